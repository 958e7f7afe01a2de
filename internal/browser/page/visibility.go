package page

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/chromedp/cdproto/domsnapshot"
)

var styleNames = []string{"visibility", "opacity", "overflow-x", "position", "clip", "clip-path", "cursor", "z-index"}

const (
	styleVisibility = iota
	styleOpacity
	styleOverflow
	stylePosition
	styleClip
	styleClipPath
	styleCursor
	styleLayer
)

const (
	minSide    = 2 // pixels; honeypots and screen-reader text are 1 by 1
	minOpacity = 0.05
)

type box struct{ left, top, right, bottom float64 }

func (b box) within(clip box) box {
	return box{max(b.left, clip.left), max(b.top, clip.top), min(b.right, clip.right), min(b.bottom, clip.bottom)}
}

func (b box) seen() bool { return b.right-b.left >= minSide && b.bottom-b.top >= minSide }

// appearance is how a node looks to a person, and what it passes to its children.
type appearance struct {
	visible, clickable, floating bool

	faded     bool // transparent or cut away, with all that is in it
	pointer   bool
	clip      box // what ancestors leave of children in normal flow
	clipOfAbs box // and of absolutely positioned ones
}

// appearances works out, for each node of the document, whether a person could
// see it by scrolling, and whether it invites a click.
func appearances(document *domsnapshot.DocumentSnapshot, table stringTable) []appearance {
	nodes, layout := document.Nodes, document.Layout
	boxes := make([]int, len(nodes.ParentIndex)) // 1 + the index of the node's first box
	for i := len(layout.NodeIndex) - 1; i >= 0; i-- {
		boxes[layout.NodeIndex[i]] = i + 1
	}
	canvas := box{0, 0, math.Inf(1), math.Inf(1)}
	if document.ContentWidth > 0 {
		canvas.right = document.ContentWidth
	}
	looks := make([]appearance, len(nodes.ParentIndex))
	for i, parentIndex := range nodes.ParentIndex {
		if parentIndex < 0 {
			looks[i] = appearance{clip: canvas, clipOfAbs: canvas}
			continue
		}
		look := looks[parentIndex]
		look.visible, look.clickable, look.floating = false, false, false
		look.faded = look.faded || foldedAway(nodes, i, table)
		if at := boxes[i] - 1; at >= 0 && len(layout.Bounds[at]) == 4 && len(layout.Styles[at]) == len(styleNames) {
			r := layout.Bounds[at]
			// The overflow of <html> and <body> belongs to the viewport, which scrolls.
			clips := nodes.NodeType[i] == elementNode && parentIndex != 0 && table.at(int64(nodes.NodeName[i])) != "BODY"
			look.place(box{r[0], r[1], r[0] + r[2], r[1] + r[3]}, canvas, clips, func(style int) string {
				return table.at(layout.Styles[at][style])
			})
		}
		// An area has no box of its own: it lies on its picture.
		look.visible = look.visible || !look.faded && table.at(int64(nodes.NodeName[i])) == "AREA"
		looks[i] = look
	}
	showAncestors(nodes, looks, table)
	if nodes.IsClickable != nil {
		for _, i := range nodes.IsClickable.Index {
			looks[i].clickable = true
		}
	}
	return looks
}

// place turns a parent's appearance into that of a child with these bounds and styles.
func (a *appearance) place(bounds, canvas box, clips bool, style func(int) string) {
	switch style(stylePosition) {
	case "fixed":
		a.clip, a.floating = canvas, true
	case "sticky":
		a.floating = true
	case "absolute":
		layer, _ := strconv.Atoi(style(styleLayer))
		a.clip, a.floating = a.clipOfAbs, layer > 0
	}
	opacity, err := strconv.ParseFloat(style(styleOpacity), 64)
	a.faded = a.faded || (err == nil && opacity < minOpacity) || cutAway(style(styleClip), style(styleClipPath))
	shown := bounds.within(a.clip)
	a.visible = !a.faded && style(styleVisibility) == "visible" && shown.seen()

	pointer := style(styleCursor) == "pointer"
	a.clickable, a.pointer = pointer && !a.pointer, pointer // the cursor is inherited

	if overflow := style(styleOverflow); clips && overflow != "visible" {
		a.clip = shown
		if shown.seen() {
			// Focus scrolls even hidden overflow, so only a collapsed box or a
			// slide to the side of a fixed one really hides its content.
			a.clip.top, a.clip.bottom = math.Inf(-1), math.Inf(1)
			if overflow == "auto" || overflow == "scroll" {
				a.clip.right = math.Inf(1)
			}
		}
	}
	if style(stylePosition) != "static" {
		a.clipOfAbs = a.clip
	}
}

// foldedAway reports the content of a closed <details>, which the full browser lays out all the same.
func foldedAway(nodes *domsnapshot.NodeTreeSnapshot, node int, table stringTable) bool {
	parent := nodes.ParentIndex[node]
	if table.at(int64(nodes.NodeName[parent])) != "DETAILS" || table.at(int64(nodes.NodeName[node])) == "SUMMARY" {
		return false
	}
	for name := range slices.Chunk(nodes.Attributes[parent], 2) {
		if table.at(name[0]) == "open" {
			return false
		}
	}
	return true
}

func cutAway(clip, clipPath string) bool {
	return clip == "rect(0px, 0px, 0px, 0px)" || clip == "rect(1px, 1px, 1px, 1px)" ||
		strings.HasPrefix(clipPath, "inset(50%") || strings.HasPrefix(clipPath, "inset(100%") ||
		strings.HasPrefix(clipPath, "circle(0px") || strings.HasPrefix(clipPath, "circle(0%")
}

// showAncestors marks what holds something visible. A form of floats, or a link
// round a positioned icon, has an empty box of its own.
func showAncestors(nodes *domsnapshot.NodeTreeSnapshot, looks []appearance, table stringTable) {
	for i := len(looks) - 1; i > 0; i-- {
		if parent := nodes.ParentIndex[i]; parent >= 0 && looks[i].visible && table.at(int64(nodes.NodeName[parent])) != "INPUT" {
			looks[parent].visible = true
		}
	}
}
