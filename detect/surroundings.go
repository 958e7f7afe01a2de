package detect

import (
	"cmp"
	"slices"
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// surroundings is what a group's button, heading, markup and neighbours say about it.
type surroundings struct {
	submit *control
	// button is the submit button's caption, and buttonName its markup.
	button, buttonName phrase
	heading            phrase
	// formName comes from the form element or its boxes, and path from its action.
	formName, path phrase
	// exits holds the captions of the other controls nearby, texts the loose
	// text, and checkboxes their labels and names.
	exits, texts, checkboxes []phrase
	// textsBelow holds those of texts that follow the fields.
	textsBelow   []phrase
	hiddenValues phrase
}

func (s *surroundings) textsAbove() []phrase { return s.texts[:len(s.texts)-len(s.textsBelow)] }

// maxPanelText is the number of bytes of text that the panel around a form may add to it.
const maxPanelText = 700

func (g *group) survey() {
	r := g.r
	first, last := g.anchors()
	g.box = cmp.Or(dom.Common(first, last, 4*maxGapLevels), first)
	if g.owner != nil && !g.shared && g.owner.Contains(g.box) {
		g.box = g.owner
	}
	g.chooseSubmit()
	if g.submit != nil {
		g.box = cmp.Or(dom.Common(g.box, g.submit.Element, maxGapLevels), g.box)
		g.button, g.buttonName = purpose(g.submit.caption.text), markup(dom.Join(g.submit.name.text, g.submit.icon.text))
	}
	panel := g.panel()
	start := panel.Index
	// Forms that share one box each follow their own heading.
	for _, heading := range tail(between(r.headings, g.from, start), 1) {
		if heading.End == start && heading.Parent == panel.Parent {
			start = heading.Index
		}
	}
	g.from, g.to = max(g.from, start), min(g.to, panel.End)
	g.readHeading(first)
	g.readNames(panel)

	nearby := slices.Concat(tail(between(r.controls, g.from, first.Index), maxNearby/4), head(between(r.controls, first.Index, g.to), maxNearby))
	for _, c := range nearby {
		if c != g.submit && !c.federated() && c.HiddenDepth <= g.hiddenDepth && len(c.caption.text) <= maxCaption {
			g.exits = append(g.exits, phrase{c.caption.text, cmp.Or(c.caption.Concepts, c.path.Concepts&(vocab.Recover|vocab.Register))})
		}
	}
	for _, text := range slices.Concat(r.TextsBefore(first, maxNearby/4), r.TextsAfter(first, maxNearby)) {
		inControl := text.Parent.Closest(2, isNativeControl) != nil
		if panel.Contains(text.Parent) && g.from < text.Next && text.Next <= g.to && text.Parent.HiddenDepth <= g.hiddenDepth && !inControl {
			g.texts = append(g.texts, prose(text.String()))
			if text.Next > last.Index {
				g.textsBelow = append(g.textsBelow, g.texts[len(g.texts)-1])
			}
			// Many pages title a form with plain text.
			if len(g.texts) == 1 && text.Next <= first.Index && g.heading.text == "" && g.titlesRegistration(g.texts[0].text) {
				g.heading = purpose(g.texts[0].text)
			}
		}
	}
	for _, f := range head(g.fields, maxNearby) {
		if f.kind == "checkbox" {
			g.checkboxes = append(g.checkboxes, phrase{f.caption(), f.words()})
		}
	}
}

// titlesRegistration is false of a field's label, such as "Registration number".
func (g *group) titlesRegistration(text string) bool {
	labels := slices.ContainsFunc(head(g.fields, maxNearby), func(f *field) bool {
		return (f == g.username || f.kind == "radio") && text == f.label.text
	})
	return len(text) <= maxCaption/2 && !labels && !strings.Contains(text, "?") &&
		purpose(text).Only(vocab.Register, vocab.Login|vocab.Member|vocab.Stranger)
}

// panel returns the largest box around the group that adds little text and no other group.
func (g *group) panel() *dom.Element {
	panel := g.box
	for levels, wrappers := 0, 0; levels < 6; {
		parent := panel.Parent
		if parent == nil || parent.Index < g.from-1 || parent.End > g.to ||
			g.r.TextLength(parent)-g.r.TextLength(g.box) > maxPanelText ||
			len(within(g.r.controls, parent))-len(within(g.r.controls, g.box)) > maxNearby/4 {
			break
		}
		// Some frameworks wrap each thing in a dozen boxes that add nothing.
		if parent.End-parent.Index == panel.End-panel.Index+1 && wrappers < maxGapLevels {
			wrappers++
		} else {
			levels++
		}
		panel = parent
	}
	return panel
}

const purposeWords = vocab.Login | vocab.Register | vocab.Recover | vocab.Newsletter | vocab.Member | vocab.Change |
	vocab.Search | vocab.Message | vocab.Payment | vocab.Delete

// readHeading takes the nearest heading above the fields that states a purpose, or else the selected tab.
func (g *group) readHeading(first *dom.Element) {
	for _, e := range slices.Backward(tail(between(g.r.headings, g.from, first.Index), 4)) {
		if e.HiddenDepth > g.hiddenDepth || e.Contains(first) || g.r.TextLength(e) > maxLabel || e.Closest(2, isNativeControl) != nil {
			continue
		}
		if heading := purpose(g.r.Caption(e)); (heading.Any(purposeWords) || heading.All(vocab.New|vocab.Password) || vocab.CuesIn(heading.text).Any(vocab.Guest)) && !heading.Any(vocab.Provider|vocab.Stranger) {
			g.heading = heading
			return
		}
	}
	for _, c := range tail(between(g.r.controls, g.from, first.Index), 4) {
		if isSelectedTab(c.Element) && c.caption.Any(purposeWords) {
			g.heading = c.caption
		}
	}
	if tab := g.registerTab(first); tab != nil && g.heading.text == "" {
		g.heading = tab.caption
	}
}

// registerTab returns the tab that is selected in place of one for logging in. The login's
// own pane, which is hidden, may stand between the tabs and the fields.
func (g *group) registerTab(first *dom.Element) *control {
	start := 0
	for _, f := range tail(between(g.r.fields, 0, first.Index), maxNearby/4) {
		if f.isShownBox() {
			start = f.Index
		}
	}
	shown := slices.DeleteFunc(slices.Clone(tail(between(g.r.controls, start, first.Index), maxNearby/4)), func(c *control) bool { return c.Hidden() || c.federated() })
	tabs := tail(shown, 3)
	selected := func(c *control) bool {
		return looksSelected(c.Element) || len(within(g.r.controls, c.Parent)) == 1 && looksSelected(c.Parent)
	}
	at := slices.IndexFunc(tabs, func(c *control) bool { return c.caption.Only(vocab.Register, vocab.Login) && selected(c) })
	if at < 0 || first.Hidden() || !slices.ContainsFunc(tabs, func(c *control) bool { return c.caption.Any(vocab.Login) && !selected(c) }) {
		return nil
	}
	return tabs[at]
}

// readNames takes the innermost markup around the fields that states a purpose.
func (g *group) readNames(panel *dom.Element) {
	const purposes = vocab.Login | vocab.Register | vocab.Recover | vocab.Newsletter | vocab.Search | vocab.Message | vocab.Payment
	for e, levels := g.box, 0; e != nil && levels < 8 && panel.Contains(e) && !g.formName.Any(purposes); e, levels = e.Parent, levels+1 {
		// An id is chosen for one form; a class is often shared by the login and its siblings.
		g.formName = markup(e.Attrs("id", "name", "aria-label", "role"))
		if !g.formName.Any(purposes) {
			g.formName = markup(styleNames(e))
		}
	}
	if g.owner == nil || g.shared {
		return
	}
	if !g.formName.Any(purposes) {
		g.formName = markup(g.owner.Attrs("id", "name", "class"))
	}
	g.path = markup(pathWords(parseURL(g.owner.Attr("action"))))
	var values string
	for _, e := range head(within(g.r.hiddenInputs, g.owner), maxNearby/2) {
		if value := e.Attr("value"); len(value) <= 32 && !strings.Contains(value, "/") && !onwardParameter(e.Attr("name")) {
			values = dom.Join(values, value)
		}
	}
	g.hiddenValues = markup(values)
}

// A submitCandidate is a control considered as a group's submit button.
type submitCandidate struct {
	*control
	g           *group
	first, last *dom.Element
}

const actionWords = finalWords | vocab.Continue | vocab.Send | vocab.Change | vocab.Confirm | vocab.Payment | vocab.Delete

var submitRules = []rule[submitCandidate]{
	{"submits the form", 5, when(func(c submitCandidate) bool { return c.submits() && c.owner == c.g.owner })},
	{"declared as submit", 2, when(func(c submitCandidate) bool { return c.Keyword("type") == "submit" })},
	{"a button", 2, when(submitCandidate.isButton)},
	{"names an action", 4, when(func(c submitCandidate) bool { return c.words().Any(actionWords) })},
	{"named submit", 1, when(func(c submitCandidate) bool { return c.name.Any(vocab.Continue) })},
	{"leads to another page", -6, when(func(c submitCandidate) bool {
		return c.Tag == "a" && c.href != nil && !c.g.r.isThisPage(c.g.r.absolute(c.href))
	})},
	{"before the fields", -5, when(func(c submitCandidate) bool { return c.Index < c.first.Index })},
	{"above the heading of this part of the form", -20, when(func(c submitCandidate) bool {
		return c.g.shared && c.Index < c.first.Index && len(between(c.g.r.headings, c.End, c.first.Index)) > 0
	})},
	{"among the fields", -2, when(func(c submitCandidate) bool { return c.first.Index < c.Index && c.Index < c.last.Index })},
	{"outside the form", -3, when(func(c submitCandidate) bool { return c.owner != c.g.owner })},
	{"another form's", -20, when(func(c submitCandidate) bool { return c.owner != c.g.owner && c.owner != nil })},
	{"out of sight", -6, when(func(c submitCandidate) bool { return c.HiddenDepth > c.g.hiddenDepth })},
	{"a tab", -8, when(func(c submitCandidate) bool { return c.Attr("role") == "tab" })},
	{"names an identity provider", -8, when(submitCandidate.federated)},
	{"says with a provider", -10, when(func(c submitCandidate) bool { return c.federated() && c.caption.Any(vocab.With|vocab.Federated) })},
	{"may name an identity provider", -8, when(func(c submitCandidate) bool { return c.caption.Any(vocab.Login) && c.g.r.mayBeFederated(c.control) })},
	{"uses a passkey", -4, when(func(c submitCandidate) bool { return c.words().Any(vocab.Passkey) })},
	{"goes without the password", -7, when(func(c submitCandidate) bool {
		return len(c.g.passwords) > 0 && c.words().Any(vocab.Link|vocab.Code|vocab.Passkey)
	})},
	{"offers recovery", -7, when(func(c submitCandidate) bool {
		return c.words().Any(vocab.Recover) && (len(c.g.passwords) == 1 || !c.submits())
	})},
	{"shows, clears or closes", -12, when(func(c submitCandidate) bool {
		return c.Keyword("type") == "reset" || c.words().Only(vocab.Reveal|vocab.Cancel|vocab.Close|vocab.Help|vocab.Captcha|vocab.Remember, vocab.Continue|vocab.Send|vocab.Search) &&
			!c.words().Only(vocab.Login|vocab.Register, vocab.Cancel|vocab.Help|vocab.Remember|vocab.Reveal)
	})},
	{"is for guests or newcomers", -9, when(func(c submitCandidate) bool {
		return len(c.g.passwords) == 1 && !c.caption.Any(vocab.Login) && (vocab.CuesIn(c.caption.text).Any(vocab.Guest) || c.g.forGuests(c.control))
	})},
	{"a link to registration", -6, when(func(c submitCandidate) bool {
		return len(c.g.passwords) == 1 && len(c.g.real) <= 2 && c.Tag == "a" && c.words().Only(vocab.Register, vocab.Login) && (c.href != nil || c.hasUnknownTwin())
	})},
	{"registers, beside a button that goes on", -4, when(func(c submitCandidate) bool {
		return len(c.g.passwords) == 1 && len(c.g.real) <= 2 && c.caption.Only(vocab.Register, vocab.Login) &&
			slices.ContainsFunc(head(within(c.g.r.controls, c.Parent), 4), func(twin *control) bool {
				return twin.submits() && !twin.Hidden() && twin.caption.Concepts == vocab.Continue
			})
	})},
	{"mails where it need not", -3, when(func(c submitCandidate) bool { return len(c.g.passwords) == 0 && c.g.username != nil && c.mails() })},
	{"the label of a checkbox", -12, when(func(c submitCandidate) bool { return isLabel(c.Element) })},
	{"logs in with one password", 3, when(func(c submitCandidate) bool {
		return len(c.g.passwords) == 1 && c.words().Any(vocab.Login) && len(c.g.real) <= 2
	})},
}

// hasUnknownTwin reports a button of the same make beside c, whose words are not known.
func (c submitCandidate) hasUnknownTwin() bool {
	return slices.ContainsFunc(head(within(c.g.r.controls, c.Parent), 4), func(twin *control) bool {
		return twin.Tag == c.Tag && twin.href == nil && twin.caption.text != "" && twin.words().Concepts == 0
	})
}

// chooseSubmit looks in ever larger boxes around the fields, and stops at the first with a likely button.
func (g *group) chooseSubmit() {
	const possible, likely = 2, 6
	first, last := g.anchors()
	before := tail(between(g.r.controls, g.from, last.Index), maxNearby/4)
	after := head(between(g.r.controls, last.Index, g.to), maxNearby)
	best, levels := possible-1, 0
	for box := g.box; box != nil && best < likely && levels <= maxGapLevels/2; box, levels = box.Parent, levels+1 {
		for _, c := range slices.Concat(within(after, box), within(before, box)) {
			if g.r.Live && c.HiddenDepth > g.hiddenDepth || c.owner == nil && g.r.TextBetween(last, c.Element) > maxGapText {
				continue
			}
			if score := sum(submitRules, submitCandidate{c, g, first, last}) - levels/3; score > best {
				g.submit, best = c, score
			}
		}
	}
	if g.submit == nil && len(g.passwords) > 0 {
		for _, c := range head(g.r.looseCommands(last.End, min(g.to, last.End+maxNearby)), 1) {
			g.submit = c
		}
	}
}

// preferLoginButton gives a login the button that says so, where a neighbour's "Continue" outscored it.
func (g *group) preferLoginButton() {
	if g.submit != nil && g.submit.words().Any(vocab.Login) {
		return
	}
	first, last := g.anchors()
	end := g.to
	if g.submit != nil && g.submit.submits() && !g.shared && !g.submit.commits() {
		end = g.submit.Index // past a form's own button, "Log in" leads away from it
	}
	for _, c := range head(between(g.r.controls, last.Index, end), maxNearby/4) {
		if c.caption.Only(vocab.Login, vocab.With|vocab.Member) && !c.mails() && sum(submitRules, submitCandidate{c, g, first, last}) >= 2 {
			g.submit = c
			return
		}
	}
}
