package escape

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestTerminal(t *testing.T) {
	for text, want := range map[string]string{
		"plain é 日本":        "plain é 日本",
		"\x1b]0;title\a":    `\x1b]0;title\x07`,
		"a\r\nb\tc":         `a\x0d\x0ab\x09c`,
		"\u009b2J":          `\x9b2J`,
		"\x9b2J":            "\ufffd2J",
		"moc.\u202eelpmaxe": `moc.\u202eelpmaxe`,
		"a\u2028b":          `a\u2028b`,
	} {
		if got := Terminal(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestCell(t *testing.T) {
	for _, formula := range []string{"=1+1", "+1", "-1", "@SUM(A1)", "  =1", "\t=1", "\r=1", "＝1"} {
		if got := Cell(formula); got != "'"+formula {
			t.Errorf("%q: got %q", formula, got)
		}
	}
	for _, text := range []string{"", "a=1", "1-2", "'quoted"} {
		if got := Cell(text); got != text {
			t.Errorf("%q: got %q", text, got)
		}
	}
}

func TestClip(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, limit := rapid.String().Draw(t, "text"), rapid.IntRange(0, 20).Draw(t, "limit")
		got, length := Clip(text, limit), utf8.RuneCountInString(text)
		if utf8.RuneCountInString(got) != min(limit, length) || !strings.HasPrefix(text, strings.TrimSuffix(got, "…")) {
			t.Fatalf("got %q", got)
		}
		if limit > 0 && length > limit && !strings.HasSuffix(got, "…") {
			t.Fatalf("%q does not show that it was cut", got)
		}
	})
}

func FuzzTerminal(f *testing.F) {
	f.Add("\x1b[31m\u202e\xff\n")
	f.Fuzz(func(t *testing.T, text string) {
		got := Terminal(text)
		if !utf8.ValidString(got) || strings.ContainsFunc(got, unicode.IsControl) || Terminal(got) != got {
			t.Fatalf("got %q", got)
		}
	})
}
