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
	"golang.org/x/text/encoding/unicode/utf32"
	"pgregory.net/rapid"
)

func TestEncodings(t *testing.T) {
	padding := strings.Repeat("a", 2*window)
	for _, test := range []struct {
		input, named, want, encoding string
		guessed                      bool
	}{
		{"", "", "", "UTF-8", false},
		{"café\r\n", "", "café\r\n", "UTF-8", false},
		{"\xef\xbb\xbfcafé", "windows-1251", "café", "UTF-8", false},
		{"\xff\xfea\x00\xe9\x00", "", "aé", "UTF-16LE", false},
		{"a\x00b\x00\xe9\x00", "", "abé", "UTF-16LE", false},
		{"\x00a\x00b\x00\xe9", "", "abé", "UTF-16BE", false},
		{"caf\xe9 \x80", "", "café €", "windows-1252", true},
		{"\xdf\x80 \xe4", "", "ß€ ä", "windows-1252", true},
		{padding + "\xe9", "", padding + "é", "windows-1252", true},
		{"\xef\xe0\xf0\xee\xeb\xfc", "", "пароль", "windows-1251", true},
		{"é è \xe9", "", "é è é", "UTF-8 mixed with windows-1252", true},
		{"has\xb3o", "Windows-1250", "hasło", "windows-1250", false},
		{"\x93\xfa\x96\x7b", "shift_jis", "日本", "shift_jis", false},
	} {
		r, err := NewReaderAs(strings.NewReader(test.input), test.named)
		if err != nil {
			t.Fatal(err)
		}
		got, err := io.ReadAll(r)
		if err != nil || string(got) != test.want || r.Encoding() != test.encoding || r.Guessed() != test.guessed {
			t.Errorf("%.20q: got %.20q as %s, guessed %t, error %v", test.input, got, r.Encoding(), r.Guessed(), err)
		}
	}
}

func TestUnknownEncoding(t *testing.T) {
	if _, err := NewReaderAs(nil, "klingon"); err == nil || !strings.Contains(err.Error(), "klingon") {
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
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	}
	rapid.Check(t, func(t *rapid.T) {
		text := "a" + rapid.String().Draw(t, "text")
		encoded, err := rapid.SampledFrom(marked).Draw(t, "encoding").NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		r := NewReader(iotest.OneByteReader(strings.NewReader(encoded)))
		if got, err := io.ReadAll(iotest.OneByteReader(r)); err != nil || string(got) != text || r.Guessed() {
			t.Fatalf("got %q, %v", got, err)
		}
	})
}

func TestACharacterAcrossTheBufferEdgeSurvives(t *testing.T) {
	for offset := window - 4; offset <= window; offset++ {
		text := "é" + strings.Repeat("a", offset-2) + "😀z"
		r := NewReader(strings.NewReader(text))
		if got, _ := io.ReadAll(r); string(got) != text || r.Guessed() {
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
		if err != nil || !utf8.Valid(got) {
			t.Fatalf("got %q, %v", got, err)
		}
		if utf8.ValidString(input) && !strings.ContainsAny(input, "\x00\ufeff") && string(got) != input {
			t.Fatalf("UTF-8 changed to %q", got)
		}
	})
}
