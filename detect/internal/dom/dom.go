// Package dom indexes a document once, so that questions about ancestry,
// nearby text and visibility cost little however large or deep it is.
package dom

import (
	"slices"
	"strings"

	"github.com/PuerkitoBio/goquery"
	"github.com/andybalholm/cascadia"
	"golang.org/x/net/html"
)

// MaxElements is the number of elements that are indexed. The rest are ignored.
const MaxElements = 300_000

// Document is a page's elements and texts in document order.
type Document struct {
	// Elements starts with the Root.
	Elements []*Element
	// Live reports that a browser measured the visibility of each element.
	Live bool

	texts      []Text
	byID       map[string]*Element
	hiddenAttr string
	spare      []Element
}

// Element is an element and its place in the document.
type Element struct {
	Tag    string
	Parent *Element
	// Form is the nearest form element around this one.
	Form *Element
	// The element and its descendants are Elements[Index:End].
	Index, End int
	// HiddenDepth is zero if the element can be seen. In a saved page it counts the
	// ancestors that hide it, which tells a decoy from the closed dialog around it.
	HiddenDepth int

	node               *html.Node
	firstText, endText int
}

// Index reads a document. The attributes are those with which a browser marks a snapshot.
func Index(doc *goquery.Document, liveAttr, hiddenAttr string) *Document {
	top := &Element{node: &html.Node{}}
	d := &Document{Elements: []*Element{top}, byID: map[string]*Element{}, hiddenAttr: hiddenAttr}
	d.Live = doc.Children().AddBack().Is("html[" + liveAttr + "]")
	root := doc.Get(0)
	// No recursion: a script can build a tree of any depth.
	open := top
	for n := root; n != nil && len(d.Elements) < MaxElements; {
		switch n.Type {
		case html.TextNode:
			d.addText(n.Data, open)
		case html.ElementNode:
			open = d.addElement(n, open)
		}
		if n.FirstChild != nil && (n.Type != html.ElementNode || showsContent(open)) {
			n = n.FirstChild
			continue
		}
		for n != nil {
			if n.Type == html.ElementNode {
				open = d.finish(open)
			}
			if n == root {
				n = nil
			} else if n.NextSibling != nil {
				n = n.NextSibling
				break
			} else {
				n = n.Parent
			}
		}
	}
	for open != nil {
		open = d.finish(open)
	}
	return d
}

func (d *Document) addElement(n *html.Node, parent *Element) *Element {
	if len(d.spare) == 0 {
		d.spare = make([]Element, 128)
	}
	e := &d.spare[0]
	d.spare = d.spare[1:]
	*e = Element{Tag: n.Data, Parent: parent, Form: parent.Form, Index: len(d.Elements), node: n, firstText: len(d.texts)}
	d.Elements = append(d.Elements, e)
	if parent.Tag == "form" {
		e.Form = parent
	}
	if id := e.Attr("id"); id != "" && d.byID[id] == nil {
		d.byID[id] = e
	}
	if !d.Live {
		e.HiddenDepth = parent.HiddenDepth
	}
	if d.Live && e.Has(d.hiddenAttr) || !d.Live && e.HiddenByMarkup() {
		e.HiddenDepth++
	}
	return e
}

func (d *Document) finish(e *Element) (parent *Element) {
	e.End, e.endText = len(d.Elements), len(d.texts)
	return e.Parent
}

func showsContent(e *Element) bool {
	switch e.Tag {
	case "script", "style", "noscript", "select", "datalist", "textarea", "iframe":
		return false
	case "title":
		return e.Parent.Tag == "svg"
	case "template":
		return e.Has("shadowrootmode")
	}
	return true
}

// Root stands for the document itself.
func (d *Document) Root() *Element { return d.Elements[0] }

// ByID returns the first element with the id, or nil.
func (d *Document) ByID(id string) *Element { return d.byID[id] }

// Inside returns the first descendants of e, up to limit.
func (d *Document) Inside(e *Element, limit int) []*Element {
	return d.Elements[e.Index+1 : min(e.End, e.Index+1+limit)]
}

// Attr returns the value of an attribute, or "".
func (e *Element) Attr(name string) string {
	for i := range e.node.Attr {
		if e.node.Attr[i].Key == name {
			return e.node.Attr[i].Val
		}
	}
	return ""
}

// Keyword returns the value of an attribute in which case and outer space do not count.
func (e *Element) Keyword(name string) string {
	return strings.ToLower(strings.TrimSpace(e.Attr(name)))
}

// Attrs joins the values of those of the attributes that e has, each shortened by Squeeze.
func (e *Element) Attrs(names ...string) string {
	var joined string
	for _, name := range names {
		joined = Join(joined, Squeeze(e.Attr(name)))
	}
	return joined
}

// Has reports whether e has an attribute.
func (e *Element) Has(name string) bool {
	return slices.ContainsFunc(e.node.Attr, func(attr html.Attribute) bool { return attr.Key == name })
}

// Matching returns a test for a CSS selector. It should have no descendant
// combinator, whose cost grows with the depth of the page: use Closest.
func Matching(selector string) func(*Element) bool {
	matcher := cascadia.MustCompile(selector) // goquery's own engine; goquery would hide a mistyped selector
	return func(e *Element) bool { return matcher.Match(e.node) }
}

// Hidden reports that a person cannot see e.
func (e *Element) Hidden() bool { return e.HiddenDepth > 0 }

// Contains reports whether other is e or lies inside it.
func (e *Element) Contains(other *Element) bool { return e.Index <= other.Index && other.Index < e.End }

// Closest returns the nearest that matches among e and its ancestors up to levels above it, or nil.
func (e *Element) Closest(levels int, matches func(*Element) bool) *Element {
	for ; e != nil && levels >= 0; e, levels = e.Parent, levels-1 {
		if matches(e) {
			return e
		}
	}
	return nil
}

// Position returns the index of e in Elements.
func (e *Element) Position() int { return e.Index }

// Common returns the smallest element that contains both a and b, or nil if
// that is more than levels above a.
func Common(a, b *Element, levels int) *Element {
	return a.Closest(levels, func(ancestor *Element) bool { return ancestor.Contains(b) })
}
