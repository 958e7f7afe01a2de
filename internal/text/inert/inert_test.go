package inert

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"
)

func keepAll(_ *html.Node, attribute html.Attribute) (string, bool) { return attribute.Val, true }

// outline lists a tree's elements, attributes and texts, each with its depth.
func outline(root *html.Node) (lines []string) {
	for node := range root.Descendants() {
		depth := len(slices.Collect(node.Ancestors()))
		if node.Type == html.ElementNode {
			lines = append(lines, fmt.Sprintf("%d <%s> %q", depth, node.Data, node.Attr))
		} else if text := strings.TrimSpace(node.Data); node.Type == html.TextNode && text != "" {
			lines = append(lines, fmt.Sprintf("%d %q", depth, text))
		}
	}
	return lines
}

var active = regexp.MustCompile(`^(script|style|link|meta|base|img|i?frame|object|embed|svg|video|form|on.*|src.*|href|action|formaction|background|ping)$`)

func check(t *testing.T, root *html.Node) {
	t.Helper()
	stored := Render(root, keepAll)
	again, ok := Parse(stored)
	if !ok || !slices.Equal(outline(root), outline(again)) {
		t.Errorf("%q came back as %q", outline(root), outline(again))
	}
	_, body, _ := bytes.Cut(stored, []byte(bodyStart))
	asShown, err := html.Parse(bytes.NewReader(body))
	if err != nil {
		return // it is too deep for this parser
	}
	for node := range asShown.Descendants() {
		isActive := node.Type == html.ElementNode && active.MatchString(node.Data)
		if isActive || slices.ContainsFunc(node.Attr, func(a html.Attribute) bool { return active.MatchString(a.Key) }) {
			t.Errorf("a browser would see <%s %v>", node.Data, node.Attr)
		}
	}
}

func TestTreeThatOnlyAScriptCanBuild(t *testing.T) {
	root := &html.Node{Type: html.DocumentNode}
	open := root
	for _, tag := range slices.Repeat([]string{"form", "p", "a", "table", "input", "x-p", "plaintext", `b"><script`}, 70) {
		open.AppendChild(&html.Node{Type: html.TextNode, Data: "Log"})
		open.AppendChild(&html.Node{Type: html.TextNode, Data: "in </p>"})
		open.AppendChild(&html.Node{Type: html.ElementNode, Data: tag, Attr: []html.Attribute{{Key: `data-" onclick`, Val: `"'`}}})
		open = open.LastChild
	}
	check(t, root)
}

func FuzzStoredPage(f *testing.F) {
	f.Add(`<meta http-equiv=refresh content="0;url=/x"><base href=/b><link rel=stylesheet href=/s><script src=/j>a<b</script>`)
	f.Add(`<body background=/b onload=f()><img src=/i><input type=image src=/i><a href=/a ping=/p style="background:url(/u)">a&amp;b</a>`)
	f.Add(`<iframe srcdoc="<script>f()</script>"></iframe><form action=/f><textarea></form></textarea><noscript><img src=x></noscript>`)
	f.Fuzz(func(t *testing.T, page string) {
		Parse([]byte(signature + bodyStart + page))
		// A snapshot has lower-case names and no name spaces, which foreign elements would bring.
		foreign := regexp.MustCompile(`(?i)<(svg|math)`).MatchString(page)
		if root, err := html.Parse(strings.NewReader(page)); err == nil && !foreign {
			check(t, root)
		}
	})
}
