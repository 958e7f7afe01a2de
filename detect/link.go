package detect

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
	"horcrux/internal/site"
)

// A lead is a control considered as a way to a login.
type lead struct {
	*control
	r *reader
	// opens says what hidden thing the control reveals, if that is a login or a link to one.
	opens string
}

const (
	minLinkScore = 4
	minMenuScore = 2
	// never outweighs every other signal.
	never = -100
)

// The concepts without which no rule below can give a control a positive score.
const leadWords = vocab.Login | vocab.Member | vocab.Account | vocab.Person | vocab.Username | vocab.Menu |
	vocab.Email | vocab.Password

var linkRules = []rule[lead]{
	{"says log in", 10, func(l lead) (string, bool) { return l.caption.says(vocab.Login, 0) }},
	{"speaks to those who have an account", 6, func(l lead) (string, bool) { return l.caption.says(vocab.Member, vocab.Login) }},
	{"says account", 5, func(l lead) (string, bool) { return l.caption.says(vocab.Account, vocab.Login|vocab.Member|vocab.Menu) }},
	{"offers a password or email login", 7, func(l lead) (string, bool) { return l.caption.text, l.offersPassword() }},
	{"leads to a login address", 6, func(l lead) (string, bool) { return l.path.says(vocab.Login, 0) }},
	{"leads to an account address", 3, func(l lead) (string, bool) { return l.path.says(vocab.Account, vocab.Login) }},
	{"named for login", 4, func(l lead) (string, bool) { return l.name.says(vocab.Login, 0) }},
	{"shows a login icon", 4, func(l lead) (string, bool) { return l.icon.says(vocab.Login, 0) }},
	{"shows only an account icon", 4, func(l lead) (string, bool) { return dom.Join(l.icon.text, l.name.text), l.accountIcon() }},
	{"opens a hidden login form", 8, when(func(l lead) bool { return l.opens == opensForm })},
	{"in the page's header", 1, when(lead.inHeader)},

	{"also says register", -2, func(l lead) (string, bool) { return l.caption.text, l.caption.All(vocab.Login | vocab.Register) }},
	{"says nothing known", -2, func(l lead) (string, bool) { return l.caption.text, !l.wordless() && l.caption.Concepts == 0 }},
	{"says something else", -6, func(l lead) (string, bool) {
		const related = vocab.Login | vocab.Member | vocab.Account | vocab.Continue
		return l.caption.text, !l.wordless() && l.caption.Only(^related, related) && !l.offersPassword()
	}},
	{"a detail of a form", -7, when(func(l lead) bool {
		return l.Form != nil && l.Form.End-l.Form.Index < 4*maxNearby && l.caption.Concepts == 0 && !l.inHeader()
	})},
	{"a sentence", -5, func(l lead) (string, bool) { return l.caption.text, strings.Count(l.caption.text, " ") >= 6 }},
	{"an article", -7, func(l lead) (string, bool) {
		return l.path.text, l.href != nil && strings.Count(l.href.Path, "-") >= 4 || len(l.caption.text) > maxCaption
	}},
	{"about help, a purchase or a message", -7, func(l lead) (string, bool) {
		return l.caption.says(vocab.Help|vocab.Payment|vocab.Message|vocab.Search|vocab.Cookie|vocab.Terms, 0)
	}},
	{"out of sight", -3, when(func(l lead) bool { return l.Hidden() })},
	{"on another site", -2, when(lead.offSite)},
	{"leads to this page", -4, when(func(l lead) bool { return l.href != nil && l.r.isThisPage(l.r.absolute(l.href)) })},
	{"already selected", -8, when(func(l lead) bool { return l.Attr("aria-selected") == "true" })},
}

// vetoRules name what is never followed, whatever else speaks for it.
var vetoRules = []rule[lead]{
	{"logs out", never, when(func(l lead) bool {
		return (l.caption.Concepts | l.path.Concepts).Any(vocab.Logout) || l.words().Any(vocab.Logout)
	})},
	{"registers", never, when(func(l lead) bool {
		if l.caption.Any(vocab.Login|vocab.Member) && !l.caption.Any(vocab.Ambiguous) {
			return false
		}
		return l.words().Only(vocab.Register|vocab.Stranger, vocab.Login) || l.path.Only(vocab.Register, vocab.Login)
	})},
	{"recovers", never, when(func(l lead) bool {
		return l.caption.Any(vocab.Recover) || l.path.Any(vocab.Recover) && !l.caption.Any(vocab.Login)
	})},
	{"subscribes", never, when(func(l lead) bool {
		return (l.caption.Concepts | l.path.Concepts).Any(vocab.Newsletter) && !l.caption.Only(vocab.Login, vocab.Ambiguous)
	})},
	{"deletes or dismisses", never, when(func(l lead) bool {
		return l.words().Any(vocab.Delete|vocab.Close|vocab.Remember) || l.words().All(vocab.Reveal|vocab.Password)
	})},
	{"goes to an identity provider", never, when(func(l lead) bool { return l.federated() && !l.ownProvider() })},
	{"uses no password", never, when(func(l lead) bool { return l.caption.Only(vocab.Passkey|vocab.Link|vocab.Code, vocab.Password) })},
	{"not a web address", never, when(func(l lead) bool {
		return l.href != nil && l.href.Scheme != "" && l.href.Scheme != "http" && l.href.Scheme != "https" || l.Has("download")
	})},
	{"disabled", never, when(func(l lead) bool { return l.Has("disabled") })},
}

var menuRules = []rule[lead]{
	{"holds a hidden login link", 8, when(func(l lead) bool { return l.opens == opensLink })},
	{"an account menu", 5, func(l lead) (string, bool) {
		said := l.words()
		return said.text, said.Any(vocab.Account|vocab.Person|vocab.Username) && (said.Any(vocab.Menu) || l.expands())
	}},
	{"a navigation menu", 2, func(l lead) (string, bool) {
		return l.words().text, l.href == nil && (l.caption.Any(vocab.Menu) || l.wordless() && l.words().Any(vocab.Menu) && l.inHeader())
	}},
	{"already open", never, when(func(l lead) bool { return l.Attr("aria-expanded") == "true" })},
	{"out of sight", never, when(func(l lead) bool { return l.Hidden() })},
}

const (
	opensForm = "form"
	opensLink = "link"
)

// links ranks the controls that may lead to a login.
func (r *reader) links(groups []*group) []Link {
	openers := r.newOpeners()
	submits := map[*control]bool{}
	for _, g := range groups {
		// A search box may have claimed the login button beside it.
		submits[g.submit] = g.submit != nil && (g.kind != Other || g.submit.submits() && g.owner != nil && !g.shared)
		if first, _ := g.anchors(); g.kind == Login && g.hidden() {
			openers.seek(first, opensForm)
		}
	}
	found := map[*control]Link{}
	consider := func(c *control, opens string) {
		if link, ok := (lead{c, r, opens}).rank(); ok && !submits[c] {
			found[c] = link
		}
	}
	for _, c := range r.controls {
		if (c.caption.Concepts | c.name.Concepts | c.icon.Concepts | c.path.Concepts).Any(leadWords) {
			consider(c, "")
			if link := found[c]; link.Hidden && c.caption.Any(vocab.Login) {
				openers.seek(c.Element, opensLink)
			}
		}
	}
	for c, opens := range openers.found {
		consider(c, opens)
	}
	return best(found)
}

// rank returns l as a link to a login or as a menu, if it is either.
func (l lead) rank() (Link, bool) {
	if sum(vetoRules, l) < 0 {
		return Link{}, false
	}
	link := Link{Element: elementOf(l.Element, l.caption.text), Kind: LoginLink, Hidden: l.Hidden()}
	if l.href != nil && l.Tag != "button" && l.Tag != "input" {
		if u := l.r.absolute(l.href); u != nil {
			link.URL = u.String()
		}
	}
	link.Score, link.Signals = weigh(linkRules, l)
	score, signals := weigh(menuRules, l)
	if score >= minMenuScore && (link.Score < minLinkScore || l.href == nil && l.opens != opensForm && !l.caption.Any(vocab.Login)) {
		link.Kind, link.Score, link.Signals = MenuLink, score, signals
		return link, true
	}
	return link, link.Score >= minLinkScore
}

// best orders the links, and keeps one to each address.
func best(found map[*control]Link) []Link {
	controls := make([]*control, 0, len(found))
	for c := range found {
		controls = append(controls, c)
	}
	slices.SortFunc(controls, func(a, b *control) int { return cmp.Or(found[b].Score-found[a].Score, a.Index-b.Index) })
	var links []Link
	seen := map[string]bool{}
	for _, c := range controls {
		if link := found[c]; len(links) < maxLinks && (link.URL == "" || !seen[link.URL]) {
			links, seen[link.URL] = append(links, link), true
		}
	}
	return links
}

// offersPassword matches "Continue with email" and "Use your password instead".
func (c *control) offersPassword() bool {
	return c.caption.Only(vocab.Email|vocab.Password|vocab.Username, vocab.Send|vocab.Link|vocab.Code|vocab.Change|vocab.Register|vocab.Message|vocab.Recover) &&
		c.caption.Any(vocab.With|vocab.Login|vocab.Continue) && !c.federated()
}

// wordless reports that a person sees only a picture.
func (l lead) wordless() bool {
	text := l.caption.text
	ligature := !strings.Contains(text, " ") && (strings.Contains(text, "_") || markup(text).Only(vocab.Person|vocab.Username, vocab.Login))
	return ligature || !strings.ContainsFunc(text, unicode.IsLetter) || l.r.TextLength(l.Element) == 0 && l.caption.Any(vocab.Username)
}

func (l lead) accountIcon() bool {
	const person = vocab.Account | vocab.Person | vocab.Username
	pictured := (l.icon.Concepts | l.name.Concepts | l.caption.Concepts).Any(person) || strings.ContainsAny(l.caption.text, "👤🔑")
	return pictured && l.wordless() && (l.href == nil || l.inHeader() || l.path.Any(person|vocab.Login))
}

func (l lead) expands() bool {
	return l.Tag == "summary" || l.Has("aria-haspopup") || l.Has("aria-expanded") || strings.Contains(l.Attr("class"), "dropdown")
}

func (l lead) inHeader() bool {
	return l.Closest(10, func(e *dom.Element) bool {
		names := e.Attr("role") + dom.Squeeze(e.Attr("id")) + dom.Squeeze(e.Attr("class"))
		return e.Tag == "header" || e.Tag == "nav" || strings.Contains(names, "header") || strings.Contains(names, "nav")
	}) != nil
}

func (l lead) offSite() bool {
	return l.href != nil && l.href.Host != "" && l.r.url.Host != "" && site.Key(l.href) != site.Key(l.r.url)
}

// ownProvider reports that the provider which the control names may be the site itself.
func (l lead) ownProvider() bool {
	return vocab.InText(l.r.url.Hostname()).Any(vocab.Provider) && l.caption.Only(vocab.Login, vocab.With) && !l.offSite()
}

func (r *reader) absolute(u *url.URL) *url.URL { return r.resolve(u.String()) }

func (r *reader) isThisPage(u *url.URL) bool {
	return u != nil && u.Host == r.url.Host && u.Path == r.url.Path && u.RawQuery == r.url.RawQuery && u.Fragment == r.url.Fragment
}
