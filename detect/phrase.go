package detect

import "horcrux/detect/internal/vocab"

// A phrase is a piece of a page together with what it means.
type phrase struct {
	text string
	vocab.Concepts
}

func prose(text string) phrase  { return phrase{text, vocab.InText(text)} }
func markup(text string) phrase { return phrase{text, vocab.InMarkup(text)} }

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
