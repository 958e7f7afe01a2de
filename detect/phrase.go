package detect

import (
	"slices"
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// A phrase is a piece of a page together with what it means.
type phrase struct {
	text string
	vocab.Concepts
}

func prose(text string) phrase  { return phrase{text, vocab.InText(text)} }
func markup(text string) phrase { return phrase{text, vocab.InMarkup(text)} }

// purpose is prose for a heading or a button, where "create" and "account" mean registering whatever stands between them.
func purpose(text string) phrase {
	said := prose(text)
	if !said.Any(vocab.Password|vocab.Login|vocab.Passkey) && vocab.CuesIn(text).All(vocab.Create|vocab.Membership) {
		said.Concepts |= vocab.Register
	}
	return said
}

// says is the result of a test for one of wanted and none of unwanted.
func (p phrase) says(wanted, unwanted vocab.Concepts) (evidence string, holds bool) {
	return p.text, p.Only(wanted, unwanted)
}

// firstSaying is says for the first of phrases of which it holds.
func firstSaying(phrases []phrase, wanted, unwanted vocab.Concepts) (evidence string, holds bool) {
	for _, p := range phrases {
		if p.Only(wanted, unwanted) {
			return p.text, true
		}
	}
	return "", false
}

// The attributes in which programmers name an element.
var (
	nameAttrs  = []string{"name", "id", "formcontrolname", "ng-model"}
	styleAttrs = []string{"class", "data-testid", "data-test", "data-test-id", "data-qa", "data-cy", "data-action"}
)

// styleNames leaves out the class names that a compiler made up, in which short words appear by chance.
func styleNames(e *dom.Element) string {
	return strings.Join(slices.DeleteFunc(strings.Fields(e.Attrs(styleAttrs...)), func(name string) bool {
		return len(name) <= 7 && strings.ContainsAny(strings.Trim(name, digits), digits)
	}), " ")
}

const digits = "0123456789"
