package detect

import (
	"regexp"
	"slices"

	"horcrux/detect/internal/vocab"
)

const (
	// The words of forms that have nothing to do with an account's credentials.
	otherWords = vocab.Search | vocab.Newsletter | vocab.Message | vocab.Payment | vocab.Delete
	// The words that put "log in" in doubt when they stand beside it.
	notLogin = vocab.Register | vocab.Recover | vocab.Newsletter | vocab.Logout
)

// leastLength matches "8+ characters" in any language.
var leastLength = regexp.MustCompile(`(^|[ (])([6-9]|1[0-6])\+ ?\pL`)

// sharedPassword matches WordPress's and Shopify's markup, which also says "login".
var sharedPassword = regexp.MustCompile(`post-?pass|storefront[-_]password`)

var discount = regexp.MustCompile(`\b[1-9]\d? ?%`)

// kindRules weighs the evidence for each kind of form. The columns are
// other, login, registration, password change and recovery.
var kindRules = []kindRule{
	{"any form", weights{5, 0, 0, 0, 0}, when(func(*group) bool { return true })},

	// The fields.
	{"one password", weights{0, 8, 4, 1, -6}, when(func(g *group) bool { return len(g.passwords) == 1 })},
	{"only a username and a password", weights{0, 2, 0, 0, 0}, when(func(g *group) bool {
		return len(g.passwords) == 1 && g.username != nil && g.asked() == 2
	})},
	{"several passwords", weights{0, 1, 10, 8, -6}, when(func(g *group) bool { return len(g.passwords) > 1 })},
	{"passwords and no username", weights{0, 0, 0, 5, 0}, when(func(g *group) bool { return len(g.passwords) > 1 && g.username == nil })},
	{"current and new password", weights{0, -4, 0, 12, 0}, (*group).replacesPassword},
	{"password is repeated", weights{0, -4, 3, 3, 0}, func(g *group) (string, bool) {
		return firstWhere(tail(g.passwords, len(g.passwords)-min(1, len(g.passwords))), saying(vocab.Confirm))
	}},
	{"password is called new", weights{0, -4, 3, 5, 0}, func(g *group) (string, bool) {
		return firstWhere(g.passwords, func(f *field) bool { return f.label.Any(vocab.New) })
	}},
	{"autocomplete is current-password", weights{0, 3, 0, 0, 0}, passwordCompletes("current-password")},
	{"autocomplete is new-password", weights{0, -1, 2, 2, 0}, passwordCompletes("new-password")},
	{"states rules for a password", weights{0, -3, 4, 3, 0}, func(g *group) (string, bool) {
		if len(g.passwords) != 1 || g.button.Any(vocab.Login) {
			return "", false
		}
		for _, text := range append([]phrase{g.passwords[0].label}, g.texts...) {
			if vocab.CuesIn(text.text).Any(vocab.Strength) || leastLength.MatchString(text.text) {
				return text.text, true
			}
		}
		return "", false
	}},
	{"speaks of terms, and nothing of logging in", weights{0, -3, 4, 0, 0}, func(g *group) (string, bool) {
		evidence, holds := firstSaying(slices.Concat(g.checkboxes, g.texts), vocab.Terms, 0)
		return evidence, holds && len(g.passwords) == 1 && !g.speaksOfLogin()
	}},
	{"speaks of registering, and nothing of logging in", weights{0, -3, 3, 0, 0}, func(g *group) (string, bool) {
		evidence, holds := firstSaying([]phrase{g.heading, g.formName, g.path, g.r.title, g.r.address}, vocab.Register, 0)
		return evidence, holds && len(g.passwords) == 1 && !g.speaksOfLogin()
	}},
	{"offers something free, and says nothing of logging in", weights{0, -4, 4, 0, 0}, func(g *group) (string, bool) {
		at := slices.IndexFunc(g.textsAbove(), func(text phrase) bool { return vocab.CuesIn(text.text).Any(vocab.Free) })
		if at < 0 || len(g.passwords) != 1 || g.username == nil || g.speaksOfLogin() {
			return "", false
		}
		return g.texts[at].text, true
	}},
	{"says nothing of logging in, and a link does", weights{0, -4, 4, 0, 0}, (*group).leavesLoginToLink},
	{"asks to choose a password for a new account", weights{0, -8, 8, 0, 0}, func(g *group) (string, bool) {
		evidence, asks := firstSaying(g.textsAbove(), vocab.Password, vocab.Recover|vocab.Login|vocab.Member)
		_, welcomes := firstSaying(g.textsAbove(), vocab.Register|vocab.Stranger, vocab.Login)
		return evidence, asks && welcomes && vocab.InText(evidence).Any(vocab.New) && len(g.passwords) == 1 && !g.button.Any(vocab.Login)
	}},
	{"a password alone, asked of a newcomer", weights{0, -8, 8, 0, 0}, (*group).asksNewcomer},
	{"button offers something free", weights{0, -5, 5, 0, 0}, func(g *group) (string, bool) {
		return g.button.text, len(g.passwords) > 0 && !g.button.Only(vocab.Login, vocab.Ambiguous) && vocab.CuesIn(g.button.text).Any(vocab.Free)
	}},
	{"offers a discount for an address", weights{6, -2, 0, 0, 0}, when(func(g *group) bool {
		offers := slices.ContainsFunc(g.texts, func(text phrase) bool { return discount.MatchString(text.text) })
		return offers && g.firstStep() && g.laterPassword == nil && !g.button.Only(vocab.Login, vocab.Ambiguous)
	})},
	{"says log in or subscribe, and speaks of an offer", weights{6, -6, 0, 0, 0}, func(g *group) (string, bool) {
		evidence, offers := firstSaying(g.texts, vocab.Newsletter|vocab.Payment, vocab.Member|vocab.Password|vocab.Account)
		return evidence, offers && g.firstStep() && g.laterPassword == nil && g.button.Any(vocab.Ambiguous) && !g.speaksOfRecovery()
	}},
	{"a password alone, asked of someone logged in", weights{7, 0, 0, 0, 0}, when(func(g *group) bool {
		const asksToLogIn = vocab.Login | vocab.Continue | vocab.Confirm
		return len(g.passwords) == 1 && g.username == nil && g.button.text != "" && !g.button.Any(asksToLogIn) && g.r.mentionsLogOut
	})},
	{"a secret alone that is not the account's password", weights{9, -9, -9, -9, 0}, when((*group).asksOtherSecret)},
	{"the password that all visitors of a post or a shop share", weights{9, -9, -9, -9, 0}, func(g *group) (string, bool) {
		if len(g.passwords) != 1 || g.username != nil || g.owner == nil {
			return "", false
		}
		marker := sharedPassword.FindString(g.owner.Attrs("class", "action") + " " + g.hiddenValues.text)
		return marker, marker != ""
	}},
	{"a workspace first", weights{0, 8, 0, 0, 0}, when(func(g *group) bool {
		return len(g.real) == 1 && g.username != nil && g.username.role == realmRole && g.button.Only(vocab.Continue|vocab.Login, otherWords) &&
			(g.heading.Concepts|g.r.title.Concepts|g.button.Concepts).Only(vocab.Login, notLogin)
	})},
	{"password waits out of sight", weights{0, 3, 1, 0, 0}, when(func(g *group) bool { return len(g.passwords) == 0 && g.laterPassword != nil })},
	{"password is not masked", weights{2, -2, 0, 0, 0}, when(func(g *group) bool {
		return len(g.passwords) > 0 && g.passwords[0].kind != "password"
	})},
	{"username alone", weights{0, 2, 0, 0, 2}, when(func(g *group) bool {
		u := g.username
		return g.firstStep() && (u.completes("username") || u.completes("webauthn") || u.label.Any(vocab.Username|vocab.Login) ||
			slices.ContainsFunc(nameAttrs, func(attr string) bool { return markup(u.Attr(attr)).Only(vocab.Username|vocab.Login, vocab.Email) }))
	})},
	{"an identifier, and a step to follow", weights{0, 3, 2, 0, 2}, func(g *group) (string, bool) {
		return g.button.text, g.firstStep() && g.username.role == identifierRole && g.button.Only(vocab.Next, otherWords)
	}},
	{"first step on a login page", weights{0, 3, 0, 0, 0}, when(func(g *group) bool {
		_, aboutLogin := pageSays(vocab.Login, notLogin)(g)
		return g.firstStep() && aboutLogin && !g.r.showsPassword && g.button.Only(vocab.Continue, otherWords)
	})},
	{"an identifier, and a code or link to follow", weights{0, 2, 2, 0, 2}, func(g *group) (string, bool) {
		return g.button.text, g.firstStep() && g.username.role == identifierRole && g.button.Only(vocab.Code|vocab.Link, otherWords)
	}},
	{"an identifier alone on a recovery page", weights{0, 0, 0, 0, 2}, when(func(g *group) bool {
		_, aboutRecovery := pageSays(vocab.Recover, 0)(g)
		return g.firstStep() && aboutRecovery
	})},
	{"no password, in the page's footer", weights{3, 0, 0, 0, 0}, when(func(g *group) bool {
		return len(g.passwords) == 0 && g.box.Closest(8, isFooter) != nil
	})},
	{"no username and no password", weights{0, -20, -4, -20, -6}, when(func(g *group) bool {
		return len(g.passwords) == 0 && (g.username == nil || g.username.role == unknownRole && g.asked() > 1)
	})},
	{"no password", weights{0, 0, 0, -20, 0}, when(func(g *group) bool { return len(g.passwords) == 0 })},
	{"several fields and no password", weights{2, -6, 0, 0, 0}, when(func(g *group) bool { return len(g.passwords) == 0 && g.asked() > 1 })},
	{"asks for personal details", weights{1, -3, 4, -2, -2}, func(g *group) (string, bool) {
		return firstWhere(g.real, func(f *field) bool {
			return f != g.username && (f.role == personalRole || f.role == unknownRole && f.words().Any(vocab.Name))
		})
	}},
	{"several identifiers", weights{0, -2, 3, 0, 0}, when(func(g *group) bool { return g.count(identifierRole) > 1 })},
	{"five fields or more", weights{2, -5, 2, 0, -4}, when(func(g *group) bool { return g.asked() >= 5 })},
	{"asks for a message", weights{6, -5, 0, 0, -4}, hasRole(messageRole)},
	{"asks for payment", weights{4, -3, 0, 0, -2}, hasRole(paymentRole)},
	{"fields are named for login", weights{0, 2, 0, 0, 0}, fieldsNamed(vocab.Login, notLogin)},
	{"fields are named for registration", weights{0, -2, 3, 0, 0}, fieldsNamed(vocab.Register, vocab.Login)},
	{"fields are named for recovery", weights{0, -2, 0, 2, 4}, fieldsNamed(vocab.Recover, 0)},
	{"fields are named for a newsletter", weights{4, -2, 0, 0, 0}, fieldsNamed(vocab.Newsletter, 0)},
	{"offers to remember", weights{0, 4, 0, 0, 0}, func(g *group) (string, bool) { return firstSaying(g.checkboxes, vocab.Remember, 0) }},
	{"a ticked box makes an account", weights{0, -8, 8, 0, 0}, func(g *group) (string, bool) {
		return firstWhere(head(g.fields, maxNearby), func(f *field) bool {
			return f.kind == "checkbox" && f.Has("checked") && f.label.Only(vocab.Register, vocab.Login|vocab.Remember|vocab.Newsletter|vocab.Email|vocab.Terms) &&
				!g.button.Only(vocab.Login, vocab.Ambiguous) && vocab.CuesIn(f.label.text).Any(vocab.Membership)
		})
	}},
	{"asks to accept terms", weights{0, -2, 3, 0, 0}, func(g *group) (string, bool) {
		return firstSaying(g.checkboxes, vocab.Terms|vocab.Newsletter, vocab.Remember)
	}},

	// The button.
	{"button says log in", weights{0, 7, -2, 0, -2}, button(vocab.Login, notLogin|vocab.Ambiguous)},
	{"button gives access to something else", weights{4, -4, 0, 0, 0}, (*group).entersSomething},
	{"button says log in or subscribe", weights{0, 3, 0, 0, 0}, button(vocab.Ambiguous, notLogin)},
	{"button says log in or register", weights{0, 6, 2, 0, 0}, func(g *group) (string, bool) {
		return g.button.text, g.button.All(vocab.Login | vocab.Register)
	}},
	{"button says register", weights{0, -6, 6, 0, -2}, button(vocab.Register|vocab.New, vocab.Login|vocab.Newsletter|vocab.Password)},
	{"button says recover", weights{0, -5, 0, 4, 8}, button(vocab.Recover, 0)},
	{"button says change", weights{4, -6, 0, 6, 0}, button(vocab.Change, vocab.Login)},
	{"button sends a password", weights{0, -2, 0, 0, 6}, func(g *group) (string, bool) {
		return g.button.text, len(g.passwords) == 0 && g.button.Only(vocab.Password, vocab.Login|vocab.Recover|vocab.With)
	}},
	{"button says continue", weights{0, 1, 1, 0, 1}, button(vocab.Continue, vocab.Login|notLogin)},
	{"button has another purpose", weights{7, -4, 0, 0, 0}, button(otherWords, vocab.Login|vocab.Register)},
	{"button is named for login", weights{0, 2, 0, 0, 0}, func(g *group) (string, bool) { return g.buttonName.says(vocab.Login, notLogin) }},
	{"button is named for registration", weights{0, -2, 2, 0, 0}, func(g *group) (string, bool) { return g.buttonName.says(vocab.Register, vocab.Login) }},

	// The heading.
	{"heading says log in", weights{0, 4, 0, 0, 0}, heading(vocab.Login|vocab.Member, notLogin)},
	{"heading says log in or register", weights{0, 4, 1, 0, 0}, func(g *group) (string, bool) {
		return g.heading.text, g.heading.All(vocab.Login | vocab.Register)
	}},
	{"heading says register", weights{0, -3, 4, 0, 0}, heading(vocab.Register, vocab.Login|vocab.Newsletter|vocab.Member)},
	{"heading says recover", weights{0, -3, 0, 4, 7}, heading(vocab.Recover, 0)},
	{"heading says change password", weights{0, -4, 0, 6, 2}, func(g *group) (string, bool) {
		return g.heading.text, g.heading.All(vocab.Change | vocab.Password)
	}},
	{"heading asks for a new password", weights{0, -3, 3, 4, 0}, func(g *group) (string, bool) {
		return g.heading.text, len(g.passwords) > 0 && g.heading.All(vocab.New|vocab.Password)
	}},
	{"for guests", weights{8, -6, 0, 0, 0}, func(g *group) (string, bool) {
		return g.heading.text, len(g.passwords) == 0 && !g.heading.Any(vocab.Login) && vocab.CuesIn(g.heading.text+" "+g.button.text).Any(vocab.Guest)
	}},
	{"an address alone, under a heading of its own", weights{5, -4, 0, 0, 0}, (*group).standsApart},
	{"heading has another purpose", weights{4, -1, 0, 0, 0}, heading(otherWords, vocab.Login|vocab.Member|vocab.Recover)},

	// The markup.
	{"form is named for login", weights{0, 3, 0, 0, 0}, formName(vocab.Login, notLogin)},
	{"form is named for registration", weights{0, -2, 3, 0, 0}, formName(vocab.Register, vocab.Login|vocab.Newsletter)},
	{"form is named for recovery", weights{0, -3, 0, 3, 6}, formName(vocab.Recover, 0)},
	{"form is named for another purpose", weights{4, -1, 0, 0, 0}, formName(otherWords, vocab.Login)},
	{"submits to a login address", weights{0, 3, 0, 0, 0}, action(vocab.Login, notLogin|vocab.Password)},
	{"submits to a registration address", weights{0, -3, 3, 0, 0}, action(vocab.Register, vocab.Login|vocab.Newsletter)},
	{"submits to a recovery address", weights{0, -3, 0, 3, 6}, action(vocab.Recover, 0)},
	{"submits to a password address", weights{0, 0, 0, 2, 4}, action(vocab.Password, vocab.Recover)},
	{"submits to another kind of address", weights{4, -1, 0, 0, 0}, action(otherWords, vocab.Login)},
	{"hidden value says login", weights{0, 1, 0, 0, 0}, func(g *group) (string, bool) { return g.hiddenValues.says(vocab.Login, notLogin) }},
	{"hidden value says register", weights{0, -1, 2, 0, 0}, func(g *group) (string, bool) { return g.hiddenValues.says(vocab.Register, vocab.Login) }},
	{"hidden value says recover", weights{0, -1, 0, 1, 4}, func(g *group) (string, bool) {
		return g.hiddenValues.says(vocab.Recover|vocab.Password, 0)
	}},

	// What stands nearby. A form offers a way out to what it is not.
	{"offers recovery", weights{0, 3, 0, 0, 0}, exit(vocab.Recover, 0)},
	{"offers registration", weights{0, 1, 0, 0, 0}, exit(vocab.Register|vocab.Stranger, vocab.Login)},
	{"offers login", weights{0, -1, 1, 0, 1}, exit(vocab.Login|vocab.Member, vocab.Register|vocab.With|vocab.Recover|vocab.Help)},
	{"speaks to those who have an account", weights{0, -2, 2, 0, 0}, func(g *group) (string, bool) {
		evidence, holds := firstSaying(g.texts, vocab.Member, 0)
		_, offered := firstSaying(g.exits, vocab.Login, 0)
		return evidence, holds && offered
	}},
	{"sends those who have an account elsewhere", weights{0, -4, 4, 0, 0}, func(g *group) (string, bool) {
		evidence, holds := firstSaying(slices.Concat(g.textsBelow, g.exits), vocab.Member, 0)
		_, offered := firstSaying(g.exits, vocab.Login, vocab.Ambiguous|vocab.With|vocab.Register)
		return evidence, holds && offered && len(g.passwords) > 0 && !g.button.Only(vocab.Login, vocab.Ambiguous) && !g.speaksOfRecovery()
	}},
	{"text explains recovery", weights{0, -1, 0, 0, 4}, func(g *group) (string, bool) {
		for _, text := range g.texts {
			if len(g.passwords) == 0 && text.Any(vocab.Password) && text.Any(vocab.Recover|vocab.Send|vocab.New) {
				return text.text, true
			}
		}
		return "", false
	}},
	{"text offers a newsletter", weights{3, 0, 0, 0, 0}, func(g *group) (string, bool) {
		evidence, holds := firstSaying(g.texts, vocab.Newsletter, 0)
		return evidence, holds && len(g.passwords) == 0
	}},
	{"page is about login", weights{0, 2, 0, 0, 0}, pageSays(vocab.Login, notLogin)},
	{"page is about registration", weights{0, -1, 2, 0, 0}, pageSays(vocab.Register, vocab.Login)},
	{"page is about recovery", weights{0, -2, 0, 2, 4}, pageSays(vocab.Recover, 0)},
}
