package detect

import (
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// This file tells a way to a login from content that only uses a login's words.

var (
	contentAddress = regexp.MustCompile(`(?i)^docs?\.[^/]+/[^/]+/[^/]|/(docs?|guides?|tutorials?|blogs?|posts?|articles?|tags?|topics?|category|glossary|(19|20)\d\d/\d\d)/[^/]`)
	personAddress  = regexp.MustCompile(`(?i)/(authors?|profiles?|users?|u|members?|people|staff|team)/([^/]+)$`)
	fileAddress    = regexp.MustCompile(`(?i)\.(png|jpe?g|gif|webp|svg|pdf|zip|mp[34])$`)
	isParagraph    = dom.Matching(`p, li, td, dd, blockquote, figcaption`)
)

// minRunningText is the number of bytes around a link that make it a part of a sentence.
const minRunningText = 40

// hints reports a caption that names an account or a portal, and does not say to log in.
func (l linkCandidate) hints() bool { return l.caption.Only(vocab.Account, vocab.Login|vocab.Member) }

// idleWords counts the caption's words that add nothing to its meaning.
func (l linkCandidate) idleWords() (count int) {
	words := head(strings.Fields(strings.ReplaceAll(l.caption.text, "-", " ")), maxChoiceWords)
	for i, word := range words {
		rest := strings.Join(slices.Delete(slices.Clone(words), i, i+1), " ")
		if vocab.InText(rest) == l.caption.Concepts && l.r.namesSubject(word) {
			count++
		}
	}
	return count
}

// namesSubject is false of a known word, of the site's name, and of short words such as "to" and "für".
func (r *reader) namesSubject(word string) bool {
	const whose = vocab.Mine | vocab.Work | vocab.Private | vocab.Customers
	switch {
	case vocab.InText(word) != 0, vocab.CuesIn(word).Any(whose):
		return false
	case r.siteName != "" && strings.Contains(strings.ToLower(word), r.siteName):
		return false
	}
	isAcronym := len(word) > 1 && word == strings.ToUpper(word) && word != strings.ToLower(word)
	return utf8.RuneCountInString(word) > 3 || isAcronym
}

// hintsInPassing matches "AI dashboard generator", and "console" in the middle of a sentence.
func (l linkCandidate) hintsInPassing() bool {
	named := l.name.Concepts | l.icon.Concepts | l.path.Concepts
	switch {
	case !l.hints(), named.Any(vocab.Login), l.opens != "":
		return false
	case l.inRunningText():
		return l.offSite() || !vocab.CuesIn(l.caption.text).Any(vocab.Mine)
	case l.namesPortalHost(), l.caption.All(vocab.Portal | vocab.Payment):
		return false
	case l.inHeader(), l.caption.Any(vocab.Portal), l.path.Any(vocab.Account):
		return l.idleWords() >= 2
	}
	return l.idleWords() >= 1
}

func (l linkCandidate) inRunningText() bool {
	paragraph := l.Parent.Closest(2, isParagraph)
	if paragraph == nil {
		return false
	}
	loose := l.r.TextLength(paragraph)
	for _, c := range head(within(l.r.controls, paragraph), maxNearby) {
		loose -= l.r.TextLength(c.Element)
	}
	return loose >= minRunningText
}

// namesThisSite reports an address that leads back here, or that is named for this site, as a sister domain's login is.
func (l linkCandidate) namesThisSite() bool {
	return l.r.siteName != "" && strings.Contains(strings.ToLower(l.href.String()), l.r.siteName)
}

// leadsToContent reports the address of a file, or of a page in a manual or a blog that is not called "login".
func (l linkCandidate) leadsToContent() bool {
	if l.href == nil || l.r.absolute(l.href) == nil {
		return false
	}
	u := l.r.absolute(l.href)
	last := strings.ToLower(path.Base(u.Path))
	isProgram := u.RawQuery != "" || strings.Contains(last, "login") && !strings.Contains(strings.TrimPrefix(last, "wp-"), "-")
	switch {
	case fileAddress.MatchString(last):
		return true
	case isProgram:
		return false
	case strings.Count(last, "-") >= 4 && l.idleWords() >= 2:
		return true // a headline, and an address that is made of it
	case l.hints() && strings.Count(strings.Trim(u.Path, "/"), "/") >= 3 && !markup(last).Only(vocab.Login|vocab.Account, vocab.Portal):
		return true // so deep in a site lies a page about a portal
	}
	return contentAddress.MatchString(u.Host + u.Path)
}

// leadsToPerson matches the link from an author's name or picture to their profile.
func (l linkCandidate) leadsToPerson() bool {
	if l.href == nil || l.caption.Any(vocab.Login|vocab.Member) || vocab.CuesIn(l.caption.text).Any(vocab.Mine) {
		return false
	}
	match := personAddress.FindStringSubmatch(strings.TrimSuffix(l.href.RequestURI(), "/"))
	return match != nil && !markup(match[2]).Any(linkWords) && (!l.inHeader() || l.idleWords() > 0)
}

// maySubscribe matches "Jetzt anmelden" in the body of a page, with nothing but that word to say that it logs in.
func (l linkCandidate) maySubscribe() bool {
	named := l.name.Concepts | l.icon.Concepts | l.path.Concepts
	if named.Only(vocab.Login, vocab.Ambiguous) || l.opens != "" || (l.caption.Concepts | l.path.Concepts).Any(vocab.Member|vocab.Account) {
		return false
	}
	if l.caption.Concepts == 0 {
		return l.path.Any(vocab.Ambiguous) && !l.wordless()
	}
	return l.caption.Any(vocab.Ambiguous) && l.idleWords() > 0 && !l.inHeader()
}
