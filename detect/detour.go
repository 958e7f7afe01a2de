package detect

import (
	"path"
	"slices"
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

var (
	isUnselectedTab = dom.Matching(`[role=tab]:not([aria-selected=true])`)
	isPlainBox      = dom.Matching(`div, span, li`)
)

// detours returns what may bring a login on a page that shows no link to one, a control of each sort.
// They count as menus, which are tried after every real link.
func (r *reader) detours(known []Link) (links []Link) {
	offer := func(why string, controls []*control, matches func(linkCandidate) bool) {
		at := slices.IndexFunc(controls, func(c *control) bool {
			l := linkCandidate{control: c, r: r}
			return !c.Hidden() && matches(l) && sum(vetoRules, l) == 0
		})
		if at < 0 {
			return
		}
		link := Link{Element: *controls[at].describe(), URL: r.destination(controls[at]), Kind: MenuLink, Score: 1, Signals: []Signal{{Name: why, Weight: 1}}}
		if !slices.ContainsFunc(known, func(other Link) bool { return other.Element == link.Element }) {
			links = append(links, link)
		}
	}
	offer("says log in, and may take clicks", r.looseCommands(1, len(r.Elements)), func(linkCandidate) bool { return true })
	offer("a tab for customers", r.controls, linkCandidate.isCustomersTab)
	offer("a shop's cart", r.controls, linkCandidate.showsBasket)
	return links
}

// showsBasket matches the link to a shop's cart, which may be the only page that offers a login. No link that fills a cart matches.
func (l linkCandidate) showsBasket() bool {
	if l.Tag != "a" || l.href == nil || l.href.RawQuery != "" {
		return false
	}
	page, called := path.Base(l.href.Path), vocab.CuesIn(l.caption.text).Any(vocab.Basket)
	buys := l.caption.Any(vocab.Payment) && !called
	if buys || strings.Count(l.caption.text, " ") > 3 || l.offSite() {
		return false
	}
	if strings.Count(page, "-") <= 1 && vocab.CuesIn(page).Any(vocab.Basket) {
		return called || l.wordless() || l.inHeader()
	}
	return called && l.inHeader() && !strings.Contains(page, "add")
}

// isCustomersTab matches a tab such as "For customers", whose panel a script draws only when it is chosen.
func (l linkCandidate) isCustomersTab() bool {
	return l.href == nil && isUnselectedTab(l.Element) && vocab.CuesIn(l.caption.text).Any(vocab.Customers)
}

// looseCommands returns the boxes in Elements[from:to] that say only "Log in" and are not known to take clicks.
// A page may listen for all its clicks in one place, and then nothing marks a control but its words.
func (r *reader) looseCommands(from, to int) (found []*control) {
	if !r.Live {
		return nil
	}
	for _, e := range r.Elements[from:to] {
		if !r.isLooseWord(e) {
			continue
		}
		c := &control{Element: e, caption: prose(r.Caption(e))}
		if c.caption.Concepts&^vocab.Ambiguous == vocab.Login && (linkCandidate{control: c, r: r}).idleWords() == 0 {
			found = append(found, c)
		}
	}
	return found
}

// isLooseWord reports a box that shows a word or two, and is no part of a heading, a label or a control.
func (r *reader) isLooseWord(e *dom.Element) bool {
	length := r.TextLength(e)
	leaf := e.End == e.Index+1 && length > 0 && length <= maxCaption/4
	if !leaf || e.Hidden() || !isPlainBox(e) {
		return false
	}
	before := tail(between(r.controls, 0, e.End), 1)
	inControl := slices.ContainsFunc(before, func(c *control) bool { return c.Contains(e) })
	return !inControl && e.Closest(2, isHeading) == nil && e.Closest(2, isLabel) == nil
}
