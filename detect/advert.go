package detect

import (
	"path"
	"regexp"
	"slices"
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
	"horcrux/internal/site"
)

var (
	markedAsAdvert = dom.Matching(`[rel~=sponsored], ins, [data-ad-slot], [data-ad-unit], [aria-label^=advert i], #ad, #ads, .ad, .ads,
		[id^=ad-], [class^=ad-], [class*=advert], [class*=sponsored], [id*=taboola], [class*=outbrain i]`)
	// The services that fill parked domains with advertisements sign the page for ad blockers, or load Google's feed for domains.
	servesParking = dom.Matching(`html[data-adblockkey], script[src*="adsense/domains"]`)
	paidClick     = regexp.MustCompile(`(?i)^(ads?|adclick|adserver)\.|/(aclk|adclick|ad-click|pagead)\b|[?&]adurl=`)
)

// maxAdvertText is the number of bytes of text above which a box is a part of the page, whatever it is called.
const maxAdvertText = 400

// minKeywords is the number of links that make a list of paid searches.
const minKeywords = 3

// isAdvert reports a control for whose click somebody may be paying.
func (r *reader) isAdvert(c *control) bool {
	if c.href != nil && paidClick.MatchString(c.href.Host+c.href.RequestURI()) {
		return true
	}
	for _, heading := range tail(between(r.headings, 0, c.Index), 1) {
		under := heading.Parent.Contains(c.Element) && r.TextBetween(heading, c.Element) <= maxAdvertText/2
		if under && slices.ContainsFunc(head(r.TextsIn(heading), 1), labelsAdvert) {
			return true
		}
	}
	return c.Closest(4, func(box *dom.Element) bool {
		small := !isWholePage(box) && r.TextLength(box) <= maxAdvertText
		return small && (markedAsAdvert(box) || slices.ContainsFunc(head(r.TextsIn(box), 1), labelsAdvert))
	}) != nil
}

func labelsAdvert(text dom.Text) bool {
	words := text.String()
	return strings.Count(words, " ") <= 2 && vocab.CuesIn(words).Any(vocab.Advert) && text.Parent.Closest(2, isNativeControl) == nil
}

// parked reports a page that stands in for a site, to sell its domain or its visitors' clicks.
func (r *reader) parked() bool {
	page := r.Root()
	if r.TextLength(page) > maxWallText || r.showsPassword {
		return false
	}
	if slices.ContainsFunc(r.Elements[1:], servesParking) || r.offersDomain(r.title.text) {
		return true
	}
	sparse := r.TextLength(page) <= maxSplashText
	var said vocab.Cues
	for _, text := range head(r.TextsIn(page), 2*maxNearby) {
		if text.Parent.Hidden() {
			continue
		}
		headsPage := text.Parent.Closest(1, declaresHeading) != nil && (len(r.headings) == 1 || sparse && len(r.headings) == 2)
		if headsPage && labelsAdvert(text) || r.offersDomain(text.String()) {
			return true
		}
		said |= vocab.CuesIn(text.String())
	}
	return sparse && (said.All(vocab.Domain|vocab.Sale) || r.listsKeywords())
}

// listsKeywords reports a page that is mostly links through one address, of which some read like a
// login and others like anything else. That is how paid searches look, whatever the page calls them.
func (r *reader) listsKeywords() bool {
	lists, others := map[string][]*control{}, 0
	for _, c := range head(r.controls, maxNearby) {
		if c.Hidden() || c.isSmallPrint() {
			continue
		}
		if r.passesThrough(c) {
			lists[c.href.Host+c.href.Path] = append(lists[c.href.Host+c.href.Path], c)
		} else {
			others++
		}
	}
	lures := func(c *control) bool { return c.caption.Any(vocab.Login | vocab.Account) }
	unrelated := func(c *control) bool { return !lures(c) && !c.leadsToPlace() && c.caption.Concepts == 0 }
	for _, list := range lists {
		isMost := len(list) >= minKeywords && len(list) > others
		if isMost && slices.ContainsFunc(list, lures) && slices.ContainsFunc(list, unrelated) {
			return true
		}
	}
	return false
}

// passesThrough reports a link whose query alone says where it goes. A site's own menu may do that too,
// through its front page or a script such as index.php, and so may a login for several kinds of user.
func (r *reader) passesThrough(c *control) bool {
	if c.href == nil || c.href.RawQuery == "" || r.inHeader(c) {
		return false
	}
	ownMenu := !(linkCandidate{control: c, r: r}).offSite() && (strings.Trim(c.href.Path, "/") == "" || path.Ext(c.href.Path) != "")
	return !ownMenu && !markup(c.href.Path).Any(vocab.Login|vocab.Account)
}

// offersDomain matches "This domain is for sale", and the same with the page's own host for "this domain".
func (r *reader) offersDomain(text string) bool {
	if host := site.WithoutWWW(r.url.Hostname()); host != "" {
		text = strings.ReplaceAll(strings.ToLower(text), host, "domain")
	}
	return vocab.CuesIn(text).Any(vocab.Parked)
}
