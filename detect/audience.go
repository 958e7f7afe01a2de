package detect

import (
	"slices"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// An audience is a page that asks who is logging in, such as a person or a firm, before it shows a form.
type audience struct {
	// asked holds the concepts of the page's headings.
	asked   vocab.Concepts
	answers []*control
}

func (r *reader) audience() (a audience) {
	if !r.nearlyEmpty(searchRole) {
		return a
	}
	for _, heading := range head(r.headings, maxNearby) {
		if !heading.Hidden() {
			a.asked |= vocab.InText(r.Caption(heading))
		}
	}
	sells := slices.ContainsFunc(head(r.TextsIn(r.Root()), maxNearby), func(text dom.Text) bool { return price.MatchString(text.String()) })
	if sells || (a.asked | r.title.Concepts | r.address.Concepts).Any(vocab.Register|vocab.Payment|vocab.Newsletter|vocab.Recover) {
		return a
	}
	for _, c := range r.controls {
		harmless := !c.commits() && !c.leadsToDeed() && !c.mails()
		if c.pressable() && harmless && !c.isSmallPrint() && !r.inHeader(c) {
			a.answers = append(a.answers, c)
		}
	}
	return a
}

// private returns "Personal account" where it stands beside "Work account".
func (a audience) private(links []Link) *control {
	hasLink := slices.ContainsFunc(links, Link.isShownLogin)
	isWork := func(c *control) bool { return vocab.CuesIn(c.caption.text).Any(vocab.Work) }
	if hasLink && !a.asked.Any(vocab.Login|vocab.Account) || !slices.ContainsFunc(a.answers, isWork) {
		return nil
	}
	for _, c := range a.answers {
		if vocab.CuesIn(c.caption.text).Only(vocab.Private, vocab.Work) && !c.federated() {
			return c
		}
	}
	return nil
}

// roles returns answers such as "Student" and "Teacher", under a heading that says to log in.
// Their words are unknown, so they are only links, which are followed before anything is typed.
func (a audience) roles() []*control {
	known := func(c *control) bool {
		return c.caption.text == "" || c.caption.Concepts != 0 || c.federated() || vocab.CuesIn(c.caption.text).Any(vocab.No|vocab.Later|vocab.Place|vocab.OtherWay)
	}
	roles := slices.DeleteFunc(slices.Clone(a.answers), known)
	if !a.asked.Only(vocab.Login, vocab.With|vocab.Federated) || len(roles) < 2 || !alike(roles[0].Element, roles[1].Element) {
		return nil
	}
	return roles
}

// alike reports two items of one row.
func alike(a, b *dom.Element) bool {
	return a.Tag == b.Tag && dom.Common(a.Parent, b, 3) != nil
}
