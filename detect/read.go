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
	groups := r.groups()
	for _, g := range groups {
		g.classify()
	}
	slices.SortStableFunc(groups, loginsFirst)
	groups = groups[:min(len(groups), maxForms)]

	page := Page{Forms: make([]Form, len(groups)), Consent: r.consentButton()}
	for i, g := range groups {
		page.Forms[i] = g.describe()
	}
	page.Links = r.links(groups)
	page.Barriers = r.barriers(groups, page.Links)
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
	url, base      *url.URL
	title, address phrase
	showsPassword  bool

	fields       []*field
	controls     []*control
	headings     []*dom.Element
	captchas     []*dom.Element
	hiddenInputs []*dom.Element
	labels       map[string][]*dom.Element
}

func newReader(doc *goquery.Document, pageURL string) *reader {
	var root *html.Node
	if doc != nil && doc.Selection != nil && len(doc.Nodes) > 0 {
		root = doc.Nodes[0]
	}
	r := &reader{
		Document: dom.Index(root, dom.Options{LiveAttr: AttrLive, HiddenAttr: AttrHidden}),
		labels:   map[string][]*dom.Element{},
	}
	if r.url = parseURL(pageURL); r.url == nil {
		r.url = &url.URL{}
	}
	r.title, r.address = prose(r.Title), markup(dom.Join(subdomain(r.url), pathWords(r.url)))
	r.collect()
	for i, f := range r.fields {
		r.readField(i)
		r.showsPassword = r.showsPassword || f.role == passwordRole && !f.Hidden()
	}
	r.readControls()
	return r
}

func (r *reader) collect() {
	// In "<table><form><tr>" the parser closes the form at once, yet the
	// browser still gives it the table's fields.
	var emptyForm *dom.Element
	for _, e := range r.Elements[1:] {
		switch {
		case e.Tag == "base" && r.base == nil && e.Has("href"):
			r.base = r.resolve(e.Attr("href"))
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

var tableParts = map[string]bool{"table": true, "tbody": true, "thead": true, "tr": true}

// ownerOf returns the form element that e submits with, or nil.
func (r *reader) ownerOf(e, emptyForm *dom.Element) *dom.Element {
	if named := r.ByID(e.Attr("form")); named != nil && named.Tag == "form" {
		return named
	}
	if e.Form == nil && emptyForm != nil && tableParts[emptyForm.Parent.Tag] {
		table := emptyForm.Closest(3, func(a *dom.Element) bool { return a.Tag == "table" })
		if table != nil && table.Contains(e) {
			return emptyForm
		}
	}
	return e.Form
}

func isHeading(e *dom.Element) bool {
	switch e.Tag {
	case "h1", "h2", "h3", "h4", "h5", "h6", "legend", "caption":
		return true
	case "div", "p", "span", "header", "td", "th":
		class := e.Keyword("class")
		return e.Attr("role") == "heading" ||
			e.End-e.Index <= 4 && (strings.Contains(class, "title") || strings.Contains(class, "head"))
	}
	return false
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
	return slices.ContainsFunc(onwardPrefixes, func(prefix string) bool { return strings.HasPrefix(parameter, prefix) })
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
