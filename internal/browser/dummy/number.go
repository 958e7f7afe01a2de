package dummy

import (
	"regexp"
	"slices"
	"strings"
)

// layout is a mask as pages show it, such as "000.000.000-00" or "____ ____".
var layout = regexp.MustCompile(`^[\dXx#_]+([ ./-]+[\dXx#_]+)+$`)

// number returns digits that fill the field's mask. A mask may drop any number of them, so none is a valid check digit.
func (s Shape) number() string {
	const usual, longestCard = 12, 19
	length := s.length(usual)
	if s.MaxLength <= longestCard { // a mask drops what it has no room for, but a page may refuse too few
		length = max(length, s.MaxLength)
	}
	if layout.MatchString(s.Mask) {
		slots := strings.Join(strings.FieldsFunc(s.Mask, func(r rune) bool { return strings.ContainsRune(" ./-", r) }), "")
		length = Shape{MaxLength: s.MaxLength}.length(len(slots))
	}
	var text string
	for len(text) < length {
		if longer := text + random(digits, 1); !checksOut(longer) {
			text = longer
		}
	}
	return text
}

// checksOut reports a text whose last digit is the check digit of its others: by Luhn's rule, as on
// cards, or by weights modulo 11, as in many tax and health numbers. Such a number is somebody's.
func checksOut(text string) bool {
	var luhn, weighted, place int
	for _, character := range slices.Backward([]byte(text)) {
		if character < '0' || character > '9' {
			continue
		}
		digit := int(character - '0')
		doubled := digit * (1 + place%2)
		place++
		luhn, weighted = luhn+doubled/10+doubled%10, weighted+digit*place
	}
	return place > 1 && (luhn%10 == 0 || weighted%11 == 0)
}
