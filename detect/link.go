package detect

import (
	"cmp"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
	"horcrux/internal/site"
)

// A linkCandidate is a control considered as a way to a login.
type linkCandidate struct {
	*control
	r *reader
	// opens says what hidden thing the control reveals, if that is a login, a link to one, or the login of one kind of user.
	opens string
}

const (
	minLinkScore = 4
	minMenuScore = 2
	// never outweighs every other signal.
	never = -100
)

// The concepts without which no rule below can give a control a positive score.
const linkWords = vocab.Login | vocab.Member | vocab.Account | vocab.Person | vocab.Username | vocab.Menu |
	vocab.Email | vocab.Password

var linkRules = []rule[linkCandidate]{
	{"says log in", 10, func(l linkCandidate) (string, bool) { return l.caption.says(vocab.Login, 0) }},
	{"speaks to those who have an account", 6, func(l linkCandidate) (string, bool) { return l.caption.says(vocab.Member, vocab.Login) }},
	{"says account", 5, func(l linkCandidate) (string, bool) {
		return l.caption.says(vocab.Account, vocab.Login|vocab.Member|vocab.Menu)
	}},
	{"names a portal", 2, func(l linkCandidate) (string, bool) { return l.caption.says(vocab.Portal, vocab.Login) }},
	{"offers a password or email login", 7, func(l linkCandidate) (string, bool) {
		return l.caption.text, l.offersPassword() && (l.caption.Any(vocab.Login|vocab.Continue) || l.idleWords() == 0)
	}},
	{"leads to a login address", 6, func(l linkCandidate) (string, bool) { return l.path.says(vocab.Login, 0) }},
	{"leads to an account address", 3, func(l linkCandidate) (string, bool) { return l.path.says(vocab.Account, vocab.Login) }},
	{"leads to a portal's host", 6, func(l linkCandidate) (string, bool) {
		return l.caption.text, l.namesPortalHost() && !l.caption.Any(vocab.Login|vocab.Account) && !l.path.Any(vocab.Login)
	}},
	{"says my, and the site's name", 7, func(l linkCandidate) (string, bool) {
		return l.caption.text, l.namesOwnArea() && !l.namesPortalHost()
	}},
	{"named for login", 4, func(l linkCandidate) (string, bool) { return l.name.says(vocab.Login, 0) }},
	{"shows a login icon", 4, func(l linkCandidate) (string, bool) { return l.icon.says(vocab.Login, 0) }},
	{"shows only an account icon", 4, func(l linkCandidate) (string, bool) { return dom.Join(l.icon.text, l.name.text), l.accountIcon() }},
	{"opens a hidden login form", 8, when(func(l linkCandidate) bool { return l.opens == opensForm })},
	{"one kind of user, on a login page", 6, when(func(l linkCandidate) bool { return l.opens == opensRole })},
	{"in the page's header", 1, when(linkCandidate.inHeader)},

	{"also says register", -2, func(l linkCandidate) (string, bool) {
		return l.caption.text, l.caption.All(vocab.Login | vocab.Register)
	}},
	{"says nothing known", -2, func(l linkCandidate) (string, bool) { return l.caption.text, !l.wordless() && l.caption.Concepts == 0 }},
	{"says something else", -6, func(l linkCandidate) (string, bool) {
		const related = vocab.Login | vocab.Member | vocab.Account | vocab.Continue
		return l.caption.text, !l.wordless() && l.caption.Only(^related, related) && !l.offersPassword()
	}},
	{"does something to an account", -4, func(l linkCandidate) (string, bool) {
		text := l.caption.text
		return text, l.href == nil && l.caption.Only(vocab.Account, vocab.Login|vocab.Member|vocab.Portal) && strings.Contains(text, " ") &&
			!l.inHeader() && !expands(l.Element) && !vocab.Opening(text).Any(vocab.Account|vocab.Continue|vocab.Reveal|vocab.With) && !vocab.CuesIn(text).Any(vocab.Mine|vocab.Private|vocab.Work)
	}},
	{"a detail of a form", -7, when(func(l linkCandidate) bool {
		return l.Form != nil && l.Form.End-l.Form.Index < 4*maxNearby && l.caption.Concepts == 0 && !l.inHeader()
	})},
	{"a sentence", -5, func(l linkCandidate) (string, bool) { return l.caption.text, strings.Count(l.caption.text, " ") >= 6 }},
	{"an article", -7, func(l linkCandidate) (string, bool) {
		return l.path.text, l.href != nil && strings.Count(l.href.Path, "-") >= 4 || len(l.caption.text) > maxCaption
	}},
	{"about help, a purchase or a message", -7, func(l linkCandidate) (string, bool) {
		evidence, holds := l.caption.says(vocab.Help|vocab.Payment|vocab.Message|vocab.Search|vocab.Cookie|vocab.Consent|vocab.Terms, 0)
		portal := l.caption.Any(vocab.Portal) && l.href != nil && !l.leadsToDeed()
		return evidence, holds && !portal
	}},
	{"names an account or a portal in passing", -10, func(l linkCandidate) (string, bool) { return l.caption.text, l.hintsInPassing() }},
	{"may subscribe", -7, func(l linkCandidate) (string, bool) { return l.caption.text, l.maySubscribe() }},
	{"out of sight", -3, when(func(l linkCandidate) bool { return l.Hidden() })},
	{"on another site", -2, when(func(l linkCandidate) bool {
		return l.offSite() && !l.caption.Only(vocab.Account, vocab.Login) && !l.namesPortalHost()
	})},
	{"leads to this page", -4, when(func(l linkCandidate) bool { return l.href != nil && l.r.isThisPage(l.r.absolute(l.href)) })},
	{"already selected", -8, when(func(l linkCandidate) bool { return l.Attr("aria-selected") == "true" })},
}

// vetoRules name what is never followed, whatever else speaks for it.
var vetoRules = []rule[linkCandidate]{
	{"logs out", never, when(func(l linkCandidate) bool {
		// A login's address often records that the last session has ended.
		path := l.path
		if l.href != nil && (l.caption.Any(vocab.Account|vocab.Member) || markup(l.href.Path).Any(vocab.Login)) {
			path = markup(l.href.Path)
		}
		return l.words().Any(vocab.Logout) || path.Any(vocab.Logout) && !l.caption.Any(vocab.Login)
	})},
	{"registers", never, when(func(l linkCandidate) bool {
		if l.caption.Any(vocab.Login|vocab.Member) && !l.caption.Any(vocab.Ambiguous) {
			return false
		}
		return l.words().Only(vocab.Register|vocab.Stranger, vocab.Login) || l.path.Only(vocab.Register, vocab.Login)
	})},
	{"recovers", never, when(func(l linkCandidate) bool {
		return l.caption.Any(vocab.Recover) || l.path.Any(vocab.Recover) && !l.caption.Any(vocab.Login)
	})},
	{"subscribes", never, when(func(l linkCandidate) bool {
		return (l.caption.Concepts | l.path.Concepts).Any(vocab.Newsletter) && !l.caption.Only(vocab.Login, vocab.Ambiguous)
	})},
	{"goes on as a guest", never, when(func(l linkCandidate) bool { return vocab.CuesIn(l.caption.text).Any(vocab.Guest) && !l.greetsGuest() })},
	{"opens an account", never, when(func(l linkCandidate) bool {
		cues := vocab.CuesIn(l.caption.text)
		return cues.Any(vocab.Membership) && cues.Any(vocab.Free|vocab.Create) && !l.caption.Any(vocab.Login|vocab.Member)
	})},
	{"posts a form that may enrol", never, when(func(l linkCandidate) bool {
		if !l.caption.Any(vocab.Ambiguous) || !l.submits() || l.owner == nil || l.owner.Keyword("method") != "post" {
			return false
		}
		named := l.name.Concepts | l.path.Concepts | markup(l.owner.Attrs("id", "class", "action")).Concepts
		return !named.Only(vocab.Login|vocab.Federated, vocab.Ambiguous) && !l.inHeader() && len(within(l.r.controls, l.owner)) == 1
	})},
	{"deletes or dismisses", never, when(func(l linkCandidate) bool {
		return l.words().Any(vocab.Delete|vocab.Close|vocab.Remember) || l.words().All(vocab.Reveal|vocab.Password)
	})},
	{"goes to an identity provider", never, when(func(l linkCandidate) bool { return l.federated() && !l.ownProvider() })},
	{"may go to an identity provider", never, when(func(l linkCandidate) bool {
		return l.r.mayBeFederated(l.control) && l.opens != opensForm && (l.r.showsWayIn || l.offSite())
	})},
	{"uses no password", never, when(func(l linkCandidate) bool { return l.caption.Only(vocab.Passkey, vocab.Password) || l.mails() })},
	{"not a web address", never, when(func(l linkCandidate) bool {
		return l.href != nil && l.href.Scheme != "" && l.href.Scheme != "http" && l.href.Scheme != "https" || l.Has("download")
	})},
	{"ticks a box", never, when(func(l linkCandidate) bool {
		box := l.r.ByID(l.Attr("for"))
		return box != nil && box.Keyword("type") == "checkbox" && box.Form != nil && l.opens == "" && !l.inHeader()
	})},
	{"an advertisement", never, when(func(l linkCandidate) bool { return l.r.isAdvert(l.control) })},
	{"names a subject", never, when(func(l linkCandidate) bool {
		return vocab.CuesIn(l.caption.text).Any(vocab.Topic) && (l.idleWords() > 0 || !l.inHeader())
	})},
	{"leads to an article or a file", never, when(linkCandidate.leadsToContent)},
	{"leads to somebody's profile", never, when(linkCandidate.leadsToPerson)},
	{"tells of another site's login", never, when(func(l linkCandidate) bool { return l.offSite() && l.inRunningText() && !l.namesThisSite() })},
	{"disabled", never, when(func(l linkCandidate) bool { return l.Has("disabled") })},
}

var menuRules = []rule[linkCandidate]{
	{"holds a hidden login link", 8, when(func(l linkCandidate) bool { return l.opens == opensLink })},
	{"an account menu", 5, func(l linkCandidate) (string, bool) {
		said := l.words()
		return said.text, said.Any(vocab.Account|vocab.Person|vocab.Username) && (said.Any(vocab.Menu) || expands(l.Element))
	}},
	{"greets a guest", 5, func(l linkCandidate) (string, bool) { return l.caption.text, l.greetsGuest() }},
	{"says my, and the site's name", 5, func(l linkCandidate) (string, bool) { return l.caption.text, l.href == nil && l.namesOwnArea() }},
	{"a navigation menu", 2, func(l linkCandidate) (string, bool) {
		return l.words().text, l.href == nil && (l.caption.Any(vocab.Menu) || l.wordless() && l.words().Any(vocab.Menu) && l.inHeader())
	}},
	{"may be a menu", 2, when(func(l linkCandidate) bool { return l.opens == opensUnknown })},
	{"drawn as a menu", 1, when(func(l linkCandidate) bool { return l.opens == opensUnknown && l.r.looksLikeMenu(l.control) })},
	{"already open", never, when(func(l linkCandidate) bool { return l.Attr("aria-expanded") == "true" })},
	{"out of sight", never, when(func(l linkCandidate) bool { return l.Hidden() })},
}

const (
	opensForm    = "form"
	opensLink    = "link"
	opensRole    = "role"
	opensUnknown = "unknown"
)

// links ranks the controls that may lead to a login.
func (r *reader) links(groups []*group, roles []*control) []Link {
	openers := r.newOpeners()
	submits := map[*control]bool{}
	for _, g := range groups {
		// A search box may have claimed the login button beside it.
		enrols := g.button.Any(vocab.Ambiguous) && g.count(identifierRole) > 0
		submits[g.submit] = g.submit != nil && (g.kind != Other || enrols || g.submit.submits() && g.owner != nil && !g.shared)
		if first, _ := g.anchors(); g.kind == Login && g.hidden() {
			openers.seek(first, opensForm)
		}
	}
	found := map[*control]Link{}
	consider := func(c *control, opens string) {
		if link, ok := (linkCandidate{c, r, opens}).rank(); ok && !submits[c] {
			found[c] = link
		}
	}
	for _, c := range r.controls {
		if (linkCandidate{control: c, r: r}).mayScore() {
			consider(c, "")
			if link := found[c]; link.Hidden && c.caption.Any(vocab.Login) {
				openers.seek(c.Element, opensLink)
			}
		}
	}
	for c, opens := range openers.found {
		consider(c, opens)
	}
	for _, c := range roles {
		consider(c, opensRole)
	}
	for _, c := range r.menuIcons() {
		if _, known := found[c]; !known {
			consider(c, opensUnknown)
		}
	}
	return best(found)
}

// mayScore spares most controls the rules.
func (l linkCandidate) mayScore() bool {
	if (l.caption.Concepts | l.name.Concepts | l.icon.Concepts | l.path.Concepts).Any(linkWords) {
		return true
	}
	return l.namesOwnArea() || l.namesPortalHost() || l.greetsGuest()
}

func (l Link) isShownLogin() bool { return l.Kind == LoginLink && !l.Hidden }

// rank returns l as a link to a login or as a menu, if it is either.
func (l linkCandidate) rank() (Link, bool) {
	if sum(vetoRules, l) < 0 {
		return Link{}, false
	}
	link := Link{Element: elementOf(l.Element, l.caption.text), URL: l.r.destination(l.control), Kind: LoginLink, Hidden: l.Hidden()}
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
	controls := slices.SortedFunc(maps.Keys(found), func(a, b *control) int { return cmp.Or(found[b].Score-found[a].Score, a.Index-b.Index) })
	var links []Link
	seen := map[string]bool{}
	for _, c := range controls {
		if link := found[c]; len(links) < maxLinks && (link.URL == "" || !seen[link.URL]) {
			links, seen[link.URL] = append(links, link), true
		}
	}
	return links
}

// wordless reports that a person sees only a picture.
func (l linkCandidate) wordless() bool {
	text := l.caption.text
	ligature := !strings.Contains(text, " ") && (strings.Contains(text, "_") || markup(text).Only(vocab.Person|vocab.Username, vocab.Login))
	return ligature || !strings.ContainsFunc(text, unicode.IsLetter) || l.r.TextLength(l.Element) == 0 && l.caption.Any(vocab.Username)
}

func (l linkCandidate) accountIcon() bool {
	const person = vocab.Account | vocab.Person | vocab.Username
	pictured := (l.icon.Concepts | l.name.Concepts | l.caption.Concepts).Any(person) || strings.ContainsAny(l.caption.text, "👤🔑")
	return pictured && l.wordless() && (l.href == nil || l.inHeader() || l.path.Any(person|vocab.Login))
}

func (r *reader) inHeader(c *control) bool { return c.Closest(10, r.isHeader) != nil }
func (l linkCandidate) inHeader() bool     { return l.r.inHeader(l.control) }

func (l linkCandidate) offSite() bool {
	return l.href != nil && l.href.Host != "" && l.r.url.Host != "" && site.Key(l.href) != site.Key(l.r.url)
}

var portalHost = regexp.MustCompile(`^(my\w*|app|apps|portal|console|dashboard|panel|clients?|customers?|members?|accounts?|secure|id)\.`)

// namesPortalHost reports a short link to another host, which is called "My …" or is named as portals are.
func (l linkCandidate) namesPortalHost() bool {
	if l.href == nil || l.href.Host == "" || l.href.Host == l.r.url.Host || strings.Count(l.caption.text, " ") > 2 {
		return false
	}
	return !l.offSite() && portalHost.MatchString(l.href.Host) && strings.Count(l.href.Path, "/") <= 1 ||
		l.saysMine() && l.Closest(8, isFooter) == nil
}

// saysMine matches "My Acme" and "MyAcme", but not a name that only begins like them.
func (l linkCandidate) saysMine() bool {
	text := l.caption.text
	oneCase := text == strings.ToUpper(text) || strings.LastIndexFunc(text, unicode.IsUpper) <= 0
	if oneCase && !strings.Contains(text, " ") && l.offSite() {
		return false
	}
	return strings.Count(text, " ") < 2 && vocab.CuesIn(text).Any(vocab.Mine)
}

// namesOwnArea matches "My Acme" on Acme's site.
func (l linkCandidate) namesOwnArea() bool {
	if l.caption.Concepts != 0 || len(l.caption.text) > maxCaption/4 || l.r.siteName == "" {
		return false
	}
	before, after, named := strings.Cut(strings.ToLower(l.caption.text), l.r.siteName)
	return named && !strings.ContainsFunc(after, unicode.IsLetter) && vocab.CuesIn(before).Any(vocab.Mine)
}

// greetsGuest matches a header's "Hello, guest", which unfolds and so goes nowhere.
func (l linkCandidate) greetsGuest() bool {
	return l.href == nil && l.caption.Concepts == 0 && strings.Count(l.caption.text, " ") <= 2 && expands(l.Element) &&
		vocab.CuesIn(l.caption.text).Any(vocab.Guest) && l.inHeader()
}

// ownProvider reports that the provider which the control names may be the site itself.
func (l linkCandidate) ownProvider() bool {
	return vocab.InText(l.r.url.Hostname()).Any(vocab.Provider) && l.caption.Only(vocab.Login, vocab.With) && !l.offSite()
}

// destination returns the absolute URL that c opens, or "" if it only runs a script or submits.
func (r *reader) destination(c *control) string {
	if c.href == nil || c.Tag == "button" || c.Tag == "input" || r.absolute(c.href) == nil {
		return ""
	}
	return r.absolute(c.href).String()
}

func (r *reader) absolute(u *url.URL) *url.URL { return r.resolve(u.String()) }

func (r *reader) isThisPage(u *url.URL) bool {
	return u != nil && u.Host == r.url.Host && u.Path == r.url.Path && u.RawQuery == r.url.RawQuery && u.Fragment == r.url.Fragment
}
