// Package dummy makes the stand-in credentials that both programs type into pages.
package dummy

import (
	"cmp"
	"crypto/rand"
	"math/big"
	"slices"
	"strings"
	"unicode"

	"horcrux/detect"
)

const (
	lower  = "abcdefghijkmnpqrstuvwxyz"
	upper  = "ABCDEFGHJKLMNPQRSTUVWXYZ"
	digits = "23456789"

	// RFC 2606 reserves the domain, and validators accept it where they refuse .invalid.
	mailDomain = "@example.com"

	// The swap engine takes nothing shorter for a dummy.
	minLength = 4
	maxLength = 128
	// Not a multiple of three, so that base64 of a dummy shows whether the page pads.
	usualLength = 16
)

// In each North American area code, 555-0100 to 555-0199 are kept for fiction.
var areaCodes = strings.Fields("201 202 206 212 213 214 303 305 312 313 404 412 415 503 512 602 617 702 713 808")

// Shape is what a field demands of its value. A length of zero is no limit.
type Shape struct {
	Email, Phone, Digits bool
	MinLength, MaxLength int
	// Pattern is the field's pattern attribute. One that is invalid, or leaves too little to chance, is ignored.
	Pattern string
	// Mask is the layout that the field shows for a number, if any.
	Mask string
}

// ShapeOf returns the shape that a field demands. The field may be nil.
func ShapeOf(field *detect.Field) Shape {
	if field == nil {
		return Shape{}
	}
	return Shape{
		Email: field.Wants == detect.Email, Phone: field.Wants == detect.Phone, Digits: field.Wants == detect.Digits,
		MinLength: field.MinLength, MaxLength: field.MaxLength, Pattern: field.Pattern, Mask: field.Mask,
	}
}

// Username returns a fresh username. Unless a pattern demands capitals it has
// none, so a page that lower-cases it changes nothing.
func Username(shape Shape) string {
	email := name(shape.length(12+len(mailDomain))-len(mailDomain)) + mailDomain
	switch {
	case shape.Email:
		// No pattern may move a dummy to a domain or a number that someone can own.
		return email
	case shape.Phone:
		area, line := areaCodes[below(len(areaCodes))], "01"+random("0123456789", 2)
		mobile := "7700900" + random("0123456789", 3) // Ofcom's range for drama
		return shape.firstMatch(area+"555"+line, area+"555"+line, "+1"+area+"555"+line, "1"+area+"555"+line,
			area+"-555-"+line, "("+area+") 555-"+line, "0"+mobile, "+44"+mobile)
	case shape.Digits:
		return shape.choose(shape.number())
	}
	return shape.choose(name(shape.length(14)), email)
}

// CouldBeSomebodys reports a username that a real account may have. Only an address at the
// reserved domain and a long random name cannot: a number that is fiction here is real elsewhere.
func CouldBeSomebodys(username string) bool {
	const safeLength, safeLetters = 10, 5
	letters := 0
	for _, character := range username {
		if unicode.IsLetter(character) {
			letters++
		}
	}
	longAndRandom := len(username) >= safeLength && letters >= safeLetters
	return !longAndRandom && !strings.HasSuffix(username, mailDomain)
}

// OtherPassword returns a password that differs from first, and in its length too where the shape allows.
func OtherPassword(shape Shape, first string) string {
	const shorter = usualLength - 4
	if shape.Pattern == "" && len(first) > shorter {
		shape.MaxLength = max(shorter, shape.MinLength)
	}
	for {
		if other := Password(shape); other != first {
			return other
		}
	}
}

// Password returns a fresh password. Where the shape allows, it has each class
// of character, and its symbol shows whether the page percent-encodes it.
func Password(shape Shape) string {
	if shape.Digits || shape.Phone {
		return shape.choose(random(digits, shape.length(12)))
	}
	length := shape.length(usualLength)
	with := func(symbol string) string {
		return random(upper, 1) + random(lower, 1) + symbol + random(lower+upper+digits, length-3-len(symbol)) + random(digits, 1)
	}
	return shape.choose(with("@"), with("!"), with("_"), with(""))
}

// name has digits, which are what remains of it in a field that takes only numbers. They
// stand apart, so that a field which has only lost the first keys is not taken for one.
func name(length int) string {
	return random(lower, 2) + random(digits, 1) + random(lower+digits, max(length, minLength)-4) + random(digits, 1)
}

func (s Shape) length(usual int) int {
	length := max(usual, s.MinLength)
	if s.MaxLength > 0 {
		length = min(length, s.MaxLength)
	}
	return min(max(length, minLength), maxLength)
}

func (s Shape) firstMatch(fallback string, candidates ...string) string {
	if i := slices.IndexFunc(candidates, s.acceptor()); i >= 0 {
		return candidates[i]
	}
	return fallback
}

// choose returns the first candidate that the field accepts, else a text made from its pattern, else the first.
func (s Shape) choose(candidates ...string) string {
	if accepted := s.firstMatch("", candidates...); accepted != "" {
		return accepted
	}
	return cmp.Or(s.fromPattern(), candidates[0])
}

func random(alphabet string, length int) string {
	text := make([]byte, length)
	for i := range text {
		text[i] = alphabet[below(len(alphabet))]
	}
	return string(text)
}

func below(n int) int {
	drawn, _ := rand.Int(rand.Reader, big.NewInt(int64(n))) // crypto/rand does not fail
	return int(drawn.Int64())
}
