package foreign

import (
	"cmp"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"horcrux/internal/text/delimited"
	"horcrux/internal/text/escape"
)

// Limits on a document. encoding/xml has its own on depth.
const (
	maxValues = 5_000_000
	maxDepth  = 200
)

var errTooComplex = fmt.Errorf("more than %d values, or nested more than %d deep", maxValues, maxDepth)

// node is a part of a JSON or XML document. Reading a value takes it out of the tree, so that
// what is left in the end is what no reader knew. A nil node is an empty one.
type node struct {
	name     string // empty for an element of a list
	value    string
	children []*node
	list     bool
	literal  bool // a JSON number or boolean
}

// at follows a path of names, in any case.
func (n *node) at(path ...string) *node {
	for _, name := range path {
		i := slices.IndexFunc(n.all(), func(child *node) bool { return strings.EqualFold(child.name, name) })
		if i < 0 {
			return nil
		}
		n = n.children[i]
	}
	return n
}

func (n *node) all() []*node {
	if n == nil {
		return nil
	}
	return n.children
}

// named returns all the children of one name, which is how XML writes a list.
func (n *node) named(name string) []*node {
	return slices.DeleteFunc(slices.Clone(n.all()), func(child *node) bool { return !strings.EqualFold(child.name, name) })
}

// has reports whether n has a child of each name.
func (n *node) has(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return n.at(name) == nil })
}

func (n *node) hasAny(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return n.at(name) != nil })
}

// mostly reports whether n is a list of which at least half the elements fit.
func (n *node) mostly(fits func(*node) bool) bool {
	count := 0
	for _, child := range n.all() {
		if fits(child) {
			count++
		}
	}
	return n != nil && n.list && 2*count >= len(n.children)
}

// peek returns a value and leaves it in the tree.
func (n *node) peek(path ...string) string {
	if n = n.at(path...); n == nil {
		return ""
	}
	return n.value
}

func (n *node) take(path ...string) (value string) {
	if n = n.at(path...); n != nil {
		value, n.value = n.value, ""
	}
	return value
}

func (n *node) takeFlag(path ...string) bool { return isSet(n.take(path...)) }

// takeEach takes the values of a list, or a single value.
func (n *node) takeEach(path ...string) []string {
	values := []string{n.take(path...)}
	for _, child := range n.at(path...).all() {
		values = append(values, child.take())
	}
	return values
}

// takeAll empties n, and returns how many children it had.
func (n *node) takeAll() (count int) {
	if n != nil {
		count, n.value, n.children = len(n.children), "", nil
	}
	return count
}

func (n *node) isEmpty() bool {
	return n == nil || !n.hasValue() && !slices.ContainsFunc(n.children, func(child *node) bool { return !child.isEmpty() })
}

// hasValue counts JSON's false as none.
func (n *node) hasValue() bool { return n.value != "" && (!n.literal || n.value != "false") }

// discard takes the old manager's bookkeeping out of n. The names are separated by spaces.
func (x *Export) discard(n *node, names string) { x.discardOf("", n, names) }

// discardOf is discard for names, such as title, that would mislead without saying whose they are.
func (x *Export) discardOf(owner string, n *node, names string) {
	for name := range strings.FieldsSeq(names) {
		for _, child := range n.all() {
			if strings.EqualFold(child.name, name) && !child.isEmpty() {
				x.bookkeeping[strings.TrimSuffix(name+" of "+owner, " of ")] = true
				child.takeAll()
			}
		}
	}
}

// leaveRest warns of what a document still holds outside its records.
func (x *Export) leaveRest(document *node) {
	var names []string
	for _, child := range document.all() {
		if !child.isEmpty() {
			names = append(names, cmp.Or(child.name, "a list"))
		}
	}
	if len(names) > 0 {
		x.leaveOutf("values that belong to no entry were left out, under: %s", listed(names))
	}
}

// keepRest makes fields of all that is left of n, each named by the path to it.
func (it *Item) keepRest(name string, n *node) {
	if n == nil {
		return
	}
	if n.hasValue() {
		it.addField(name, n.value)
	}
	for _, child := range n.children {
		it.keepRest(escape.Clip(strings.TrimSpace(name+" "+child.name), 200), child)
	}
	n.takeAll()
}

// keepAllBut is keepRest for a part that also holds bookkeeping of these names.
func (it *Item) keepAllBut(name string, n *node, bookkeeping string) {
	it.export.discard(n, bookkeeping)
	it.keepRest(name, n)
}

// takeDate reads a date from the tree.
func (it *Item) takeDate(n *node, name string) time.Time { return it.date(name, n.take(name)) }

// parseJSON returns each of the JSON values that follow one another in text. Unlike a map, it keeps repeated names.
func parseJSON(text string) (documents []*node, _ error) {
	text = strings.TrimRight(text, " \t\r\n\x1a")
	parser := jsonParser{Decoder: json.NewDecoder(strings.NewReader(text))}
	parser.UseNumber()
	for parser.InputOffset() < int64(len(text)) {
		document := &node{}
		switch err := parser.fill(document, 0); {
		case errors.Is(err, errTooComplex):
			return nil, err
		case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
			return nil, errors.New("the JSON is cut short")
		case err != nil:
			return nil, fmt.Errorf("line %d: not valid JSON", 1+delimited.CountLineEnds(text[:parser.InputOffset()]))
		}
		documents = append(documents, document)
	}
	return documents, nil
}

type jsonParser struct {
	*json.Decoder
	values int
}

func (p *jsonParser) fill(n *node, depth int) error {
	if p.values++; p.values > maxValues || depth > maxDepth {
		return errTooComplex
	}
	token, err := p.Token()
	switch token := token.(type) {
	case string:
		n.value = token
	case json.Number, bool:
		n.value, n.literal = strings.TrimSuffix(fmt.Sprint(token), ".0"), true // as some editors write whole numbers
	case json.Delim:
		n.list = token == '['
		for p.More() {
			var name json.Token
			if !n.list {
				name, err = p.Token()
			}
			child := &node{}
			if err := cmp.Or(err, p.fill(child, depth+1)); err != nil {
				return err
			}
			child.name, _ = name.(string)
			n.children = append(n.children, child)
		}
		_, err = p.Token()
	}
	return err
}

// embeddedJSON returns the document that a cell or a setting holds, or nil.
func embeddedJSON(text string) *node {
	if documents, err := parseJSON(text); err == nil && len(documents) == 1 {
		return documents[0]
	}
	return nil
}

// element is any element of XML.
type element struct {
	XMLName    xml.Name
	Text       string     `xml:",chardata"`
	Attributes []xml.Attr `xml:",any,attr"`
	Children   []element  `xml:",any"`
}

// node makes each attribute a child whose name starts with @.
func (e element) node() *node {
	n := &node{name: e.XMLName.Local, value: e.Text}
	for _, attribute := range e.Attributes {
		n.children = append(n.children, &node{name: "@" + attribute.Name.Local, value: attribute.Value})
	}
	for _, child := range e.Children {
		n.value, n.children = strings.TrimSpace(n.value), append(n.children, child.node())
	}
	return n
}

// parseXML returns the top elements. After an error, it returns what it has read.
func parseXML(text string) (documents []*node, _ error) {
	if elements := strings.Count(text, "<") - strings.Count(text, "</"); elements+strings.Count(text, "=") > maxValues {
		return nil, errTooComplex
	}
	decoder := xml.NewDecoder(strings.NewReader(strings.TrimRight(text, "\x1a")))
	// The text is UTF-8 by now, whatever it declares.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	for {
		var top element
		err := decoder.Decode(&top)
		if errors.Is(err, io.EOF) {
			return documents, nil
		}
		if documents = append(documents, top.node()); err != nil {
			line, _ := decoder.InputPos()
			return documents, fmt.Errorf("line %d: the XML is malformed or cut short", line)
		}
	}
}
