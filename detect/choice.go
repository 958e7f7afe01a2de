package detect

import (
	"slices"
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// maxChoiceWords is the number of words above which a caption is content that happens to mention a password.
const maxChoiceWords = 9

// offersPassword matches "Continue with email" and "Use your password instead".
func (c *control) offersPassword() bool {
	return c.caption.Only(vocab.Email|vocab.Password|vocab.Username, vocab.Send|vocab.Link|vocab.Code|vocab.Change|vocab.Register|vocab.Message|vocab.Recover) &&
		c.caption.Any(vocab.With|vocab.Login|vocab.Continue) && !c.federated()
}

// offersOtherWay reports a page that has a link, a code or a passkey as a way to log in.
func (r *reader) offersOtherWay(groups []*group) bool {
	const otherWays = vocab.Link | vocab.Code | vocab.Passkey
	namesOne := func(heading *dom.Element) bool {
		text := r.Caption(heading)
		return !heading.Hidden() && (vocab.InText(text).Any(otherWays) || vocab.CuesIn(text).Any(vocab.SecondStep|vocab.Sent|vocab.App))
	}
	return slices.ContainsFunc(r.controls, func(c *control) bool { return c.pressable() && c.caption.Any(otherWays) }) ||
		slices.ContainsFunc(groups, func(g *group) bool { return !g.hidden() && len(g.codeBoxes()) > 0 }) ||
		slices.ContainsFunc(head(r.controls, maxNearby), func(c *control) bool { return r.rowOf(c).Any(vocab.Email | vocab.Phone | otherWays) }) ||
		r.nearlyEmpty(searchRole) && slices.ContainsFunc(head(r.headings, maxNearby), namesOne)
}

// passwordChoice returns the control that asks for a password in place of a link, a code or a passkey.
func (r *reader) passwordChoice(groups []*group) (showsOthers *control) {
	for _, g := range groups {
		if radio := g.memberChoice(); radio != nil && (g.kind == Login || g.kind == Registration) && !g.hidden() {
			return &control{Element: radio.Element, caption: radio.label}
		}
	}
	if slices.ContainsFunc(groups, func(g *group) bool { return g.isShownLogin() && len(g.passwords) > 0 }) {
		return nil
	}
	passwordless := r.offersOtherWay(groups)
	amongWays := passwordless || slices.ContainsFunc(groups, (*group).isShownLogin)
	for _, c := range r.controls {
		const plain = vocab.Password | vocab.With | vocab.Login | vocab.Ambiguous | vocab.Continue | vocab.Next | vocab.Email | vocab.Username | vocab.Account | vocab.Phone
		submits := func(g *group) bool { return g.kind == Login && g.submit == c }
		if !c.pressable() || strings.Count(c.caption.text, " ") > maxChoiceWords || c.path.Any(vocab.Recover|vocab.Register) || c.Attr("aria-selected") == "true" || slices.ContainsFunc(groups, submits) {
			continue
		}
		if showsOthers == nil && passwordless && c.caption.Concepts&^plain == 0 && vocab.CuesIn(c.caption.text).Any(vocab.OtherWay) {
			showsOthers = c
		}
		if c.href == nil && passwordless && r.rowOf(c).Only(vocab.Password, ^plain) {
			return c
		}
		if !c.caption.Only(vocab.Password, ^plain) {
			continue
		}
		if c.caption.Any(vocab.Login) || c.caption.Any(vocab.With) && (amongWays || c.href == nil) || amongWays && (c.href == nil || c.path.Any(vocab.Login)) {
			return c
		}
	}
	return showsOthers
}

// memberChoice returns the radio button, if it is yet to be ticked, that makes a login of a form which otherwise registers.
// Of a pair, it is enough to understand one.
func (g *group) memberChoice() *field {
	const newcomer = vocab.Register | vocab.Stranger
	fields := head(g.fields, maxNearby)
	for _, f := range fields {
		if f.kind != "radio" || f.Has("checked") || f.label.Only(newcomer|vocab.Recover, vocab.Member) || vocab.CuesIn(f.label.text).Any(vocab.Guest|vocab.No) {
			continue
		}
		others := slices.DeleteFunc(slices.Clone(fields), func(other *field) bool {
			return other == f || other.kind != "radio" || other.Attr("name") != f.Attr("name")
		})
		_, registers := firstWhere(others, func(other *field) bool { return other.label.Only(newcomer, vocab.Login|vocab.Member) })
		pair := len(others) == 1 && !others[0].label.Any(vocab.Login)
		if registers && (pair || f.label.Any(vocab.Member|vocab.Login|vocab.Password)) || pair && f.label.Any(vocab.Member) && vocab.CuesIn(others[0].label.text).Any(vocab.No) {
			return f
		}
	}
	return nil
}

// rowOf returns the text beside c, in a list whose rows each have a button with the same caption, such as "Select".
func (r *reader) rowOf(c *control) phrase {
	alone := func(e *dom.Element) bool { return len(within(r.controls, e)) == 1 && len(within(r.fields, e)) == 0 }
	row := c.Element
	for levels := 0; levels < 4 && row.Parent != nil && alone(row.Parent); levels++ {
		row = row.Parent
	}
	if row == c.Element || row.Parent == nil || c.caption.Any(^(vocab.New | vocab.Continue | vocab.Next)) || r.TextLength(row) > maxCaption {
		return phrase{}
	}
	twin := func(other *control) bool { return other != c && other.caption.text == c.caption.text }
	if !slices.ContainsFunc(head(within(r.controls, row.Parent), 8), twin) {
		return phrase{}
	}
	text := prose(r.Caption(row))
	text.Concepts &^= c.caption.Concepts
	return text
}

// confirmation returns the button that follows a choice which is a radio button, on a page with nothing to type.
func (r *reader) confirmation(choice *control) *control {
	if choice == nil || r.boxOf(choice) == nil || slices.ContainsFunc(r.fields, (*field).isShownBox) {
		return nil
	}
	for _, c := range head(between(r.controls, choice.End, len(r.Elements)), 8) {
		if c.isButton() && !c.Hidden() && c.caption.Any(vocab.Continue|vocab.Confirm|vocab.Login) && !c.mails() && !c.commits() && !c.federated() {
			return c
		}
	}
	return nil
}
