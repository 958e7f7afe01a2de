package detect

import (
	"slices"
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

const maxComplaint = 300 // bytes

// complaint returns the first text that tells of a failure: about credentials, or
// styled as an error near them, or all that the page says.
func (r *reader) complaint(groups []*group) string {
	const credentials = vocab.Password | vocab.Username | vocab.Email | vocab.Login | vocab.Account | vocab.Code
	page := r.Root()
	// It stands by the form, or at an end of the document, from where it is drawn over the page.
	texts := slices.Concat(head(r.TextsIn(page), maxNearby), tail(r.TextsIn(page), maxNearby/2))
	asking := slices.IndexFunc(groups, func(g *group) bool { return !g.hidden() && (g.kind != Other || len(g.codeBoxes()) > 0) })
	asks := asking >= 0
	if asks {
		first, _ := groups[asking].anchors()
		texts = slices.Concat(r.TextsBefore(first, maxNearby/2), r.TextsAfter(first, maxNearby), texts)
	} else if r.TextLength(page) > maxWallText {
		return ""
	}
	isError := onceEach(isAlert)
	for _, text := range texts {
		words := text.String()
		if text.Parent.Hidden() || len(words) > maxComplaint || !vocab.CuesIn(words).Only(vocab.Failure, vocab.Earlier) || text.Parent.Closest(2, hasOwnAction) != nil {
			continue
		}
		if vocab.InText(words).Only(credentials, vocab.Recover) || asks && text.Parent.Closest(3, isError) != nil || !asks && !r.mentionsLogOut && r.TextLength(page) <= 2*len(words) {
			return words
		}
	}
	return ""
}

func (r *reader) outage() string {
	if r.TextLength(r.Root()) > maxSplashText {
		return ""
	}
	for _, text := range r.stepTexts() {
		if vocab.CuesIn(text).Any(vocab.Outage) {
			return text
		}
	}
	return ""
}

func hasOwnAction(e *dom.Element) bool { return isNativeControl(e) || isLabel(e) }

func (c *control) logsOut() bool {
	return c.words().Only(vocab.Logout, vocab.Login|vocab.Newsletter|vocab.Help)
}

// maxBusyText is the length of a text such as "Loading, please wait…", in bytes.
const maxBusyText = 60

// busy reports a spinner that shows, or a short text of its own that speaks of loading or trails off.
func (r *reader) busy() bool {
	spins := func(e *dom.Element) bool { return e.Tag != "img" && !e.Hidden() && showsProgress(e) }
	return slices.ContainsFunc(r.Elements[1:], spins) || slices.ContainsFunc(head(r.TextsIn(r.Root()), 8*maxNearby), func(text dom.Text) bool {
		if r.TextLength(text.Parent) > maxBusyText || text.Parent.Hidden() || text.Parent.Closest(1, hasOwnAction) != nil {
			return false
		}
		words := text.String()
		return strings.HasSuffix(words, "…") || strings.HasSuffix(words, "...") || vocab.CuesIn(words).Any(vocab.Busy)
	})
}
