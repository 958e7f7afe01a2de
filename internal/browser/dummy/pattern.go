package dummy

import (
	"math"
	"regexp"
	"regexp/syntax"
	"strings"
	"time"
	"unicode"

	"github.com/dlclark/regexp2"
)

const (
	maxPattern = 1024
	attempts   = 64
	// As much as a four-digit PIN. With less, a page could dictate the dummy.
	minBits = 13
	// Patterns are the site's, and may backtrack for ever.
	matchTimeout = 250 * time.Millisecond
)

var lookaround = regexp.MustCompile(`\(\?<?[=!](?:\\.|\[(?:\\.|[^\]\\])*\]|\([^()]*\)|[^()])*\)`)

// acceptor returns the browser's test of a value. As there, an invalid pattern is no constraint.
func (s Shape) acceptor() func(string) bool {
	var pattern *regexp2.Regexp
	if s.Pattern != "" && len(s.Pattern) <= maxPattern {
		if pattern, _ = regexp2.Compile("^(?:"+s.Pattern+")$", regexp2.ECMAScript); pattern != nil {
			pattern.MatchTimeout = matchTimeout
		}
	}
	timedOut := false
	return func(value string) bool {
		if timedOut || len(value) < max(s.MinLength, minLength) || s.MaxLength > 0 && len(value) > s.MaxLength {
			return false
		}
		if pattern == nil {
			return true
		}
		matched, err := pattern.MatchString(value)
		timedOut = err != nil
		return matched
	}
}

// fromPattern draws texts from the pattern without its lookarounds until one passes the whole of it.
func (s Shape) fromPattern() string {
	if len(s.Pattern) > maxPattern {
		return ""
	}
	tree, err := syntax.Parse(lookaround.ReplaceAllString(s.Pattern, ""), syntax.Perl)
	if err != nil {
		return ""
	}
	accepts := s.acceptor()
	for attempt := range attempts {
		// Long repeats and plain characters are tried first.
		d := drawing{repeats: s.length(usualLength) - attempt%usualLength, symbols: attempt%3 == 2, steps: 16 * maxLength}
		d.draw(tree)
		text := d.text.String()
		mailbox := strings.Contains(text, "@") && strings.Contains(text[strings.Index(text, "@"):], ".")
		somebodys := mailbox || !strings.ContainsFunc(text, unicode.IsLetter) && checksOut(text)
		fit := d.bits >= minBits && len(text) <= maxLength
		if fit && !somebodys && accepts(text) {
			return text
		}
	}
	return ""
}

type drawing struct {
	repeats, steps int
	symbols        bool

	text strings.Builder
	bits float64
}

func (d *drawing) draw(node *syntax.Regexp) {
	if d.steps--; d.steps < 0 {
		return
	}
	switch node.Op {
	case syntax.OpLiteral:
		d.text.WriteString(string(node.Rune))
	case syntax.OpCharClass:
		d.character(node.Rune)
	case syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		d.character([]rune{'!', '~'})
	case syntax.OpAlternate:
		d.draw(node.Sub[below(len(node.Sub))])
	case syntax.OpQuest:
		d.repeat(node, below(2))
	case syntax.OpStar, syntax.OpPlus:
		d.repeat(node, max(d.repeats, 1))
	case syntax.OpRepeat:
		count := max(d.repeats, node.Min)
		if node.Max >= 0 {
			count = min(count, node.Max)
		}
		d.repeat(node, count)
	default:
		d.repeat(node, 1)
	}
}

func (d *drawing) repeat(node *syntax.Regexp, count int) {
	for range count {
		for _, sub := range node.Sub {
			d.draw(sub)
		}
	}
}

// character draws printable ASCII from a class, given as pairs of bounds.
func (d *drawing) character(class []rune) {
	var plain, all []rune
	for i := 0; i < len(class); i += 2 {
		for r := max(class[i], ' '); r <= min(class[i+1], '~'); r++ {
			if unicode.IsLetter(r) || unicode.IsDigit(r) || d.symbols && strings.ContainsRune("!@#$*_-", r) {
				plain = append(plain, r)
			}
			all = append(all, r)
		}
	}
	if len(plain) == 0 {
		plain = all
	}
	if len(plain) > 0 {
		d.text.WriteRune(plain[below(len(plain))])
		d.bits += math.Log2(float64(len(plain)))
	}
}
