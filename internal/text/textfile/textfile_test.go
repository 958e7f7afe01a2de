package textfile

import (
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"
)

func TestEncodings(t *testing.T) {
	padding := strings.Repeat("a", 100)
	for _, test := range []struct{ input, named, want, guessed string }{
		{"", "", "", ""},
		{"café\x00\r\n", "", "café\x00\r\n", ""},
		{"\xef\xbb\xbfcafé", "windows-1251", "café", ""},
		{"\xff\xfea\x00\xe9\x00", "", "aé", ""},
		{strings.Repeat("a\x00", 100) + "\xe9\x00", "", padding + "é", ""},
		{strings.Repeat("\x00a", 100), "", padding, ""},
		{"?\x040\x04@\x04>\x04;\x04L\x04,\x001\x00", "", "пароль,1", ""},
		{strings.Repeat("[\xc6x\x01\x00,\x001", 2), "", "密码,1密码,1", ""},
		{"\x1b[1mcafé", "", "\x1b[1mcafé", ""},
		{"\xe4\xf6\xfc", "", "äöü", "windows-1252"},
		{padding + ",\xc4\xd6\xdc\xe4\xf6\xfc\xdf", "", padding + ",ÄÖÜäöüß", "windows-1252"},
		{"caf\xe9 \x80", "", "café €", "windows-1252"},
		{"Gr\xfc\xdfe", "", "Grüße", "windows-1252"},
		{"a\xe7\xe3o", "", "ação", "windows-1252"},
		{padding + ",\xef\xe0\xf0\xee\xeb\xfc", "", padding + ",пароль", "windows-1251"},
		{"has\xb3o", "Windows-1250", "hasło", ""},
		{"\x93\xfa\x96\x7b", "shift_jis", "日本", ""},
	} {
		if got, guessed, err := Decode([]byte(test.input), test.named); err != nil || got != test.want || guessed != test.guessed {
			t.Errorf("%.20q: got %.20q, guessed %q, error %v", test.input, got, guessed, err)
		}
	}
	if _, _, err := Decode(nil, "klingon"); err == nil || !strings.Contains(err.Error(), "klingon") {
		t.Errorf("got %v", err)
	}
}

func TestTheSourcesErrorComesThrough(t *testing.T) {
	broken := errors.New("disk on fire")
	for _, start := range []string{"", "abc", "caf\xe9", "\xff\xfea\x00"} {
		_, err := io.ReadAll(NewReader(io.MultiReader(strings.NewReader(start), iotest.ErrReader(broken))))
		if !errors.Is(err, broken) {
			t.Errorf("after %q: %v", start, err)
		}
	}
}

func TestMarkedTextRoundTripsInAnyChunks(t *testing.T) {
	marked := []encoding.Encoding{
		unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	}
	rapid.Check(t, func(t *rapid.T) {
		text := "a" + strings.ReplaceAll(rapid.String().Draw(t, "text"), "\x00", "")
		encoded, err := rapid.SampledFrom(marked).Draw(t, "encoding").NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		r := NewReader(iotest.OneByteReader(strings.NewReader(encoded)))
		if got, err := io.ReadAll(iotest.OneByteReader(r)); err != nil || string(got) != text || r.Guessed != "" {
			t.Fatalf("got %q, %v", got, err)
		}
	})
}

func TestACharacterAcrossTheBufferEdgeSurvives(t *testing.T) {
	for offset := window - 4; offset <= window; offset++ {
		text := "é" + strings.Repeat("a", offset-2) + "😀z"
		r := NewReader(strings.NewReader(text))
		if got, _ := io.ReadAll(r); string(got) != text || r.Guessed != "" {
			t.Errorf("damaged at offset %d", offset)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, seed := range []string{"é", "\xe9", "\xff\xfe\x00\xd8", "a\x00b\x00", "é\xf0\x9f"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		got, err := io.ReadAll(NewReader(strings.NewReader(input)))
		if !utf8.Valid(got) {
			t.Fatalf("got %q, %v", got, err)
		}
		if utf8.ValidString(input) && !strings.ContainsAny(input, "\x00\ufeff") && string(got) != input {
			t.Fatalf("UTF-8 changed to %q", got)
		}
	})
}
