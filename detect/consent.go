package detect

import (
	"slices"
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// maxBannerText is the number of bytes of text above which an element is a page, not a banner.
const maxBannerText = 6000

// consentRules rank the buttons of a banner. The best with a positive score is pressed.
var consentRules = []rule[*control]{
	{"declines", 30, when(func(c *control) bool { return c.words().Any(vocab.Decline) })},
	{"accepts", 12, when(func(c *control) bool { return c.words().Only(vocab.Accept, vocab.Decline) })},
	{"says only consent", 10, when(func(c *control) bool {
		return c.isButton() && c.caption.Concepts == vocab.Consent && !strings.Contains(c.caption.text, " ")
	})},
	{"closes", 8, when(func(c *control) bool {
		return c.words().Only(vocab.Close|vocab.Continue, vocab.Accept|vocab.Decline) || c.showsCross()
	})},
	{"opens settings or a policy", -12, when(func(c *control) bool { return c.caption.Any(vocab.Help | vocab.Terms) })},
	{"unfolds a category", never, when(func(c *control) bool { return unfolds(c.Element) })},
	{"a button", 2, when(func(c *control) bool { return c.isButton() && c.words().Any(vocab.Accept|vocab.Decline) })},
	{"leads to another page", -8, when(func(c *control) bool { return c.href != nil })},
	{"pays, subscribes or logs in", never, when(func(c *control) bool {
		return c.caption.Any(vocab.Payment | vocab.Newsletter | vocab.Login | vocab.Register | vocab.Provider)
	})},
}

func (r *reader) consentButton(groups []*group) (chosen *control) {
	best, isBanner := 0, onceEach(r.asksConsent)
	for _, c := range r.controls {
		score := sum(consentRules, c)
		if score <= best || !c.pressable() || slices.ContainsFunc(groups, func(g *group) bool { return g.includes(c) }) {
			continue
		}
		if c.caption.Any(vocab.Cookie) || c.Parent.Closest(8, isBanner) != nil {
			chosen, best = c, score
		}
	}
	return chosen
}

// includes reports that c is a part of a form that a person sees, as a question about marketing is.
func (g *group) includes(c *control) bool {
	return !g.hidden() && !g.shared && g.box.Contains(c.Element) && !isWholePage(g.box) && c.Closest(8, g.r.isOverlay) == g.box.Closest(8, g.r.isOverlay)
}

// asksConsent reports that e is small, takes no typing, and is named for or speaks of cookies.
// Consent to something else is a banner's only if it is drawn over the page, and is not about mail.
func (r *reader) asksConsent(e *dom.Element) bool {
	if slices.ContainsFunc(head(within(r.fields, e), maxNearby), (*field).isShownBox) {
		return false
	}
	var named, said, opening vocab.Concepts
	if !isWholePage(e) {
		named = vocab.InMarkup(e.Attrs("id", "class", "aria-label", "data-testid"))
	}
	// A whole document is a banner only if it holds little else, as in a frame.
	small := r.TextLength(e) <= maxBannerText && len(within(r.controls, e)) <= maxNearby/4
	if !small && !named.Any(vocab.Cookie|vocab.Consent) {
		return false
	}
	for i, text := range head(r.TextsIn(e), maxNearby/2) {
		words := text.String()
		sentence := len(words) > 20 || strings.Count(words, " ") >= 2 // not a footer's "Cookies" link
		if sentence && isShownProse(text) {
			said |= vocab.InText(words)
		}
		if i < 3 {
			opening = said
		}
	}
	const mail = vocab.Email | vocab.Send
	switch all := named | said; {
	case named.Any(vocab.Cookie):
		return true
	case e.Closest(8, r.isOverlay) != nil:
		return all.Any(vocab.Cookie) || all.Only(vocab.Consent, mail)
	case all.Any(vocab.Cookie):
		return !all.Any(mail)
	}
	// In the flow of a page, it must be what the page opens with.
	return (!r.Live || isWholePage(e)) && (named | opening).Any(vocab.Consent) && !(named | said).Any(vocab.Newsletter|mail)
}
