package detect

import (
	"cmp"
	"net/url"
	"path"
	"slices"
	"strings"
	"unicode"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// A control is something to click: a link, a button, a tab.
type control struct {
	*dom.Element
	owner *dom.Element
	// caption is for people. name comes from the control's own markup, icon
	// from the pictures inside it, and path from where it leads.
	caption, name, icon, path phrase
	// href is nil for a control that only runs a script.
	href *url.URL
}

// maxCaption is the length in bytes above which a control's text is content, not a command.
const maxCaption = 100

// The attributes in which a control names the element that it opens.
var targetAttrs = []string{"aria-controls", "popovertarget", "commandfor", "data-target", "data-bs-target", "for", "href"}

func (r *reader) actsAsControl(e *dom.Element) bool {
	if e.Tag == "html" || e.Tag == "body" || e.Tag == "form" || r.TextLength(e) > maxCaption {
		return false
	}
	// A saved page has lost its listeners.
	return reactsToClicks(e) || !r.Live && (strings.HasSuffix(e.Tag, "-button") || styledAsButton(e))
}

// readControls drops the elements that only wrap or decorate a control or a field, and reads the rest.
func (r *reader) readControls() {
	var kept []*control
	var outer *dom.Element
	for i, c := range r.controls {
		if !isNativeControl(c.Element) {
			inner := between(r.controls[i+1:], c.Index, c.End)
			wraps := slices.ContainsFunc(head(inner, 8), func(in *control) bool {
				return in.HiddenDepth <= c.HiddenDepth && (isNativeControl(in.Element) || len(inner) > 1 && r.TextLength(in.Element) > 0)
			})
			if wraps || outer != nil && outer.Contains(c.Element) && outer.HiddenDepth == c.HiddenDepth || r.servesField(c.Element) {
				continue
			}
		}
		outer = c.Element
		r.readControl(c)
		kept = append(kept, c)
	}
	r.controls = kept
}

// servesField reports that a click on e only moves the focus to a text field.
func (r *reader) servesField(e *dom.Element) bool {
	if target := r.ByID(e.Attr("for")); target != nil && !isTickBox(target) {
		return true
	}
	return slices.ContainsFunc(head(within(r.fields, e), 4), func(f *field) bool { return f.typed() && f.HiddenDepth <= e.HiddenDepth })
}

func (r *reader) readControl(c *control) {
	var spoken, pictured string
	for _, e := range r.Inside(c.Element, 6) {
		if e.HiddenDepth <= c.HiddenDepth || r.Live {
			spoken = cmp.Or(spoken, e.Attrs("alt", "aria-label", "title"))
			pictured = dom.Join(pictured, iconName(e))
		}
	}
	text := r.Caption(c.Element)
	if c.Tag == "input" {
		text = c.Attrs("value", "alt")
	}
	c.caption = prose(text)
	if c.caption.Concepts == 0 && len(text) < maxCaption/4 { // no text, a glyph or an icon font's ligature
		pictured = dom.Join(pictured, text)
		if unseen := cmp.Or(c.Attrs("aria-label"), r.labelledBy(c.Element), c.Attrs("title", "alt"), spoken); unseen != "" {
			c.caption = prose(dom.Join(text, unseen))
		}
	}
	c.name = markup(dom.Join(dom.Join(c.Attrs(nameAttrs...), styleNames(c.Element)), c.Attrs("data-target", "data-bs-target", "aria-controls")))
	c.icon = markup(dom.Join(pictured, fileName(c.Attr("src"))))

	href := cmp.Or(c.Attr("href"), c.Attr("formaction"), c.Attr("data-href"))
	u := parseURL(href)
	if u == nil || u.Scheme == "javascript" || href == "" || href == "#" {
		c.path = markup(dom.Join(dom.Squeeze(href), c.Attrs("onclick", "ng-click")))
		return
	}
	c.path = markup(dom.Join(subdomain(u), pathWords(u)))
	if !strings.HasPrefix(strings.TrimSpace(href), "#") {
		c.href = u
	}
}

// iconName returns what the markup calls the picture that e draws.
func iconName(e *dom.Element) string {
	switch e.Tag {
	case "img":
		return dom.Join(e.Attrs("class"), fileName(e.Attr("src")))
	case "use":
		return fileName(cmp.Or(e.Attr("href"), e.Attr("xlink:href")))
	}
	return e.Attrs("class", "data-icon", "data-testid", "icon", "name")
}

func fileName(address string) string {
	if address == "" || strings.HasPrefix(address, "data:") {
		return ""
	}
	return path.Base(dom.Squeeze(address))
}

func (c *control) describe() *Element {
	if c == nil {
		return nil
	}
	return new(elementOf(c.Element, c.caption.text))
}

// pressable reports a control that shows, is enabled, and has a command for a caption.
func (c *control) pressable() bool {
	return !c.Hidden() && !c.Has("disabled") && len(c.caption.text) <= maxCaption
}

// words returns what the caption says or, if that is nothing known, what the markup does.
func (c *control) words() phrase {
	if c.caption.Concepts != 0 {
		return c.caption
	}
	return phrase{dom.Join(c.name.text, c.icon.text), c.name.Concepts | c.icon.Concepts}
}

// submits reports that the browser itself submits a form when c is clicked.
func (c *control) submits() bool {
	kind := c.Keyword("type")
	return c.Tag == "button" && (kind == "submit" || kind == "" && c.owner != nil) ||
		c.Tag == "input" && (kind == "submit" || kind == "image")
}

func (c *control) isButton() bool { return isButton(c.Element) }

// federated reports that c hands the login to an identity provider.
func (c *control) federated() bool {
	const elsewhere = vocab.Provider | vocab.Federated
	if c.caption.Any(elsewhere) {
		return true
	}
	if c.leadsToProvider() && (c.path.Any(vocab.Login|vocab.Continue) || c.caption.Any(vocab.Login)) {
		return true
	}
	return !c.caption.Any(vocab.Email|vocab.Password) && (c.name.Any(vocab.Provider) || c.icon.Any(vocab.Provider))
}

// leadsToProvider leaves out the query of a plain "Log in", which may name anything that the page is about.
func (c *control) leadsToProvider() bool {
	if c.href == nil || !c.path.Any(vocab.Provider) {
		return false
	}
	return !c.caption.Only(vocab.Login, vocab.With) || markup(dom.Join(subdomain(c.href), c.href.Path)).Any(vocab.Provider)
}

// mayBeFederated matches "Sign in with Acme" on a site that is not Acme's, since no list holds every provider.
func (r *reader) mayBeFederated(c *control) bool {
	const plain = vocab.Login | vocab.Ambiguous | vocab.With | vocab.Continue | vocab.Next
	text := c.caption.text
	if !c.caption.Only(vocab.With, ^plain) || vocab.CuesIn(text).Any(vocab.OtherWay|vocab.Instead) {
		return false
	}
	named := strings.LastIndexFunc(text, unicode.IsUpper) > 0
	return named && (r.siteName == "" || !strings.Contains(strings.ToLower(text), r.siteName))
}

// boxOf returns the checkbox or radio button that a click on c ticks, or nil.
func (r *reader) boxOf(c *control) *dom.Element {
	boxes := []*dom.Element{r.ByID(c.Attr("for"))}
	for _, f := range head(within(r.fields, c.Element), 1) {
		boxes = append(boxes, f.Element)
	}
	for _, box := range boxes {
		if box != nil && isTickBox(box) {
			return box
		}
	}
	return nil
}

// target returns the element that c says it opens, or nil.
func (r *reader) target(c *control) *dom.Element {
	for _, attr := range targetAttrs {
		if e := r.ByID(strings.TrimPrefix(c.Attr(attr), "#")); e != nil {
			return e
		}
	}
	return nil
}
