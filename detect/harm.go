package detect

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// mails reports that c has a link or a code sent.
func (c *control) mails() bool {
	return c.caption.Any(vocab.Link|vocab.Code) || c.caption.Any(vocab.Send) && c.caption.Any(vocab.Email|vocab.Password|vocab.Phone)
}

// commits reports that c orders, subscribes, registers, recovers or deletes, and is no login's button.
func (c *control) commits() bool {
	const deeds = vocab.Payment | vocab.Newsletter | vocab.Register | vocab.Recover | vocab.Delete
	return vocab.CuesIn(c.caption.text).Any(vocab.Guest) ||
		c.caption.Only(deeds, vocab.Login) || c.caption.All(vocab.Ambiguous|vocab.Newsletter)
}

// moreThanTerms holds the words of a checkbox that agrees to be written to, or to pay.
const moreThanTerms = vocab.Newsletter | vocab.Email | vocab.Send | vocab.Payment

var deedAddress = regexp.MustCompile(`(?i)\b(orders?|checkout|cart|basket|buy|purchase|pay|payments?|donate)\b`)

// leadsToDeed reports that c's address, or that of the form which it submits, is a shop's, a list's or a registration's.
func (c *control) leadsToDeed() bool {
	path := c.path
	if c.submits() && c.owner != nil && c.href == nil {
		path = markup(pathWords(parseURL(c.owner.Attr("action"))))
	}
	return path.Any(vocab.Newsletter|vocab.Register) || deedAddress.MatchString(path.text)
}

// sendsLink reports a login that mails a link or a code in place of asking for a password.
func (g *group) sendsLink() bool {
	const token = vocab.Link | vocab.Code
	if g.button.Only(vocab.Password, token|vocab.Send) {
		return false
	}
	// Ghost's sites have no passwords, and do not say so until the mail is on its way.
	if u := g.username; u != nil && (u.Has("data-members-email") || strings.Contains(u.Attr("class"), "gh-portal-input")) {
		return true
	}
	// What else would be sent to a telephone? A number that may also register, as any dummy would, is proved by a code.
	_, sends := firstSaying(g.texts, vocab.Send|vocab.Code, 0)
	if (sends || (g.heading.Concepts | g.button.Concepts).Any(vocab.Register)) && g.username != nil && g.username.wants() == Phone {
		return true
	}
	return g.submit != nil && g.submit.mails() || g.count(codeRole) > 0 || (g.heading.Concepts | g.path.Concepts | g.formName.Concepts).Any(vocab.Link) ||
		g.path.Any(vocab.OneTime) || slices.ContainsFunc(g.texts, promisesLink) || g.keepsReceipt()
}

// keepsReceipt reports that the form holds, out of sight, the words with which it will say that a link is on its way.
func (g *group) keepsReceipt() bool {
	return g.laterPassword == nil && g.box == g.owner && slices.ContainsFunc(head(g.r.TextsIn(g.box), maxNearby), func(text dom.Text) bool {
		said := prose(text.String())
		return text.Parent.HiddenDepth > g.hiddenDepth && said.Only(vocab.Link, vocab.Password|vocab.Recover) && promisesLink(said)
	})
}

func promisesLink(text phrase) bool {
	cues := vocab.CuesIn(text.text)
	return text.Any(vocab.Link|vocab.Code) && (text.Any(vocab.Send|vocab.Email) || cues.Any(vocab.Sent)) ||
		text.All(vocab.Send|vocab.Email) || text.All(vocab.Link|vocab.OneTime) || cues.Any(vocab.NoPassword) && !text.Any(vocab.Passkey)
}

// unsafe reports that submitting g would do more than try a login.
func (g *group) unsafe() bool {
	if len(g.passwords) == 0 && g.sendsLink() || g.memberChoice() != nil || g.protectsSomething() {
		return true
	}
	pressed := g.submit
	if pressed == nil && g.owner != nil {
		// Enter presses a form's first submit button.
		controls := head(within(g.r.controls, g.owner), maxNearby)
		if i := slices.IndexFunc(controls, (*control).submits); i >= 0 {
			pressed = controls[i]
		}
		if pressed != nil && g.shared && pressed.Index < g.fields[0].Index && !pressed.caption.Any(vocab.Login|vocab.Search) {
			return true // it is that of another part of the form
		}
	}
	if pressed != nil && len(g.passwords) == 0 && pressed.caption.All(vocab.With|vocab.Provider) {
		return true
	}
	return pressed != nil && (pressed.commits() || pressed.mails() && !pressed.caption.Only(vocab.Login, vocab.Link|vocab.Send))
}

// protectsSomething reports a form that sets the password of a file, a network or a post, or asks for one, and says nothing of logging in.
func (g *group) protectsSomething() bool {
	if len(g.passwords) == 0 || g.speaksOfLogin() || g.passwords[0].takesCurrent() {
		return false
	}
	if g.count(messageRole) > 0 || vocab.CuesIn(g.passwords[0].label.text).Any(vocab.Optional) {
		return true
	}
	unknownDeed := g.button.Concepts == 0 && strings.ContainsFunc(g.button.text, unicode.IsLetter)
	if unknownDeed && markup(g.r.title.text).Any(vocab.Password) { // a generator or a checker
		return true
	}
	about := g.button.text + " " + g.r.title.text
	for _, text := range g.textsAbove() {
		about += " " + text.text
	}
	namesUser := g.username != nil && g.username.role == identifierRole && !vocab.CuesIn(g.username.label.text).Any(vocab.Protects)
	return !namesUser && vocab.CuesIn(about).Any(vocab.Protects)
}

// onlyLogsIn reports a login whose button says that and nothing else, with no heading such as
// "Log in or sign up", and no note that an account will be created.
func (g *group) onlyLogsIn() bool {
	enrols := func(text phrase) bool { return vocab.CuesIn(text.text).Any(vocab.Enrols) }
	if g.heading.Any(vocab.Register) || slices.ContainsFunc(g.texts, enrols) {
		return false
	}
	return g.kind == Login && g.button.Only(vocab.Login, notLogin|vocab.Ambiguous)
}

// termsBox returns nothing unless the button plainly logs in: the empty box may be all that stops a registration.
func (g *group) termsBox() *Element {
	if !g.onlyLogsIn() || len(g.passwords) != 1 {
		return nil
	}
	for _, f := range head(g.fields, maxNearby) {
		if f.kind == "checkbox" && f.label.Any(vocab.Terms) && !f.words().Any(moreThanTerms|vocab.Register|vocab.Remember) {
			return new(elementOf(f.Element, f.label.text))
		}
	}
	return nil
}

// forGuests reports that the heading nearest above c, below the fields, offers to go on without an account.
func (g *group) forGuests(c *control) bool {
	_, last := g.anchors()
	for _, heading := range tail(between(g.r.headings, last.Index, c.Index), 1) {
		caption := g.r.Caption(heading)
		return vocab.CuesIn(caption).Any(vocab.Guest) || vocab.InText(caption).Only(vocab.Register|vocab.Stranger, vocab.Login)
	}
	return false
}
