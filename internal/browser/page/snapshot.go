// Package page reads and operates a live page for both programs: it takes
// snapshots that detect can read, and clicks and types with real input events.
// It only ever handles dummies.
package page

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/PuerkitoBio/goquery"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/domsnapshot"
	"github.com/chromedp/cdproto/runtime"
	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"

	"horcrux/detect"
	"horcrux/internal/browser/chrome"
)

// Frame is one frame's document at one moment, with open and closed shadow trees flattened in.
type Frame struct {
	Session  chrome.Session
	ID       cdp.FrameID
	URL      string
	Charset  string
	Document *goquery.Document
	// Hidden says that a person cannot see the frame, and so nothing in it.
	Hidden bool
	// Scripted says that the document can change by itself, or by another frame's script.
	Scripted bool
	// Shadowed says that it has shadow trees, whose changes an observer of the document does not see.
	Shadowed bool

	// world is made by the first call of Element.
	world runtime.ExecutionContextID
}

// Snapshot returns the frames that share the session's process, outermost first.
// It runs no script in the page, so the page can neither see nor fool it.
func Snapshot(ctx context.Context, session chrome.Session) ([]*Frame, error) {
	snapshot, err := chrome.Call(ctx, session, domsnapshot.CaptureSnapshot,
		domsnapshot.CaptureSnapshotParams{ComputedStyles: styleNames})
	if err != nil {
		return nil, err
	}
	table := stringTable(snapshot.Strings)
	frames := make([]*Frame, len(snapshot.Documents))
	hiddenFrames := map[int64]bool{}
	for i, document := range snapshot.Documents {
		frame := &Frame{
			Session:  session,
			ID:       cdp.FrameID(table.at(int64(document.FrameID))),
			URL:      table.at(int64(document.DocumentURL)),
			Charset:  table.at(int64(document.EncodingName)),
			Hidden:   hiddenFrames[int64(i)],
			Shadowed: document.Nodes.ShadowRootType != nil && len(document.Nodes.ShadowRootType.Index) > 0,
		}
		looks := appearances(document, table)
		frame.build(document.Nodes, looks, table)
		if owners := document.Nodes.ContentDocumentIndex; owners != nil {
			for n, owner := range owners.Index {
				hiddenFrames[owners.Value[n]] = frame.Hidden || !looks[owner].visible
			}
		}
		frames[i] = frame
	}
	// A script can reach into the other frames of its process.
	scripted := slices.ContainsFunc(frames, func(f *Frame) bool { return f.Scripted })
	for _, frame := range frames {
		frame.Scripted = scripted
	}
	return frames, nil
}

// Node returns the snapshot's element that detect gave this number.
func (f *Frame) Node(node int64) *goquery.Selection {
	return f.Document.Find("[" + detect.AttrNode + "='" + strconv.FormatInt(node, 10) + "']")
}

// Texts returns the pieces of text that a person can see, trimmed.
func (f *Frame) Texts() (texts []string) {
	for _, element := range f.Document.Find("body, body *").Not("iframe, [" + detect.AttrHidden + "]").Nodes {
		for node := range element.ChildNodes() {
			if text := strings.TrimSpace(node.Data); node.Type == html.TextNode && text != "" {
				texts = append(texts, text)
			}
		}
	}
	return texts
}

type stringTable []string

func (t stringTable) at(index int64) string {
	if index < 0 || index >= int64(len(t)) {
		return ""
	}
	return t[index]
}

const (
	elementNode = 1
	textNode    = 3
)

// build turns Chrome's parallel arrays, in which parents come first, into a tree.
func (f *Frame) build(nodes *domsnapshot.NodeTreeSnapshot, looks []appearance, table stringTable) {
	root := &html.Node{Type: html.DocumentNode}
	built := make([]*html.Node, len(nodes.ParentIndex))
	for i, parentIndex := range nodes.ParentIndex {
		if parentIndex < 0 {
			built[i] = root
			continue
		}
		parent, name := built[parentIndex], table.at(int64(nodes.NodeName[i]))
		switch {
		case parent == nil, parent.DataAtom == atom.Script, parent.DataAtom == atom.Style, strings.HasPrefix(name, "::"):
		case nodes.NodeType[i] == textNode:
			parent.AppendChild(&html.Node{Type: html.TextNode, Data: table.at(int64(nodes.NodeValue[i]))})
		case nodes.NodeType[i] == elementNode:
			element := f.element(strings.ToLower(name), nodes.Attributes[i], table)
			mark(element, detect.AttrNode, strconv.FormatInt(int64(nodes.BackendNodeID[i]), 10))
			if parent == root {
				mark(element, detect.AttrLive, "")
			}
			if f.Hidden || !looks[i].visible {
				mark(element, detect.AttrHidden, "")
			}
			if looks[i].clickable {
				mark(element, detect.AttrClickable, "")
			}
			if looks[i].floating {
				mark(element, detect.AttrFloating, "")
			}
			parent.AppendChild(element)
			built[i] = element
		default: // a shadow root's children hang from its host
			built[i] = parent
		}
	}
	if nodes.InputChecked != nil {
		for _, i := range nodes.InputChecked.Index {
			if built[i] != nil {
				mark(built[i], "checked", "")
			}
		}
	}
	f.Document = goquery.NewDocumentFromNode(root)
}

func (f *Frame) element(tag string, attributes domsnapshot.ArrayOfStrings, table stringTable) *html.Node {
	element := &html.Node{Type: html.ElementNode, Data: tag, DataAtom: atom.Lookup([]byte(tag))}
	element.Attr = make([]html.Attribute, 0, len(attributes)/2+2)
	f.Scripted = f.Scripted || element.DataAtom == atom.Script
	for i := 0; i+1 < len(attributes); i += 2 {
		name, value := strings.ToLower(table.at(attributes[i])), table.at(attributes[i+1])
		switch name {
		case detect.AttrNode, detect.AttrLive, detect.AttrHidden, detect.AttrClickable, detect.AttrFloating:
			continue // a page must not forge these
		case "checked":
			continue // it tells only how the box began
		case "http-equiv":
			f.Scripted = f.Scripted || strings.EqualFold(value, "refresh")
		case "loading":
			f.Scripted = f.Scripted || element.DataAtom == atom.Iframe
		default:
			f.Scripted = f.Scripted || strings.HasPrefix(name, "on")
		}
		mark(element, name, value)
	}
	return element
}

func mark(element *html.Node, name, value string) {
	element.Attr = append(element.Attr, html.Attribute{Key: name, Val: value})
}
