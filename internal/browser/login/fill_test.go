package login

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"horcrux/detect"
	"horcrux/internal/browser/dummy"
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

func TestAMaskMayDropTheEndOfANumber(t *testing.T) {
	for _, c := range []struct {
		wants detect.Format
		value string
		want  bool
	}{
		{detect.Digits, "234.567.892-34", true},
		{detect.Digits, "234.567.8__-__", true},
		{detect.Digits, "234.56", false},
		{detect.Digits, "********2345", true},
		{detect.Digits, "99****", false},
		{detect.Digits, "234.567.923-45", false},
		{detect.Digits, "23456789234", true},
		{detect.Phone, "234.567.892-34", false},
		{detect.Phone, "(234) 567-892345", true},
	} {
		e := entry{field: &detect.Field{Wants: c.wants}, text: "234567892345"}
		if got := e.heldIn(c.value); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestAFieldThatLosesKeysIsNotTakenForANumber(t *testing.T) {
	for range 200 {
		name := dummy.Username(dummy.Shape{})
		if !KeptOnlyDigits(digitsOf(name), name) || KeptOnlyDigits(name[len(name)-1:], name) {
			t.Fatalf("misjudged what a field kept of %q", name)
		}
	}
}
