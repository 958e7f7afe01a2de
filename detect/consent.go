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
		word := strings.ToLower(c.caption.text)
		return c.isButton() && c.caption.Concepts == vocab.Cookie && !strings.Contains(word, " ") && !strings.Contains(word, "cookie")
	})},
	{"closes", 8, when(func(c *control) bool {
		return c.words().Only(vocab.Close|vocab.Continue, vocab.Accept|vocab.Decline) || slices.Contains([]string{"×", "✕", "✖", "x", "X"}, c.caption.text)
	})},
	{"opens settings or a policy", -12, when(func(c *control) bool { return c.caption.Any(vocab.Help | vocab.Terms) })},
	{"unfolds a category", never, when(func(c *control) bool {
		return c.Has("aria-expanded") || c.Attr("role") == "tab" || c.Tag == "summary" || c.Tag == "label"
	})},
	{"a button", 2, when(func(c *control) bool { return c.isButton() && c.words().Any(vocab.Accept|vocab.Decline) })},
	{"leads to another page", -8, when(func(c *control) bool { return c.href != nil })},
	{"pays, subscribes or logs in", never, when(func(c *control) bool {
		return c.caption.Any(vocab.Payment | vocab.Newsletter | vocab.Login | vocab.Register | vocab.Provider)
	})},
}

func (r *reader) consentButton() *Element {
	var chosen *control
	best := 0
	banners := map[*dom.Element]bool{}
	isBanner := func(e *dom.Element) bool {
		if _, known := banners[e]; !known {
			banners[e] = r.asksConsent(e)
		}
		return banners[e]
	}
	for _, c := range r.controls {
		if c.Hidden() || len(c.caption.text) > maxCaption || c.Has("disabled") {
			continue
		}
		if score := sum(consentRules, c); score > best && (c.caption.Any(vocab.Cookie) || c.Parent.Closest(8, isBanner) != nil) {
			chosen, best = c, score
		}
	}
	if chosen == nil {
		return nil
	}
	button := elementOf(chosen.Element, chosen.caption.text)
	return &button
}

// asksConsent reports that e is small, takes no typing, and is named for or speaks of cookies.
func (r *reader) asksConsent(e *dom.Element) bool {
	typing := slices.ContainsFunc(head(within(r.fields, e), maxNearby), func(f *field) bool { return f.typed() && !f.Hidden() })
	whole := e.Tag == "body" || e.Tag == "html" || e.Parent == nil
	if typing {
		return false
	}
	if !whole && vocab.InMarkup(e.Attrs("id", "class", "aria-label", "data-testid")).Any(vocab.Cookie) {
		return true
	}
	// A whole document is a banner only if it holds little else, as in a frame.
	if r.TextLength(e) > maxBannerText || len(within(r.controls, e)) > maxNearby/4 {
		return false
	}
	return slices.ContainsFunc(head(r.TextsIn(e), maxNearby/2), func(text dom.Text) bool {
		words := text.String()
		sentence := len(words) > 20 || strings.Count(words, " ") >= 2 // not a footer's "Cookies" link
		return sentence && !text.Parent.Hidden() && text.Parent.Tag != "a" && vocab.InText(words).Any(vocab.Cookie)
	})
}
