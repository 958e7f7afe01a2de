package detect

import (
	"cmp"
	"net/url"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/PuerkitoBio/goquery"
	"golang.org/x/net/html"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
	"horcrux/internal/site"
)

const (
	maxForms = 100
	maxLinks = 20
	maxURL   = 8192
)

// Read finds the forms, login links and barriers in doc, which was loaded from
// pageURL. The URL may be empty; relative addresses are then left out.
//
// It takes time linear in the size of doc, looks at the first 300,000 elements,
// and returns at most 100 forms and 20 links. It is safe for concurrent use.
func Read(doc *goquery.Document, pageURL string) Page {
	r := newReader(doc, pageURL)
	if r.parked() {
		return Page{Forms: []Form{}, Barriers: []Barrier{Parked}}
	}
	groups := r.groups()
	for _, g := range groups {
		g.classify()
	}
	r.showsWayIn = slices.ContainsFunc(groups, (*group).isShownLogin) ||
		slices.ContainsFunc(r.controls, func(c *control) bool { return c.caption.All(vocab.With|vocab.Provider) && !c.Hidden() })
	slices.SortStableFunc(groups, loginsFirst)
	groups = groups[:min(len(groups), maxForms)]

	page := Page{Forms: make([]Form, len(groups)), Consent: r.consentButton(groups).describe()}
	for i, g := range groups {
		page.Forms[i] = g.describe()
	}
	audience := r.audience()
	page.Links = r.links(groups, audience.roles())
	choice := cmp.Or(r.passwordChoice(groups), audience.private(page.Links))
	page.UsePassword, page.Proceed, page.Busy = choice.describe(), r.confirmation(choice).describe(), r.busy()
	page.Barriers = r.barriers(groups, page.Links, page.UsePassword != nil)
	if !r.showsWayIn && !slices.ContainsFunc(page.Links, Link.isShownLogin) {
		page.Links = head(append(page.Links, r.detours(page.Links)...), maxLinks)
	}
	notices := r.notices()
	page.LinkSent = slices.ContainsFunc(notices, (*notice).confirmsLink)
	page.Gate, page.Close = r.gate(notices, groups), r.closeButton(notices, groups).describe()
	page.Complaint, page.LogOut = shorten(r.complaint(groups)), slices.ContainsFunc(r.controls, func(c *control) bool { return c.pressable() && c.logsOut() })
	page.Outage = shorten(r.outage())
	page.SecondStep, page.UseApp = r.secondStep(groups), r.appChoice().describe()
	return page
}

func loginsFirst(a, b *group) int {
	if a.kind != Login || b.kind != Login {
		return trueFirst(a.kind == Login, b.kind == Login)
	}
	return cmp.Or(trueFirst(!a.hidden(), !b.hidden()), b.score-a.score)
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// A reader holds one document's elements of interest, each list in document order.
type reader struct {
	*dom.Document
	url, base                     *url.URL
	title, address                phrase
	showsPassword, mentionsLogOut bool
	isHeader, isOverlay           func(*dom.Element) bool
	// siteName is the first label of the page's registrable domain.
	siteName string
	// showsWayIn reports a login form or a known provider's button, once the forms have been classified.
	showsWayIn bool
	// These are nil until asksForCode and speaksOfCode have been called.
	codeAsked, codeNamed *bool

	fields       []*field
	controls     []*control
	headings     []*dom.Element
	captchas     []*dom.Element
	hiddenInputs []*dom.Element
	labels       map[string][]*dom.Element
}

func newReader(doc *goquery.Document, pageURL string) *reader {
	if doc == nil || doc.Selection == nil || doc.Length() == 0 {
		doc = goquery.NewDocumentFromNode(&html.Node{Type: html.DocumentNode})
	}
	r := &reader{
		Document:  dom.Index(doc, AttrLive, AttrHidden),
		url:       cmp.Or(parseURL(pageURL), &url.URL{}),
		isHeader:  onceEach(isHeader),
		isOverlay: onceEach(isOverlay),
		labels:    map[string][]*dom.Element{},
	}
	if base, ok := doc.FindMatcher(goquery.Single("base[href]")).Attr("href"); ok {
		r.base = r.resolve(base)
	}
	r.title = prose(dom.Squeeze(doc.FindMatcher(goquery.Single("title:not(svg > *)")).Text()))
	r.address = markup(dom.Join(subdomain(r.url), pathWords(r.url)))
	r.siteName, _, _ = strings.Cut(site.Key(r.url), ".")
	r.collect()
	for i := range r.fields {
		r.readField(i)
	}
	r.findSplitCodes()
	r.findLoneCode()
	r.showsPassword = slices.ContainsFunc(r.fields, func(f *field) bool { return f.role == passwordRole && !f.Hidden() })
	r.readControls()
	r.mentionsLogOut = slices.ContainsFunc(r.controls, (*control).logsOut)
	return r
}

func (r *reader) collect() {
	// In "<table><form><tr>" the parser closes the form at once, yet the
	// browser still gives it the table's fields.
	var emptyForm *dom.Element
	for _, e := range r.Elements[1:] {
		switch {
		case e.Tag == "form" && e.End == e.Index+1:
			emptyForm = e
		case e.Tag == "label" && e.Has("for"):
			r.labels[e.Attr("for")] = append(r.labels[e.Attr("for")], e)
		case e.Tag == "input" && e.Keyword("type") == "hidden":
			r.hiddenInputs = append(r.hiddenInputs, e)
			continue
		case isField(e):
			r.fields = append(r.fields, &field{Element: e, owner: r.ownerOf(e, emptyForm)})
			continue
		case isHeading(e):
			r.headings = append(r.headings, e)
		case isCaptchaWidget(e):
			r.captchas = append(r.captchas, e)
		}
		if isNativeControl(e) || r.actsAsControl(e) {
			r.controls = append(r.controls, &control{Element: e, owner: r.ownerOf(e, emptyForm)})
		}
	}
}

// ownerOf returns the form element that e submits with, or nil.
func (r *reader) ownerOf(e, emptyForm *dom.Element) *dom.Element {
	if named := r.ByID(e.Attr("form")); named != nil && named.Tag == "form" {
		return named
	}
	if e.Form == nil && emptyForm != nil && isTablePart(emptyForm.Parent) {
		if table := emptyForm.Closest(3, isTable); table != nil && table.Contains(e) {
			return emptyForm
		}
	}
	return e.Form
}

func isHeading(e *dom.Element) bool {
	return declaresHeading(e) || e.End-e.Index <= 4 && isTextBox(e) && styledAsHeading(e)
}

// parseURL reads an address as leniently as a browser does. It returns nil for one it cannot.
func parseURL(address string) *url.URL {
	if len(address) > maxURL {
		return nil
	}
	address = urlNoise.Replace(strings.TrimSpace(address))
	u, err := url.Parse(address)
	if err != nil {
		u, _ = url.Parse(strings.ReplaceAll(address, "%", "%25"))
	}
	return u
}

var urlNoise = strings.NewReplacer("\n", "", "\r", "", "\t", "")

// resolve returns the absolute form of ref, or nil if that is not HTTP or HTTPS.
func (r *reader) resolve(ref string) *url.URL {
	u := parseURL(ref)
	if u == nil {
		return nil
	}
	u = cmp.Or(r.base, r.url).ResolveReference(u)
	if u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		return nil
	}
	return u
}

// pathWords returns the parts of u that say where it leads. It leaves out
// parameters that hold another address, as in "/signup?next=/login".
func pathWords(u *url.URL) string {
	if u == nil {
		return ""
	}
	words := dom.Join(dom.Squeeze(u.Path), dom.Squeeze(u.Fragment))
	for parameter := range strings.SplitSeq(dom.Squeeze(u.RawQuery), "&") {
		if len(parameter) <= 40 && !strings.ContainsAny(parameter, "%") && !onwardParameter(parameter) {
			words = dom.Join(words, parameter)
		}
	}
	return words
}

var onwardPrefixes = []string{"next", "return", "redir", "ref", "dest", "continue", "from", "utm_", "source", "back"}

func onwardParameter(parameter string) bool {
	parameter = strings.ToLower(parameter)
	return strings.Contains(parameter, "=/") || slices.ContainsFunc(onwardPrefixes, func(prefix string) bool { return strings.HasPrefix(parameter, prefix) })
}

// subdomain returns the first label of a host that has three or more, as "login" of login.example.com.
func subdomain(u *url.URL) string {
	if u == nil || strings.Count(u.Host, ".") < 2 {
		return ""
	}
	label, _, _ := strings.Cut(u.Host, ".")
	return label
}

type positioned interface{ Position() int }

// between returns the items, which are in document order, that start in Elements[from:to].
func between[T positioned](items []T, from, to int) []T {
	items = items[sort.Search(len(items), func(i int) bool { return items[i].Position() >= from }):]
	return items[:sort.Search(len(items), func(i int) bool { return items[i].Position() >= to })]
}

func within[T positioned](items []T, e *dom.Element) []T { return between(items, e.Index, e.End) }

func head[T any](items []T, limit int) []T { return items[:min(len(items), limit)] }
func tail[T any](items []T, limit int) []T { return items[max(0, len(items)-limit):] }

func elementOf(e *dom.Element, text string) Element {
	node, _ := strconv.ParseInt(e.Attr(AttrNode), 10, 64)
	return Element{Node: node, Tag: e.Tag, Text: shorten(text)}
}
