package dummy

import (
	"net/mail"
	"regexp"
	"strings"
	"testing"
)

func TestShapes(t *testing.T) {
	for _, c := range []struct {
		make  func(Shape) string
		shape Shape
		want  string
	}{
		{Username, Shape{}, `[a-z][a-z2-9]{13}`},
		{Username, Shape{MaxLength: 8}, `[a-z2-9]{8}`},
		{Username, Shape{Email: true, MaxLength: 20}, `[a-z2-9]{8}@example\.com`},
		{Username, Shape{Email: true, Pattern: `\w+@gmail\.com`}, `\w+@example\.com`},
		{Username, Shape{Pattern: `\w+@gmail\.com`}, `[a-z2-9]{14}`},
		{Username, Shape{Pattern: `[^@]+@[^@]+`}, `\w+@example\.com`},
		{Username, Shape{Phone: true}, `\d{3}55501\d\d`},
		{Username, Shape{Phone: true, Pattern: `07\d{9}`}, `07700900\d{3}`},
		{Username, Shape{Digits: true, MinLength: 16}, `\d{16}`},
		{Username, Shape{Pattern: `[A-Z]{2}-\d{6}`}, `[A-Z]{2}-\d{6}`},
		{Username, Shape{Pattern: `admin|root`}, `[a-z2-9]{14}`},
		{Password, Shape{}, `[A-Z][a-z]@\w{12}\d`},
		{Password, Shape{MinLength: 1 << 30}, `.{128}`},
		{Password, Shape{Pattern: `[A-Za-z0-9]+`}, `[A-Za-z0-9]{16}`},
		{Password, Shape{Pattern: `(?=.*\d)(?=.*[a-z])[a-z\d]{8,10}`}, `[a-z\d]{8,10}`},
		{Password, Shape{Digits: true, MaxLength: 4}, `\d{4}`},
		{Password, Shape{Pattern: `\d{6}`}, `\d{6}`},
		{Password, Shape{Pattern: `hunter2`}, `.{16}`},
		{Password, Shape{Pattern: `([`}, `.{16}`},
		{Password, Shape{Pattern: `((((a*)*)*)*)*`}, `.{16}`},
	} {
		seen := map[string]bool{}
		for range 8 {
			got := c.make(c.shape)
			if seen[got] = true; !regexp.MustCompile(`^(` + c.want + `)$`).MatchString(got) {
				t.Errorf("%+v gave %q, want %s", c.shape, got, c.want)
			}
		}
		if len(seen) < 4 {
			t.Errorf("%+v is not random: %v", c.shape, seen)
		}
	}
}

func TestEmailIsValidAndSurvivesLowerCasing(t *testing.T) {
	address := Username(Shape{Email: true})
	if _, err := mail.ParseAddress(address); err != nil || address != strings.ToLower(address) {
		t.Errorf("%q: %v", address, err)
	}
}

func FuzzPattern(f *testing.F) {
	f.Add(`(?=.*[A-Z])[\w!]{8,}`, 8, 20)
	f.Fuzz(func(t *testing.T, pattern string, least, most int) {
		shape := Shape{Pattern: pattern, MinLength: least, MaxLength: most}
		if got := Password(shape); len(got) < minLength || len(got) > maxLength {
			t.Errorf("%+v gave %q", shape, got)
		}
	})
}
