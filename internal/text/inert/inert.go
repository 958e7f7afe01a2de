// Package inert stores a document as HTML that a browser can show, and that
// can neither run a script nor fetch anything. Parse gives the document back.
//
// Only the elements and attributes that are known to do nothing keep their
// names. Every other name gets a prefix, under which no browser knows it.
package inert

import (
	"bytes"
	_ "embed"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

const (
	// signature begins every stored page. Its policy is a second guard behind the renaming.
	signature = `<!doctype html><meta charset="utf-8"><meta name="generator" content="swapscan stored page 1">` +
		`<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; form-action 'none'; base-uri 'none'">`
	bodyStart = "<body>"
	prefix    = "x-"
)

//go:embed page.css
var styleSheet string

var (
	inertElements = setOf(`a article aside b button center code dd div dl dt em fieldset figure footer h1 h2 h3 h4 h5 h6 header
		i input label legend li main nav ol p section small span strong table tbody td tfoot th thead tr u ul`)
	inertAttributes = setOf(`alt checked class colspan disabled for id name placeholder role rowspan title type value`)
)

func setOf(names string) map[string]bool {
	set := map[string]bool{}
	for name := range strings.FieldsSeq(names) {
		set[name] = true
	}
	return set
}

// Render returns the elements and texts under root. keep returns as much of an attribute as is to be stored.
func Render(root *html.Node, keep func(*html.Node, html.Attribute) (value string, kept bool)) []byte {
	out := bytes.NewBufferString(signature + "<style>" + styleSheet + "</style>" + bodyStart)
	// No recursion: a script can build a tree of any depth.
	for node := root.FirstChild; node != nil; {
		writeStart(out, node, keep)
		if node.FirstChild != nil {
			node = node.FirstChild
			continue
		}
		writeEnd(out, node)
		for node.NextSibling == nil && node.Parent != root {
			node = node.Parent
			writeEnd(out, node)
		}
		node = node.NextSibling
	}
	return out.Bytes()
}

func writeStart(out *bytes.Buffer, node *html.Node, keep func(*html.Node, html.Attribute) (string, bool)) {
	switch node.Type {
	case html.TextNode:
		writeText(out, node)
	case html.ElementNode:
		out.WriteString("<" + elementName(node.Data))
		for _, attribute := range node.Attr {
			value, kept := keep(node, attribute)
			if kept {
				out.WriteString(" " + attributeName(attribute.Key))
			}
			if kept && value != "" {
				out.WriteString(`="` + html.EscapeString(value) + `"`)
			}
		}
		out.WriteByte('>')
	}
}

func writeEnd(out *bytes.Buffer, node *html.Node) {
	if node.Type == html.ElementNode {
		out.WriteString("</" + elementName(node.Data) + ">")
	}
}

// writeText keeps a text apart from the one before it, and leaves one space of the white space at each end.
func writeText(out *bytes.Buffer, node *html.Node) {
	if before := node.PrevSibling; before != nil && before.Type != html.ElementNode {
		out.WriteString("<!---->")
	}
	text := strings.TrimSpace(node.Data)
	if text != "" && !strings.HasPrefix(node.Data, text) {
		out.WriteByte(' ')
	}
	out.WriteString(html.EscapeString(text))
	if text == "" || !strings.HasSuffix(node.Data, text) {
		out.WriteByte(' ')
	}
}

func elementName(name string) string {
	if inertElements[name] {
		return name
	}
	return prefix + url.QueryEscape(name)
}

func attributeName(name string) string {
	if inertAttributes[name] || strings.HasPrefix(name, "data-") {
		return url.QueryEscape(name)
	}
	return prefix + url.QueryEscape(name)
}

func originalName(stored string) string {
	name, _ := url.QueryUnescape(strings.TrimPrefix(stored, prefix))
	return name
}

// Parse returns the document that Render stored, or false if data is no stored page.
// It nests elements as they are written: HTML's own rules would rearrange a tree that scripts have built.
func Parse(data []byte) (*html.Node, bool) {
	rest, stored := bytes.CutPrefix(bytes.TrimPrefix(data, []byte("\ufeff")), []byte(signature))
	if !stored {
		return nil, false
	}
	_, body, _ := bytes.Cut(rest, []byte(bodyStart))
	root := &html.Node{Type: html.DocumentNode}
	open := root
	for tokens := html.NewTokenizer(bytes.NewReader(body)); tokens.Next() != html.ErrorToken; {
		switch token := tokens.Token(); token.Type {
		case html.TextToken:
			open.AppendChild(&html.Node{Type: html.TextNode, Data: token.Data})
		case html.StartTagToken:
			open.AppendChild(elementOf(token))
			open = open.LastChild
		case html.EndTagToken:
			if open != root {
				open = open.Parent
			}
		}
	}
	return root, true
}

func elementOf(token html.Token) *html.Node {
	name := originalName(token.Data)
	element := &html.Node{Type: html.ElementNode, Data: name, DataAtom: atom.Lookup([]byte(name)), Attr: slices.Clone(token.Attr)}
	for i := range element.Attr {
		element.Attr[i].Key = originalName(element.Attr[i].Key)
	}
	return element
}
