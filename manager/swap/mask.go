package swap

import (
	"regexp"
	"strings"

	"horcrux/internal/text/lazy"
)

const (
	// separator is what an input mask puts between digits.
	separator = `[\p{Zs}\p{Pd}()./_]`
	// A mask drops the digits for which it has no room. This many still tell a dummy.
	minMaskedDigits = 6
	// maxMaskedDigits bounds the nesting of a mask's regular expression.
	maxMaskedDigits = 128
)

var (
	number     = lazy.Regexp(`^\+?(\d|` + separator + `)+$`)
	bareNumber = lazy.Regexp(`^\+?\d+$`)
	// maskStart is what a mask puts before the first digit that is typed: a country code and a bracket.
	maskStart = lazy.Regexp(`(\+\d{0,3}` + separator + `?)?\(?$`)
	digit     = lazy.Regexp(`\d`)
	notDigit  = lazy.Regexp(`\D`)
)

// maskedNeedles returns the needle for a username of digits in any mask, or none for another username.
func maskedNeedles(username string) []needle {
	typed := digitsOf(username)
	if len(typed) < minNeedle || len(typed) > maxMaskedDigits || !number().MatchString(username) {
		return nil
	}
	const gap = separator + "{0,3}"
	needed := typed[:min(len(typed), minMaskedDigits)]
	pattern := strings.Join(strings.Split(needed, ""), gap)
	for _, further := range typed[len(needed):] {
		pattern += "(?:" + gap + string(further)
	}
	pattern += strings.Repeat(")?", len(typed)-len(needed))
	return []needle{{transform{secret: Username, name: "mask"}, needed, &mask{username, regexp.MustCompile(pattern)}}}
}

// mask finds a dummy's digits with separators between them.
type mask struct {
	dummy  string
	digits *regexp.Regexp
}

// find returns the first occurrence from offset on. Its needle gives the real username in the same mask.
func (m *mask) find(n needle, text string, offset int) (match, bool) {
	const longestStart = len("+123\u2013(")
	for {
		at := m.digits.FindStringIndex(text[offset:])
		if at == nil {
			return match{}, false
		}
		start, end := offset+at[0], offset+at[1]
		typed := len(digitsOf(text[start:end]))
		start -= len(maskStart().FindString(text[max(offset, start-longestStart):start]))
		laid := text[start:end]
		if bareNumber().MatchString(m.dummy) && strings.Contains(laid, m.dummy) {
			offset = end // the page has left the dummy as it was
			continue
		}
		n.text, n.expression = laid, func(real inputs) (string, bool) { return layInto(laid, typed, real.Username), true }
		return match{n, start, end}, true
	}
}

// layInto puts username's digits in the place of those in laid, of which the last typed are the dummy's
// and any others a country code. A username that does not fit stays as it is: no digit is made up or dropped.
func layInto(laid string, typed int, username string) string {
	own, all := digitsOf(username), digitsOf(laid)
	if len(own) == typed && !strings.HasPrefix(username, "+") {
		own = all[:len(all)-typed] + own
	}
	if len(own) != len(all) || !number().MatchString(username) {
		return username
	}
	return digit().ReplaceAllStringFunc(laid, func(string) (next string) {
		next, own = own[:1], own[1:]
		return next
	})
}

func digitsOf(text string) string { return notDigit().ReplaceAllString(text, "") }
