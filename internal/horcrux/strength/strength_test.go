package strength

import (
	"bytes"
	"compress/gzip"
	"flag"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/trustelem/zxcvbn"
	"github.com/trustelem/zxcvbn/frequency"
)

var update = flag.Bool("update", false, "pack the library's word lists again")

func TestTheWordListsAreTheLibrarys(t *testing.T) {
	want := ""
	for _, name := range slices.Sorted(maps.Keys(frequency.FrequencyLists)) {
		want += strings.Join(frequency.FrequencyLists[name], " ") + "\n"
	}
	if *update {
		var packed bytes.Buffer
		packer := gzip.NewWriter(&packed)
		_, _ = packer.Write([]byte(want))
		_ = packer.Close()
		if err := os.WriteFile("lists.txt.gz", packed.Bytes(), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if wordLists() != want {
		t.Error("they differ: run go generate")
	}
}

func TestPatternsAreWeakAndRandomTextIsStrong(t *testing.T) {
	for _, weak := range []string{
		"", "password", "P@ssw0rd1!", "drowssap2024", "1qaz2wsx3edc", "xk9#xk9#xk9#xk9#", "mnopqrstuvwx", "john24.12.1987",
		"пппппппппппп", "zq7.vkw9xjd!", strings.Repeat("a", 5000),
	} {
		if digits := Digits(weak, "zq7.vkw9xjd"); digits >= Strong {
			t.Errorf("%.20q takes 10^%.1f guesses", weak, digits)
		}
	}
	for _, strong := range []string{"zq7.vkw9xjd!", "correct horse battery staple", "rT8!vQ2+mZx9", "тёплый-ёж-бежит-домой"} {
		if digits := Digits(strong); digits < Strong {
			t.Errorf("%q takes only 10^%.1f guesses", strong, digits)
		}
	}
}

// The library's own matchers are the reference. Ours may find more, but must not miss what they find.
func TestNoPasswordSeemsMuchStrongerThanToTheLibrary(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	words := frequency.FrequencyLists["english_wikipedia"]
	leet := strings.NewReplacer("a", "4", "e", "3", "l", "1", "s", "$")
	pieces := []string{"1987", "3/7/91", "24121987", "asdfg", "!QAZ", "7896", "abcd", "8642", "zzzz", "k9k9k9", "!", "Xq", "nogard"}
	const samples = 300
	near := 0
	for range samples {
		password := ""
		for range 1 + random.IntN(3) {
			word := words[random.IntN(len(words))]
			password += []string{word, strings.ToUpper(word), leet.Replace(word), pieces[random.IntN(len(pieces))], pieces[random.IntN(len(pieces))]}[random.IntN(5)]
		}
		ours, theirs := Digits(password), math.Log10(zxcvbn.PasswordStrength(password, nil).Guesses)
		if ours > theirs+0.5 {
			t.Errorf("%q: 10^%.1f guesses, but 10^%.1f by the library", password, ours, theirs)
		}
		if math.Abs(ours-theirs) < 0.5 {
			near++
		}
	}
	if near < samples*95/100 {
		t.Errorf("only %d of %d estimates are near the library's", near, samples)
	}
}

func FuzzDigits(f *testing.F) {
	f.Add("p4ß1.1.91\xffİİ")
	f.Fuzz(func(t *testing.T, password string) {
		if digits := Digits(password); !(digits >= 0 && digits <= judgedLength+1) {
			t.Errorf("10^%v guesses", digits)
		}
	})
}
