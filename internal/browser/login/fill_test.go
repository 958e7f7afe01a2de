package login

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestHolds(t *testing.T) {
	for _, c := range []struct {
		value, text string
		want        bool
	}{
		{"AB12CD", "ab12cd", true},
		{"ab12cd@corp.example", "ab12cd", true},
		{"+1 (202) 555-0123", "2025550123", true},
		{"2025550123", "(202) 555-0123", true},
		{"••••••", "Xy@123", true},
		{"•••", "Xy@123", false},
		{"Xy123", "Xy@123", false},
		{"Username", "ab12cd", false},
		{"", "ab12cd", false},
	} {
		if got := holds(c.value, c.text); got != c.want {
			t.Errorf("%q for %q: got %v", c.value, c.text, got)
		}
	}
}

func TestAFieldThatLostAnyKeyDoesNotHoldItsText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[a-z][a-zA-Z2-9@!_.]{3,30}`).Draw(t, "text")
		at := rapid.IntRange(0, len(text)-1).Draw(t, "at")
		short := text[:at] + text[at+1:]
		if !holds(strings.ToUpper(text), text) || holds(short, text) || !isPartOf(short, text) {
			t.Errorf("wrong on %q", short)
		}
	})
}
