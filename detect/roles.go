package detect

import (
	"slices"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// fieldRoles says which field of a group takes what.
type fieldRoles struct {
	// hiddenDepth is that of the least hidden field.
	hiddenDepth int
	// real holds the typed fields that are neither decoys nor out of sight.
	real      []*field
	username  *field
	passwords []*field
	// laterPassword is out of sight until a first step is done.
	laterPassword *field
}

// A fieldCandidate is a field considered as a member of its group.
type fieldCandidate struct {
	*field
	g *group
}

// A field is a trap for robots or for autofill at decoyScore, and suspect below it.
const decoyScore = 10

var decoyRules = []rule[fieldCandidate]{
	{"label asks to leave it empty", 10, when(func(c fieldCandidate) bool { return c.label.Any(vocab.Decoy) })},
	{"named as a trap", 6, when(func(c fieldCandidate) bool { return (c.name.Concepts | c.style.Concepts).Any(vocab.Decoy) })},
	{"out of sight", 5, when(fieldCandidate.concealed)},
	{"hidden from screen readers", 6, when(func(c fieldCandidate) bool {
		return c.Attr("aria-hidden") == "true" || c.Parent.Attr("aria-hidden") == "true" && c.Parent.End-c.Parent.Index <= 3
	})},
	{"skipped by the Tab key", 4, when(func(c fieldCandidate) bool { return c.Keyword("tabindex") == "-1" })},
}

func (c fieldCandidate) concealed() bool { return c.HiddenDepth > c.g.hiddenDepth }

var usernameRules = []rule[fieldCandidate]{
	{"autocomplete is username", 8, when(func(c fieldCandidate) bool { return c.completes("username") })},
	{"asks for an identifier", 5, when(func(c fieldCandidate) bool { return c.role == identifierRole })},
	{"called a username", 3, when(func(c fieldCandidate) bool { return c.words().Any(vocab.Username) })},
	{"called an email address", 2, when(func(c fieldCandidate) bool { return c.kind == "email" || c.words().Any(vocab.Email) })},
	{"called a name", 2, when(func(c fieldCandidate) bool { return c.role == unknownRole && c.words().Any(vocab.Name) })},
	{"last field before the password", 4, when(fieldCandidate.leadsToPassword)},
	{"after the password", -6, when(func(c fieldCandidate) bool { return len(c.g.passwords) > 0 && c.Index > c.g.passwords[0].Index })},
	{"repeats another field", -5, when(func(c fieldCandidate) bool { return c.words().Any(vocab.Confirm) })},
	{"named for a server or company", -5, when(func(c fieldCandidate) bool {
		return c.role != realmRole && c.name.Only(vocab.Realm, vocab.Username|vocab.Email)
	})},
	{"a personal detail", -3, when(func(c fieldCandidate) bool { return c.role == personalRole })},
	{"a workspace, asked for alone", 1, when(func(c fieldCandidate) bool { return c.role == realmRole && len(c.g.real) == 1 })},
	{"asks for nothing known", 1, when(func(c fieldCandidate) bool { return c.role == unknownRole })},
}

func (c fieldCandidate) leadsToPassword() bool {
	if len(c.g.passwords) == 0 {
		return false
	}
	before := tail(between(c.g.real, 0, c.g.passwords[0].Index), 1)
	return len(before) == 1 && before[0] == c.field
}

func (g *group) assignRoles() {
	g.hiddenDepth = g.fields[0].HiddenDepth + len(g.r.Elements)
	for _, f := range g.fields {
		if f.typed() {
			g.hiddenDepth = min(g.hiddenDepth, f.HiddenDepth)
		}
	}
	g.dropDecoys()
	g.settleMaskedCode()
	for _, f := range g.real {
		if f.role == passwordRole {
			g.passwords = append(g.passwords, f)
		}
	}
	g.dropPasswordTwins()
	best := 0
	for _, f := range g.real {
		if !g.mayIdentify(f) {
			continue
		}
		if score := sum(usernameRules, fieldCandidate{f, g}); score > best {
			g.username, best = f, score
		}
	}
}

func (g *group) mayIdentify(f *field) bool {
	// A browser shows whether a field is locked. Saved pages lock fields until their scripts run.
	if g.r.Live && len(g.passwords) > 0 && (f.Has("disabled") || f.Has("readonly")) && f.Attr("value") != "" {
		return false
	}
	switch f.role {
	case identifierRole, unknownRole:
		return true
	case personalRole, realmRole, codeRole, paymentRole:
		if len(g.real) == 1 {
			return f.role == realmRole && !f.words().Any(vocab.Server) // a workspace, before the person
		}
		// Some logins ask for a surname, a domain or a card number and no other name.
		return len(g.passwords) == 1 && f == g.real[0] && g.real[1] == g.passwords[0] && !f.words().Any(vocab.Server)
	}
	return false
}

// dropDecoys fills real. A suspect field stays only if no field above suspicion has its role.
func (g *group) dropDecoys() {
	suspicion := make([]int, len(g.fields))
	least := map[role]int{}
	for i, f := range g.fields {
		if !f.typed() {
			continue
		}
		suspicion[i] = sum(decoyRules, fieldCandidate{f, g})
		if known, seen := least[f.role]; !seen || suspicion[i] < known {
			least[f.role] = suspicion[i]
		}
	}
	for i, f := range g.fields {
		concealed := fieldCandidate{f, g}.concealed()
		// Markup only suggests what is hidden, and the password is too important to lose by a guess.
		doubted := !g.r.Live && (f.role == passwordRole || f.role == identifierRole)
		switch {
		case !f.typed():
		case suspicion[i] >= decoyScore || concealed && !doubted:
			if f.kind == "password" && (concealed || doubted) && !(f.words() | f.style.Concepts).Any(vocab.Decoy) {
				g.laterPassword = f
			}
		case suspicion[i] == least[f.role] && (suspicion[i] == 0 || f.role != unknownRole):
			g.real = append(g.real, f)
		case f.kind == "password" && doubted && !slices.ContainsFunc(head(g.fields, maxNearby), g.isPlainMasked):
			g.real = append(g.real, f) // a text field stands in for it until it has the focus
		}
	}
}

func (g *group) isPlainMasked(f *field) bool {
	return f.kind == "password" && sum(decoyRules, fieldCandidate{f, g}) == 0
}

// dropPasswordTwins forgets text fields that only stand in for, or reveal, a masked one.
func (g *group) dropPasswordTwins() {
	masked := func(f *field) bool { return f.kind == "password" }
	if !slices.ContainsFunc(g.passwords, masked) {
		return
	}
	twin := func(f *field) bool { return f.role == passwordRole && !masked(f) && !f.words().Any(vocab.Confirm) }
	g.passwords, g.real = slices.DeleteFunc(g.passwords, twin), slices.DeleteFunc(g.real, twin)
}

// passwordRoles tells the current password from one being chosen and its repetition.
func (g *group) passwordRoles() (current, chosen, confirm *field) {
	rest := g.passwords
	if len(rest) == 0 {
		return nil, nil, nil
	}
	if g.kind == Login {
		return rest[0], nil, nil
	}
	if g.kind == PasswordChange {
		i := slices.IndexFunc(rest, (*field).takesCurrent)
		if i < 0 && (len(rest) > 2 || len(rest) == 2 && !rest[0].takesNew() && rest[1].takesNew() && !rest[1].words().Any(vocab.Confirm)) {
			i = 0
		}
		if i >= 0 {
			current, rest = rest[i], slices.Delete(slices.Clone(rest), i, i+1)
		}
	}
	rest = append(slices.Clip(rest), nil, nil)
	return current, rest[0], rest[1]
}

func (f *field) takesCurrent() bool {
	return f.words().Only(vocab.Current, vocab.New) || f.completes("current-password") && !f.words().Any(vocab.New|vocab.Confirm)
}

func (f *field) takesNew() bool { return f.words().Any(vocab.New) || f.completes("new-password") }

// count returns the number of real fields with the role.
func (g *group) count(wanted role) (n int) {
	for _, f := range g.real {
		if f.role == wanted {
			n++
		}
	}
	return n
}

// firstWhere is the result of a test for a field among fields.
func firstWhere(fields []*field, matches func(*field) bool) (evidence string, holds bool) {
	if i := slices.IndexFunc(fields, matches); i >= 0 {
		return fields[i].caption(), true
	}
	return "", false
}

// anchors returns the first and last fields that matter.
func (g *group) anchors() (first, last *dom.Element) {
	fields := g.real
	if len(fields) == 0 {
		fields = g.fields
	}
	return fields[0].Element, fields[len(fields)-1].Element
}
