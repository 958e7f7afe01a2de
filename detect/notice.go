package detect

import (
	"regexp"
	"slices"
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// A notice is a dialog, or a whole page that says little: something that may stand in front of a site.
type notice struct {
	*dom.Element
	r *reader
	// asks holds the cues in the text that is no control's, and says its concepts.
	asks                 vocab.Cues
	says                 vocab.Concepts
	namesAge, namesPrice bool
	controls             []*control
	// places counts the controls that lead to a country's or a language's site,
	// and small those of a footer or the small print.
	places, small int
	// question is the index of the first element after a question of place, or zero.
	question int
}

const (
	maxNotices      = 8
	maxPlaces       = 400
	maxSplashText   = 600 // bytes
	minGateScore    = 5
	minDialogText   = 8 // bytes beside the button that closes it
	maxDialogLevels = 12
)

var (
	legalAge = regexp.MustCompile(`(^|\D)(16|18|19|2[01]|25)(\D|$)`)
	price    = regexp.MustCompile(`\p{Sc} ?\d|\d ?\p{Sc}`)
	// localePath matches /de, /en-gb/, /us/en and ?lang=fr.
	localePath = regexp.MustCompile(`(?i)^\.?/?[a-z]{2}([-_/][a-z]{2})?(/|/?index\.\w+|/home/?|\.html?)?$|\b(lang|language|locale|country|region|hl)=`)
	english    = regexp.MustCompile(`(?i)(^|[/=_-])(en|us)([/_.-]|$)`)
)

func (r *reader) readNotice(e *dom.Element) *notice {
	n := &notice{Element: e, r: r}
	if isWholePage(e) {
		n.asks = vocab.CuesIn(r.title.text)
	}
	for _, text := range head(r.TextsIn(e), maxNearby) {
		if isShownProse(text) {
			n.asks |= vocab.CuesIn(text.String())
			if n.question == 0 && vocab.CuesIn(text.String()).Any(vocab.Region) && text.Parent.Closest(2, isHeading) != nil {
				n.question = text.Next
			}
			n.says |= vocab.InText(text.String())
			n.namesAge = n.namesAge || legalAge.MatchString(text.String())
			n.namesPrice = n.namesPrice || price.MatchString(text.String())
		}
	}
	for _, c := range head(within(r.controls, e), maxPlaces) {
		if !c.Hidden() && len(c.caption.text) <= maxCaption {
			n.controls = append(n.controls, c)
			switch {
			case c.isSmallPrint():
				n.small++
			case c.leadsToPlace():
				n.places++
			}
		}
	}
	return n
}

func (c *control) isSmallPrint() bool {
	return c.Closest(4, isFooter) != nil || c.caption.Any(vocab.Terms|vocab.Help|vocab.Cookie|vocab.Message|vocab.Provider)
}

func (c *control) leadsToPlace() bool {
	if c.caption.Any(vocab.Login | vocab.Account) {
		return false
	}
	return c.Has("hreflang") || strings.Contains(c.icon.text+c.name.text, "flag") || vocab.CuesIn(c.caption.text).Any(vocab.Place) ||
		c.href != nil && (localePath.MatchString(c.href.Path) || localePath.MatchString(c.href.RawQuery) || len(subdomain(c.href)) == 2 && len(c.href.Path) <= 1)
}

func (n *notice) asksAge() bool {
	return n.asks.Any(vocab.Age) || n.namesAge && slices.ContainsFunc(head(n.controls, maxNearby/4), func(c *control) bool {
		return vocab.CuesIn(c.caption.text).Any(vocab.No) || legalAge.MatchString(c.caption.text)
	})
}

// asksPlace reports a question about it, or little but a list of places.
func (n *notice) asksPlace() bool {
	if slices.ContainsFunc(head(within(n.r.fields, n.Element), maxNearby), func(f *field) bool { return f.typed() && f.role != searchRole && !f.Hidden() }) {
		return false // an address has a country too
	}
	return n.asks.Any(vocab.Region) && (n.places > 0 || n.hasChoice() || len(n.controls) > 1 && (n.sparse() || n.question > 0)) || n.places >= 2 && 2*n.places > len(n.controls)-n.small
}

func (n *notice) hasChoice() bool {
	return slices.ContainsFunc(head(within(n.r.fields, n.Element), maxNearby), func(f *field) bool { return f.kind == "select" || f.kind == "radio" })
}

func (n *notice) sparse() bool {
	return n.r.TextLength(n.Element) <= maxSplashText && len(n.controls) <= maxNearby/4
}

// notices returns the visible overlays, the topmost first, and then the page unless it has content.
func (r *reader) notices() (found []*notice) {
	var overlays []*dom.Element
	for _, c := range slices.Backward(r.controls) {
		if len(overlays) == maxNotices {
			break
		}
		if box := r.dialogAround(c); box != nil && !slices.Contains(overlays, box) {
			overlays = append(overlays, box)
			found = append(found, r.readNotice(box))
		}
	}
	page, captions := r.Root(), 0
	for _, c := range head(r.controls, maxPlaces) {
		captions += r.TextLength(c.Element)
	}
	if r.TextLength(page)-captions <= maxWallText && len(r.controls) <= maxPlaces {
		if n := r.readNotice(page); len(n.controls)-n.places <= maxNearby/2 || n.question > 0 {
			found = append(found, n)
		}
	}
	return found
}

// dialogAround returns the smallest overlay around a visible control that has words or fields of its own, or nil.
// It needs none if the control itself closes a picture, enters the site or names a place.
func (r *reader) dialogAround(c *control) *dom.Element {
	if c.Hidden() {
		return nil
	}
	return c.Parent.Closest(maxDialogLevels, func(e *dom.Element) bool {
		if !r.isOverlay(e) {
			return false
		}
		own := r.TextLength(e)
		for _, inner := range head(within(r.controls, e), 4) {
			own -= r.TextLength(inner.Element)
		}
		pictured := c.showsCross() && slices.ContainsFunc(r.Inside(e, 8), func(inner *dom.Element) bool { return inner.Tag == "img" })
		return isDialog(e) || (own >= minDialogText || pictured || len(within(r.fields, e)) > 0 || c.href == nil && vocab.CuesIn(c.caption.text).Any(vocab.Enter|vocab.Place)) && !r.isHeader(e)
	})
}

// onlyInforms reports a notice that asks for nothing, so that its "OK" agrees to nothing.
func (n *notice) onlyInforms() bool {
	return len(within(n.r.fields, n.Element)) == 0 && !n.namesPrice && !n.says.Any(otherWords|vocab.Register|vocab.Terms|vocab.Consent|vocab.Send|vocab.Email)
}

// confirmsLink reports a notice that tells of a link or a code that was sent, and not for a new account or a lost password.
func (n *notice) confirmsLink() bool {
	var sent bool
	for _, text := range head(n.r.TextsIn(n.Element), maxNearby) {
		if text.Parent.Hidden() || text.Parent.Closest(2, hasOwnAction) != nil {
			continue
		}
		says, cues := purpose(text.String()), vocab.CuesIn(text.String())
		pointsAway := cues.Any(vocab.Elsewhere) || strings.Contains(text.String(), "@")
		tells := cues.Any(vocab.Sent) && (says.Any(vocab.Link|vocab.Code) || pointsAway)
		if says.Only(vocab.Register|vocab.Recover, vocab.Login) && (tells || text.Parent.Closest(2, declaresHeading) != nil) {
			return false
		}
		sent = sent || tells
	}
	return sent
}

// sells reports a notice whose "Yes" may order or subscribe.
func (n *notice) sells() bool {
	return n.namesPrice || n.says.Any(vocab.Payment|vocab.Newsletter|vocab.Register)
}

func asksWho(g *group) bool { return g.count(identifierRole) > 0 }

// holds reports that a visible form in the notice matches.
func (n *notice) holds(groups []*group, matches func(*group) bool) bool {
	return slices.ContainsFunc(groups, func(g *group) bool {
		first, _ := g.anchors()
		return !g.hidden() && n.Contains(first) && matches(g)
	})
}
