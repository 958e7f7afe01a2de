package detect

import (
	"slices"
	"strconv"
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

const (
	// The number of boxes over which a one-time code may be split, if each takes a character.
	minCodeBoxes, maxCodeBoxes = 4, 8
	usualCodeLength            = 6
	// maxStepText is the number of bytes of text above which a page is more than a step of a login.
	maxStepText = 1200
)

// findSplitCodes gives the role of a code to each row of boxes that share one.
// A row that is called a password asks for a PIN, or for some of a password's letters.
func (r *reader) findSplitCodes() {
	for rest := r.fields; len(rest) > 0; {
		first, n := rest[0], 0
		alike := func(f *field) bool {
			return first.takesOneCharacter() && f.takesOneCharacter() ||
				f.kind == first.kind && (f.role == unknownRole || f.role == codeRole) && f.Keyword("maxlength") == first.Keyword("maxlength") && !f.Hidden()
		}
		for n < len(rest) && alike(rest[n]) && dom.Common(first.Element, rest[n].Element, 4) != nil {
			n++
		}
		each, _ := strconv.Atoi(first.Keyword("maxlength"))
		// A script may be what keeps each box to its share.
		shares := minCodeBoxes <= n && n <= maxCodeBoxes && first.takesOneCharacter() ||
			(n == usualCodeLength || n > 1 && n*each == usualCodeLength) && r.asksForCode()
		if shares && !first.label.Only(vocab.Password|vocab.Personal|vocab.Payment, vocab.OneTime) {
			for _, f := range rest[:n] {
				f.role, f.surelyCode = codeRole, true
			}
		}
		rest = rest[max(n, 1):]
	}
}

// findLoneCode gives that role to the only box of a page that asks for a code, unless the box is plainly something else.
func (r *reader) findLoneCode() {
	var lone *field
	for _, f := range r.fields {
		if f.typed() && f.role != searchRole && !f.Hidden() {
			if lone != nil {
				return
			}
			lone = f
		}
	}
	if lone == nil {
		return
	}
	// A "passcode" is a password elsewhere, and a "security code" a CAPTCHA.
	passcode := lone.role == passwordRole && !lone.completes("current-password") && strings.Contains(strings.ToLower(lone.caption()), "code")
	if (lone.role == unknownRole || lone.role == codeRole || passcode || lone.role == captchaRole && len(r.captchas) == 0) && r.asksForCode() {
		lone.role, lone.surelyCode = codeRole, true
	}
}

// stepTexts returns the title and the first texts of a page that says little. What its controls say is left out.
func (r *reader) stepTexts() (texts []string) {
	if r.TextLength(r.Elements[0]) > maxWallText {
		return nil
	}
	length := 0
	for _, text := range head(r.TextsIn(r.Elements[0]), 2*maxNearby) {
		if !text.Parent.Hidden() && text.Parent.Closest(2, isNativeControl) == nil {
			texts = append(texts, text.String())
			length += len(text.String())
		}
	}
	if length > maxStepText {
		return nil
	}
	return append(texts, r.title.text)
}

func (r *reader) asksForCode() bool {
	if r.codeAsked == nil {
		r.codeAsked = new(slices.ContainsFunc(r.stepTexts(), func(text string) bool {
			return vocab.InText(text).Any(vocab.OneTime) || vocab.CuesIn(text).Any(vocab.SecondStep)
		}))
	}
	return *r.codeAsked
}

// secondStep goes by the title and the first heading, since a page of settings may speak of a second factor anywhere else.
// With next to no text, and no way to log out, a page is not one of settings.
func (r *reader) secondStep(groups []*group) bool {
	otherSecret := func(g *group) bool {
		return !g.hidden() && g.asksOtherSecret() && !g.passwords[0].label.Any(vocab.Password)
	}
	if slices.ContainsFunc(groups, otherSecret) && r.stepTexts() != nil {
		return true
	}
	bare := r.TextLength(r.Elements[0]) <= maxSplashText/2 && !r.showsPassword
	// All that the page says is that a link or a prompt is on its way.
	if bare && len(groups) == 0 && slices.ContainsFunc(r.stepTexts(), func(text string) bool { return vocab.CuesIn(text).Any(vocab.Sent) }) {
		return true
	}
	titles := []string{r.title.text}
	if bare && !r.mentionsLogOut {
		titles = append(titles, r.stepTexts()...)
	}
	if at := slices.IndexFunc(r.headings, func(e *dom.Element) bool { return !e.Hidden() }); at >= 0 {
		titles = append(titles, r.Caption(r.headings[at]))
	}
	return slices.ContainsFunc(titles, func(title string) bool { return vocab.CuesIn(title).Any(vocab.SecondStep | vocab.OtherFactor) }) && r.stepTexts() != nil
}

func (r *reader) appChoice() *control {
	at := slices.IndexFunc(head(r.controls, maxNearby), func(c *control) bool {
		return c.pressable() && vocab.CuesIn(c.caption.text).Only(vocab.App, vocab.Sent) && !c.caption.Any(vocab.Help|vocab.Recover|vocab.Register|vocab.New)
	})
	if at < 0 || !r.asksForCode() {
		return nil
	}
	return r.controls[at]
}

func (g *group) codeIsSent() bool {
	cues := vocab.CuesIn(g.codeBoxes()[0].label.text)
	for _, text := range g.texts {
		cues |= vocab.CuesIn(text.text)
	}
	return cues.Only(vocab.Sent, vocab.App)
}

func (f *field) takesOneCharacter() bool {
	return f.typed() && (f.Keyword("maxlength") == "1" || f.completes("one-time-code"))
}

func (f *field) takesOneTimeCode() bool {
	return f.words().Any(vocab.OneTime) || f.completes("one-time-code") || f.takesOneCharacter() || f.surelyCode
}

// settleMaskedCode decides what a form's only masked box is, if it is called both a
// code and a password. Beside a username it is the password; alone, the label counts.
func (g *group) settleMaskedCode() {
	masked := slices.DeleteFunc(slices.Clone(g.real), func(f *field) bool { return f.kind != "password" })
	if len(masked) != 1 {
		return
	}
	switch f := masked[0]; {
	case f.role == codeRole && !f.takesOneTimeCode() && len(g.real) > 1 && g.real[0] != f:
		f.role = passwordRole
	case f.role == passwordRole && len(g.real) == 1 && f.label.Only(vocab.Code, vocab.Password) && !f.completes("current-password"):
		f.role = codeRole
	}
}

// asksOtherSecret reports a masked box, alone in its form, for a key's code, an answer, or the password of a link or a device.
func (g *group) asksOtherSecret() bool {
	if len(g.real) != 1 || len(g.passwords) != 1 || g.passwords[0].completes("current-password") {
		return false
	}
	f := g.passwords[0]
	if f.label.Any(vocab.Password) {
		return (f.label.Any(vocab.Server) || f.label.Any(vocab.Link) && !f.label.Any(vocab.Recover|vocab.Send) || vocab.CuesIn(f.label.text).Any(vocab.Protects)) && !g.speaksOfLogin()
	}
	cues := vocab.CuesIn(f.label.text)
	if !f.name.Any(vocab.Password) {
		cues |= vocab.CuesIn(g.heading.text)
	}
	return cues.Any(vocab.SecondStep|vocab.OtherFactor|vocab.Sent) || f.label.text != "" && !f.name.Any(vocab.Password) && !g.heading.Any(vocab.Password) && !g.speaksOfLogin()
}

// codeBoxes returns the fields that take a one-time code. One that is called just
// "code" counts in a login, or alone under words about logging in or confirming.
func (g *group) codeBoxes() []*field {
	boxes := slices.DeleteFunc(slices.Clone(head(g.real, maxNearby)), func(f *field) bool {
		otherFactor := vocab.CuesIn(f.label.text).Only(vocab.OtherFactor, vocab.App) && !f.label.Any(vocab.OneTime)
		return f.role != codeRole || otherFactor || f.words().Any(vocab.Payment|vocab.Personal) || f.words().Any(vocab.Captcha) && !f.surelyCode
	})
	if len(boxes) == 0 || boxes[0].takesOneCharacter() || boxes[0].surelyCode {
		return head(boxes, maxCodeBoxes)
	}
	if i := slices.IndexFunc(boxes, (*field).takesOneTimeCode); i >= 0 {
		return boxes[i : i+1]
	}
	around := g.r.title.Concepts | g.heading.Concepts | g.button.Concepts
	for _, text := range g.texts {
		around |= text.Concepts & vocab.OneTime
	}
	if len(g.real) == 1 && around.Only(vocab.OneTime|vocab.Confirm|vocab.Login, vocab.Payment) || g.kind == Login && around.Any(vocab.OneTime) {
		return boxes[:1]
	}
	return nil
}
