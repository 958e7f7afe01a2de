package detect

import (
	"slices"
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// A group is the fields that are submitted together, and what surrounds them.
type group struct {
	r *reader
	// owner is the form element, or nil. shared reports that it holds other groups too.
	owner  *dom.Element
	shared bool
	fields []*field
	// box is the smallest element that holds the fields and their button, and
	// Elements[from:to] is as much around it as is no other group's.
	box      *dom.Element
	from, to int

	fieldRoles
	surroundings

	kind    Kind
	score   int
	signals []Signal
}

const (
	// Fields with no form element part company beyond so many bytes of text or levels of nesting.
	maxGapText   = 500
	maxGapLevels = 12
	// maxNearby is the number of controls, texts or fields that are read for one decision.
	maxNearby = 48
)

// groups sorts the fields into groups, in document order.
func (r *reader) groups() []*group {
	var groups []*group
	open := map[*dom.Element]*openGroup{}
	for i, f := range r.fields {
		current := open[f.owner]
		if current != nil && current.surrounds(f) {
			current.fields = append(current.fields, f)
			continue
		}
		if current == nil || current.endsBefore(i) {
			next := &openGroup{group: &group{r: r, owner: f.owner}}
			if current != nil && f.owner != nil {
				current.shared, next.shared = true, true
			}
			current, open[f.owner], groups = next, next, append(groups, next.group)
		}
		current.add(f)
	}
	groups = slices.DeleteFunc(groups, func(g *group) bool { return !slices.ContainsFunc(g.fields, (*field).typed) })
	groups = r.joinHalves(groups)
	for i, g := range groups {
		g.from, g.to = 0, len(r.Elements)
		if i > 0 {
			g.from = min(groups[i-1].last().Index+1, g.fields[0].Index)
		}
		if i+1 < len(groups) {
			g.to = max(groups[i+1].fields[0].Index, g.last().Index+1)
		}
		g.assignRoles()
		g.survey()
	}
	return groups
}

// joinHalves gives a form that begins with a password the lone box just before it, which has no button of its own.
// A script then reads both, wherever their form elements end.
func (r *reader) joinHalves(groups []*group) (joined []*group) {
	for _, g := range groups {
		if before := tail(joined, 1); len(before) == 1 && before[0].namesWhoFor(g) {
			g.fields, joined = slices.Concat(before[0].fields, g.fields), joined[:len(joined)-1]
		}
		joined = append(joined, g)
	}
	return joined
}

func (g *group) namesWhoFor(next *group) bool {
	box, password := g.fields[0], next.fields[0]
	return len(g.fields) == 1 && (box.role == identifierRole || box.role == unknownRole) && !box.Hidden() &&
		g.owner != next.owner && password.role == passwordRole && !password.Hidden() && box.Index < password.Index &&
		!slices.ContainsFunc(head(next.fields, maxNearby), func(f *field) bool { return f.role == identifierRole }) &&
		g.r.TextBetween(box.Element, password.Element) <= maxCaption && dom.Common(box.Element, password.Element, maxGapLevels/2) != nil &&
		!slices.ContainsFunc(head(between(g.r.controls, box.Index, password.Index), maxNearby), (*control).isButton)
}

func (g *group) last() *field { return g.fields[len(g.fields)-1] }

// An openGroup is a group that may still grow.
type openGroup struct {
	*group
	firstTyped, lastTyped      *field
	hasIdentifier, hasPassword bool
}

func (u *openGroup) add(f *field) {
	u.fields = append(u.fields, f)
	if f.typed() {
		u.lastTyped = f
		if u.firstTyped == nil {
			u.firstTyped = f
		}
	}
	u.hasPassword = u.hasPassword || f.role == passwordRole
	u.hasIdentifier = u.hasIdentifier || f.role == identifierRole
}

// surrounds reports that f is a lone hidden field, such as a trap, close after
// fields that a browser shows. Whatever it asks for, it must not part them.
func (u *openGroup) surrounds(f *field) bool {
	if !u.r.Live || !f.Hidden() || u.lastTyped == nil || u.lastTyped.Hidden() || u.farFrom(f) {
		return false
	}
	wrapper := f.Closest(3, func(e *dom.Element) bool { return e.Parent == nil || !e.Parent.Hidden() })
	return wrapper != nil && len(within(u.r.fields, wrapper)) == 1
}

func (u *openGroup) farFrom(f *field) bool {
	return u.r.TextBetween(u.last().Element, f.Element) > maxGapText || dom.Common(f.Element, u.last().Element, maxGapLevels) == nil
}

// The words of a button that completes a form.
const finalWords = vocab.Login | vocab.Register | vocab.Search | vocab.Newsletter | vocab.Recover

// endsBefore decides whether the i-th field starts another group. Some
// frameworks wrap a whole page in one form element, and many use none.
func (u *openGroup) endsBefore(i int) bool {
	r, f := u.r, u.r.fields[i]
	far := u.farFrom(f)
	switch {
	case u.lastTyped == nil:
		return far
	case f.role == passwordRole && !u.hasPassword && u.lastTyped.role == identifierRole && (!far || u.owner != nil) &&
		!r.buttonBetween(u.lastTyped, f, vocab.Search|vocab.Newsletter):
		return false // only a first step's button can stand between these two
	case far && u.owner == nil:
		return true
	case !f.typed():
		return far && r.buttonBetween(u.lastTyped, f, finalWords)
	case u.owner == nil && (f.role == searchRole) != (u.lastTyped.role == searchRole):
		return true
	case u.owner == nil || u.hasPassword:
		return r.buttonBetween(u.lastTyped, f, finalWords|vocab.Continue) || u.restartsAt(i)
	}
	// A guest's checkout may stand before the login, each with its own box for an address.
	if f.role == identifierRole && u.hasIdentifier && len(between(r.headings, u.lastTyped.Index, f.Index)) > 0 && r.buttonBetween(u.lastTyped, f, vocab.Continue) {
		return true
	}
	return (u.lastTyped.role == searchRole || f.role == identifierRole) && r.buttonBetween(u.lastTyped, f, finalWords)
}

// buttonBetween reports whether a button with one of the words stands between a and b.
func (r *reader) buttonBetween(a, b *field, words vocab.Concepts) bool {
	return slices.ContainsFunc(head(between(r.controls, a.Index, b.Index), maxNearby), func(c *control) bool {
		said := c.words()
		if c.federated() || said.Any(vocab.Reveal|vocab.Code) || !c.submits() && said.Any(vocab.Recover) {
			return false
		}
		return said.Any(words) && (c.isButton() || c.href == nil && said.Any(vocab.Login)) ||
			words.Any(vocab.Continue) && c.Tag == "input" && c.submits()
	})
}

// restartsAt reports that u is a username and a password in a box of their own,
// and that another such pair follows from the i-th field on.
func (u *openGroup) restartsAt(i int) bool {
	f := u.r.fields[i]
	if !u.hasIdentifier || u.lastTyped.role != passwordRole || f.role == passwordRole {
		return false
	}
	if box := dom.Common(u.firstTyped.Element, u.lastTyped.Element, maxGapLevels); box == nil || box.Contains(f.Element) {
		return false
	}
	identified := false
	for _, next := range head(u.r.fields[i:], 8) {
		if next.role == passwordRole {
			return identified && next.owner == u.owner
		}
		identified = identified || next.role == identifierRole
	}
	return false
}

// hidden reports that a person sees none of the fields that matter.
func (g *group) hidden() bool {
	if g.username == nil && len(g.passwords) == 0 {
		return g.hiddenDepth > 0
	}
	shown := func(f *field) bool { return f != nil && !f.Hidden() }
	return !shown(g.username) && !slices.ContainsFunc(g.passwords, shown)
}

func (g *group) isShownLogin() bool { return g.kind == Login && !g.hidden() }

func (g *group) describe() Form {
	form := Form{Kind: g.kind, Score: g.score, Signals: g.signals, Hidden: g.hidden(), Captcha: g.hasCaptcha()}
	if g.kind != Other {
		current, chosen, confirm := g.passwordRoles()
		form.Username, form.Password = g.username.describe(), current.describe()
		if g.kind == Login && current == nil && !g.r.Live && g.laterPassword != nil {
			form.Password = g.laterPassword.describe()
			form.Password.Deferred = true
		}
		form.NewPassword, form.Confirm = chosen.describe(), confirm.describe()
	}
	for _, f := range g.codeBoxes() {
		form.Code = append(form.Code, *f.describe())
	}
	form.CodeIsSent = len(form.Code) > 0 && g.codeIsSent()
	form.Submit, form.Unsafe = g.submit.describe(), g.kind == Login && g.unsafe()
	form.Terms, form.OnlyLogsIn = g.termsBox(), g.onlyLogsIn()
	if g.owner != nil {
		form.Action, form.HasAction = g.action()
	}
	return form
}

// action returns where the form element submits to, and whether the markup says so.
func (g *group) action() (address string, named bool) {
	ref := g.owner.Attr("action")
	if g.submit != nil && g.submit.submits() && g.submit.Has("formaction") {
		ref = g.submit.Attr("formaction")
	}
	u := parseURL(ref)
	if u == nil || u.Scheme != "" && u.Scheme != "http" && u.Scheme != "https" {
		return "", false
	}
	named = u.Host != "" || u.Path != "" || u.RawQuery != "" || u.ForceQuery
	if strings.TrimSpace(ref) == "" {
		ref = g.r.url.String() // an empty action ignores the base element
	}
	if target := g.r.resolve(ref); target != nil {
		target.Fragment = ""
		return target.String(), named
	}
	return "", named
}
