package detect

import (
	"slices"
	"strconv"
	"strings"
	"unicode"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

const (
	// The number of boxes over which a one-time code may be split, if each takes a character.
	minCodeBoxes, maxCodeBoxes = 4, 8
	usualCodeLength            = 6
	// maxStepText is the number of bytes of text above which a page is more than a step of a login.
	maxStepText = 1200
	// A step has few controls: to send again, to try another way and to log out.
	maxStepControls = 3
)

// findSplitCodes gives the role of a code to each row of boxes that share one.
// A row that is called a password asks for a PIN, or for some of a password's letters.
func (r *reader) findSplitCodes() {
	for rest := r.fields; len(rest) > 0; {
		first, n := rest[0], 0
		for n < len(rest) && first.inRowWith(rest[n]) {
			n++
		}
		if r.sharesCode(rest[:n]) && !first.label.Only(vocab.Password|vocab.Personal|vocab.Payment, vocab.OneTime) {
			for _, f := range rest[:n] {
				f.role, f.surelyCode = codeRole, true
			}
		}
		rest = rest[max(n, 1):]
	}
}

// inRowWith ignores maxlength, since any box of a row may leave room for a pasted code.
func (f *field) inRowWith(next *field) bool {
	alike := f.takesOneCharacter() && next.takesOneCharacter() || next.kind == f.kind && next.mayTakeDigit()
	return alike && dom.Common(f.Element, next.Element, 4) != nil
}

// mayTakeDigit reports a box with no other purpose. Its type may be "tel" only for the sake of the keypad.
func (f *field) mayTakeDigit() bool {
	keypad := f.kind == "tel" && !f.words().Any(vocab.Phone|vocab.Username)
	return (f.role == unknownRole || f.role == codeRole || keypad) && f.isShownBox()
}

// sharesCode goes by the boxes or else by the page's words, since a script may be what keeps each box to its share.
func (r *reader) sharesCode(row []*field) bool {
	if len(row) < 2 || len(row) > maxCodeBoxes {
		return false
	}
	each, _ := strconv.Atoi(row[0].Keyword("maxlength"))
	// The boxes of another form would each have a name for people.
	unnamed := !slices.ContainsFunc(row[1:], func(f *field) bool { return withoutDigits(f.label.text) != withoutDigits(row[1].label.text) })
	switch {
	case len(row) < minCodeBoxes:
		return len(row)*each == usualCodeLength && r.asksForCode()
	case !slices.ContainsFunc(row, func(f *field) bool { return !f.takesOneCharacter() }):
		return true
	case unnamed && (slices.ContainsFunc(row, (*field).takesOneCharacter) || r.speaksOfCode()):
		return true
	}
	return (unnamed || len(row) == usualCodeLength) && r.asksForCode()
}

func withoutDigits(text string) string {
	return strings.Join(strings.FieldsFunc(text, unicode.IsDigit), "")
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
	if r.TextLength(r.Root()) > maxWallText {
		return nil
	}
	length := 0
	for _, text := range head(r.TextsIn(r.Root()), 2*maxNearby) {
		if isShownProse(text) {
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
			says, cues := vocab.InText(text), vocab.CuesIn(text)
			sentCode := says.Only(vocab.Code, vocab.Payment) && cues.Any(vocab.Sent)
			return says.Any(vocab.OneTime) || cues.Any(vocab.SecondStep) || sentCode
		}))
	}
	return *r.codeAsked
}

// speaksOfCode is weaker than asksForCode: the code may be of any kind but a voucher's or an address's.
func (r *reader) speaksOfCode() bool {
	if r.codeNamed == nil {
		r.codeNamed = new(slices.ContainsFunc(r.stepTexts(), func(text string) bool {
			return vocab.InText(text).Only(vocab.Code, vocab.Payment|vocab.Personal)
		}))
	}
	return *r.codeNamed
}

// secondStep reports a page that says little, and waits for something more than the password.
// An account's own page may mention a second factor or a message, so there only the title and the first heading count.
func (r *reader) secondStep(groups []*group) bool {
	texts := r.stepTexts()
	if texts == nil {
		return false
	}
	otherSecret := func(g *group) bool {
		return !g.hidden() && g.asksOtherSecret() && !g.passwords[0].label.Any(vocab.Password)
	}
	headline := vocab.CuesIn(r.title.text)
	if at := slices.IndexFunc(r.headings, func(e *dom.Element) bool { return !e.Hidden() }); at >= 0 {
		headline |= vocab.CuesIn(r.Caption(r.headings[at]))
	}
	var anywhere vocab.Cues
	var message vocab.Concepts // of the texts that tell of a link or a code that has been sent
	for _, text := range texts {
		says, cues := vocab.InText(text), vocab.CuesIn(text)
		anywhere |= cues
		if says.Any(vocab.Link|vocab.Code) && cues.Only(vocab.Sent, vocab.Earlier) {
			message |= says
		}
	}
	const factor = vocab.SecondStep | vocab.OtherFactor
	bare := r.TextLength(r.Root()) <= maxSplashText/2
	switch {
	case headline.Any(factor), slices.ContainsFunc(groups, otherSecret):
		return true
	case r.showsPassword:
		return false
	case headline.Any(vocab.Elsewhere), anywhere.Any(vocab.Unfinished):
		return true
	case message.Only(vocab.Login, vocab.Recover):
		return true
	case headline.Any(vocab.Greeting):
		return false
	case r.mentionsLogOut:
		// A step may offer to log out, but has nowhere else to go.
		return bare && message != 0 && len(r.controls) <= maxStepControls
	case anywhere.Any(vocab.Elsewhere) && anywhere.Any(factor|vocab.Sent|vocab.App):
		return true
	}
	return bare && (anywhere.Any(factor|vocab.Elsewhere) || anywhere.Any(vocab.Sent) && len(groups) == 0)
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
