package detect

import (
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
	page := r.Elements[0]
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
	return sparse && said.All(vocab.Domain|vocab.Sale)
}

// offersDomain matches "This domain is for sale", and the same with the page's own host for "this domain".
func (r *reader) offersDomain(text string) bool {
	if host := site.WithoutWWW(r.url.Hostname()); host != "" {
		text = strings.ReplaceAll(strings.ToLower(text), host, "domain")
	}
	return vocab.CuesIn(text).Any(vocab.Parked)
}
