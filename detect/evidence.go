package detect

import (
	"slices"
	"strings"
	"unicode"

	"horcrux/detect/internal/vocab"
)

// asked returns the number of fields about the person, leaving out those that any login may add.
func (g *group) asked() int {
	return len(g.real) - g.count(captchaRole) - g.count(realmRole) - g.count(codeRole) - g.count(searchRole)
}

// speaksOfLogin reports any sign of a login in the form's words or markup, or in its page's.
func (g *group) speaksOfLogin() bool {
	said := g.button.Concepts | g.buttonName.Concepts | g.heading.Concepts | g.formName.Concepts | g.path.Concepts | g.r.title.Concepts | g.r.address.Concepts
	_, remembers := firstSaying(g.checkboxes, vocab.Remember, 0)
	_, named := fieldsNamed(vocab.Login, 0)(g)
	return said.Any(vocab.Login|vocab.Member) || remembers || named || g.speaksOfRecovery()
}

// leavesLoginToLink tests for a front page's sign-up, whose button may say anything from "Continue" to "Plan my wedding".
func (g *group) leavesLoginToLink() (evidence string, holds bool) {
	if len(g.passwords) != 1 || g.username == nil || g.passwords[0].takesCurrent() || g.speaksOfLogin() {
		return "", false
	}
	if _, titled := firstSaying(g.textsAbove(), vocab.Login, 0); titled {
		return "", false
	}
	unknown := g.button.Concepts == 0 && strings.ContainsFunc(g.button.text, unicode.IsLetter)
	slogan := unknown || strings.Contains(g.button.text, " ") && !g.button.Any(vocab.Password|vocab.Account)
	return g.button.text, slices.ContainsFunc(head(g.r.controls, maxPlaces), func(c *control) bool {
		// A button with no address may be what opened this very form.
		elsewhere := c.href != nil && !g.r.isThisPage(g.r.absolute(c.href))
		return c.caption.Any(vocab.Login) && !c.Hidden() && !c.federated() && !g.box.Contains(c.Element) && (elsewhere || slogan)
	})
}

// standsApart tests for a box such as "Be the first to know", which must not borrow the purpose of a login page.
func (g *group) standsApart() (evidence string, holds bool) {
	if !g.firstStep() || g.laterPassword != nil || g.username.wants() != Email || g.button.Any(vocab.Login|vocab.Next) || g.formName.Any(vocab.Login) || g.path.Any(vocab.Login) {
		return "", false
	}
	for _, nearest := range tail(between(g.r.headings, g.from, g.username.Index), 1) {
		text := g.r.Caption(nearest)
		return text, !nearest.Hidden() && nearest.Tag != "h1" && strings.Contains(text, " ") && vocab.InText(text)&^vocab.Newsletter == 0
	}
	return "", false
}

// entersSomething tests for an address that buys a guide or a discount, in a language whose verb for logging in is "access" or "enter".
func (g *group) entersSomething() (evidence string, holds bool) {
	const ofLogin = vocab.Account | vocab.With | vocab.Email | vocab.Continue | vocab.Register
	words := strings.Fields(g.button.text)
	around := g.heading.Concepts | g.formName.Concepts | g.path.Concepts | g.r.title.Concepts | g.r.address.Concepts
	return g.button.text, g.firstStep() && g.laterPassword == nil && len(words) > 2 && vocab.InText(words[0]).Any(vocab.Login) &&
		!g.button.Any(ofLogin) && !around.Any(vocab.Login|vocab.Member)
}

// asksNewcomer tests for the step that follows an address which the site does not know, as no site knows a dummy.
func (g *group) asksNewcomer() (evidence string, holds bool) {
	if len(g.passwords) != 1 || g.username != nil || g.button.Only(vocab.Login, vocab.Ambiguous) || g.speaksOfRecovery() || g.passwords[0].takesCurrent() {
		return "", false
	}
	if g.heading.All(vocab.New|vocab.Password) || g.passwords[0].takesNew() && !g.speaksOfLogin() {
		return g.heading.text, g.button.Only(vocab.Continue, vocab.Change) && !g.r.mentionsLogOut
	}
	_, linksAway := firstSaying(g.exits, vocab.Register, 0)
	evidence, holds = firstSaying(g.textsAbove(), vocab.Register|vocab.Stranger, vocab.Member)
	return evidence, holds && !linksAway && !strings.Contains(evidence, "?")
}

func (g *group) speaksOfRecovery() bool {
	_, holds := firstSaying(g.exits, vocab.Recover, 0)
	return holds
}

// firstStep reports that g asks for a username and nothing else.
func (g *group) firstStep() bool {
	return len(g.passwords) == 0 && g.username != nil && g.asked() == 1
}

func (g *group) replacesPassword() (evidence string, holds bool) {
	if len(g.passwords) < 2 {
		return "", false
	}
	if len(g.passwords) == 3 && g.asked() <= 4 {
		return "", true
	}
	_, renews := firstWhere(g.passwords, (*field).takesNew)
	evidence, holds = firstWhere(g.passwords, (*field).takesCurrent)
	return evidence, holds && renews
}

func saying(words vocab.Concepts) func(*field) bool {
	return func(f *field) bool { return f.words().Any(words) }
}

func passwordCompletes(token string) test[*group] {
	return when(func(g *group) bool { return len(g.passwords) > 0 && g.passwords[0].completes(token) })
}

func hasRole(wanted role) test[*group] {
	return func(g *group) (string, bool) {
		return firstWhere(g.real, func(f *field) bool { return f.role == wanted && f != g.username })
	}
}

func fieldsNamed(wanted, unwanted vocab.Concepts) test[*group] {
	return func(g *group) (string, bool) {
		named := g.username
		if len(g.passwords) > 0 {
			named = g.passwords[0] // "login" is also a name for a username
		}
		if named == nil {
			return "", false
		}
		return named.name.says(wanted, unwanted)
	}
}

func button(wanted, unwanted vocab.Concepts) test[*group] {
	return func(g *group) (string, bool) { return g.button.says(wanted, unwanted) }
}

func heading(wanted, unwanted vocab.Concepts) test[*group] {
	return func(g *group) (string, bool) { return g.heading.says(wanted, unwanted) }
}

func formName(wanted, unwanted vocab.Concepts) test[*group] {
	return func(g *group) (string, bool) { return g.formName.says(wanted, unwanted) }
}

func action(wanted, unwanted vocab.Concepts) test[*group] {
	return func(g *group) (string, bool) { return g.path.says(wanted, unwanted) }
}

func exit(wanted, unwanted vocab.Concepts) test[*group] {
	return func(g *group) (string, bool) { return firstSaying(g.exits, wanted, unwanted) }
}

// pageSays tests the title and the address, which speak for a form only if it asks for credentials.
func pageSays(wanted, unwanted vocab.Concepts) test[*group] {
	return func(g *group) (string, bool) {
		if len(g.passwords) == 0 && (g.username == nil || g.username.role != identifierRole) {
			return "", false
		}
		return firstSaying([]phrase{g.r.title, g.r.address}, wanted, unwanted)
	}
}
