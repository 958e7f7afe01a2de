package config

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func sample() []byte {
	c := Config{Format: 1, KDF: NewKDF(1, 1), Layout: Layout{Threshold: 2, Keystores: []Keystore{{URL: "dir:a"}, {URL: "dir:b"}}}}
	c.Key = Masker("key").Mask(Random(KeyBytes))
	data, _ := json.Marshal(c)
	return data
}

func TestParseNamesWhatIsWrong(t *testing.T) {
	for want, edit := range map[string][2]string{
		"needs a newer Horcrux":       {`"format":1,"vault":"0000000000000000"`, `"format":3,"vault":{}`},
		"seed, signer or pass":        {`"format":1`, `"format":2`},
		"not a Horcrux configuration": {`"format"`, `"version"`},
		"takes 1 to 4096 MiB":         {`"memory_mib":1`, `"memory_mib":99999999`},
		"threshold must be":           {`"threshold":2`, `"threshold":1`},
		"key has the wrong length":    {`"masked"`, `"other"`},
		"damaged":                     {`]}`, ``},
	} {
		if _, err := Parse([]byte(strings.Replace(string(sample()), edit[0], edit[1], 1))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample())
	f.Fuzz(func(t *testing.T, data []byte) {
		if c, err := Parse(data); err == nil && len(Masker("any").Unmask(c.Key)) != KeyBytes {
			t.Error("an accepted file gives no key")
		}
	})
}

func TestWrongPasswordsUnmaskToUniformBytes(t *testing.T) {
	const guesses = 2000
	masked := Masker("right").Mask(make([]byte, KeyBytes))
	var ones [8 * KeyBytes]float64
	for i := range guesses {
		secret := Masker(fmt.Sprint("guess ", i)).Unmask(masked)
		for bit := range ones {
			ones[bit] += float64(secret[bit/8] >> (bit % 8) & 1)
		}
	}
	for bit, count := range ones {
		if deviation := math.Abs(count-guesses/2) / math.Sqrt(guesses/4); deviation > 7 {
			t.Errorf("bit %d is %.1f standard errors from even", bit, deviation)
		}
	}
}

func TestAKitSurvivesPaperAndEmail(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.Byte(), 0, 400).Draw(t, "data")
		var typed []string
		for line := range strings.Lines(EncodeKit(data)) {
			number, letters, _ := strings.Cut(strings.TrimSpace(line), ":")
			gap := rapid.SampledFrom([]string{"", " ", "-", "\t", "\u00a0"}).Draw(t, "gap")
			typed = append(typed, "> "+number+":"+strings.ToLower(strings.NewReplacer("0", "O", "1", "l", " ", gap).Replace(letters)))
		}
		text := "Made 12/21, see 1/2: of the page.\n" + strings.Join(rapid.Permutation(typed).Draw(t, "order"), "\r\n")
		if got, err := DecodeKit(text); err != nil || !bytes.Equal(got, data) {
			t.Fatalf("%v in\n%s", err, text)
		}
	})
}

func TestAKitNamesTheLineThatIsWrong(t *testing.T) {
	data := []byte("The quick brown fox jumps over the lazy dog; pack my box with five dozen liquor jugs.")
	kit := EncodeKit(data)
	lines := strings.SplitAfter(kit, "\n")
	for at := len("02/04: "); at < len(lines[1])-1; at++ {
		for _, letter := range kitAlphabet + "U?" {
			if lines[1][at] == byte(letter) {
				continue
			}
			typo := lines[1][:at] + string(letter) + lines[1][at+1:]
			if _, err := DecodeKit(lines[0] + typo + strings.Join(lines[2:], "")); err == nil || !strings.HasPrefix(err.Error(), "line 2 ") {
				t.Fatalf("%q: %v", typo, err)
			}
		}
	}
	if _, err := DecodeKit(kit + EncodeKit(bytes.ToUpper(data))); err == nil {
		t.Error("two kits passed for one")
	}
}

func FuzzDecodeKit(f *testing.F) {
	f.Add(EncodeKit(sample()))
	f.Add("0/0: A\n1/9999: ")
	f.Fuzz(func(t *testing.T, text string) {
		if data, err := DecodeKit(text); err == nil {
			if again, err := DecodeKit(EncodeKit(data)); err != nil || !bytes.Equal(again, data) {
				t.Errorf("a kit does not survive printing: %v", err)
			}
		}
	})
}
