package dom

import "strings"

const (
	// maxText is the number of bytes kept of one text node, attribute or caption.
	maxText = 600
	// maxPieces is the number of text nodes that make up one caption.
	maxPieces = 24
)

// Text is a text node that is not blank.
type Text struct {
	Parent *Element
	// Next is the index of the first element that starts after the text.
	Next int

	raw    string
	offset int // the length of all the text before
}

// String returns the text, shortened by Squeeze.
func (t Text) String() string { return Squeeze(t.raw) }

func (d *Document) addText(raw string, parent *Element) {
	raw = strings.TrimSpace(raw)
	if raw != "" {
		d.texts = append(d.texts, Text{Parent: parent, Next: len(d.Elements), raw: raw, offset: d.offset(len(d.texts))})
	}
}

func (d *Document) offset(text int) int {
	if text == 0 {
		return 0
	}
	return d.texts[text-1].offset + len(d.texts[text-1].raw)
}

// TextsIn returns the texts inside e.
func (d *Document) TextsIn(e *Element) []Text { return d.texts[e.firstText:e.endText] }

// TextsBefore returns the last texts before e, up to limit.
func (d *Document) TextsBefore(e *Element, limit int) []Text {
	return d.texts[max(0, e.firstText-limit):e.firstText]
}

// TextsAfter returns the first texts after e, up to limit.
func (d *Document) TextsAfter(e *Element, limit int) []Text {
	return d.texts[e.endText:min(len(d.texts), e.endText+limit)]
}

// TextLength returns the number of bytes of text in e.
func (d *Document) TextLength(e *Element) int { return d.offset(e.endText) - d.offset(e.firstText) }

// TextBetween returns the number of bytes of text between the starts of a and b.
func (d *Document) TextBetween(a, b *Element) int {
	distance := d.offset(b.firstText) - d.offset(a.firstText)
	return max(distance, -distance)
}

// Caption returns the start of the text that shows in e. If none shows, it
// returns the text that is there for screen readers.
func (d *Document) Caption(e *Element) string {
	var shown, unseen string
	texts := d.TextsIn(e)
	for _, text := range texts[:min(len(texts), maxPieces)] {
		switch {
		case text.Parent.HiddenDepth <= e.HiddenDepth && len(shown) < maxText:
			shown = Join(shown, text.String())
		case shown == "" && len(unseen) < maxText:
			unseen = Join(unseen, text.String())
		}
	}
	if shown == "" {
		return unseen
	}
	return shown
}

// Squeeze returns the start of text with each run of white space as one space.
func Squeeze(text string) string {
	if len(text) > maxText {
		text = strings.ToValidUTF8(text[:maxText], "")
	}
	if strings.ContainsAny(text, "\n\t\r") || strings.Contains(text, "  ") {
		return strings.Join(strings.Fields(text), " ")
	}
	return strings.TrimSpace(text)
}

// Join puts a space between two texts if neither is empty.
func Join(a, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return a + " " + b
}
