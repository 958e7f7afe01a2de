package detect

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

const (
	// maxBareIcons is the number of icons that are offered with nothing to say what they do.
	maxBareIcons = 3
	// maxTopText is the number of bytes of text, other than captions, that may stand before a control at the top of a page.
	maxTopText = 200
)

var (
	// otherIcons matches the names of the other icons in a header.
	otherIcons = regexp.MustCompile(`(?i)cart|basket|\bbag|wish|heart|like|star\b|share|theme|dark|play|mute|slide|carousel|swiper|arrow|logo\b|chat|bell`)
	// threeStrokes matches a path of three lines that each begin level.
	threeStrokes = regexp.MustCompile(`^(?i:m[^a-z]+h[^m]+){3}$`)
)

// isBareIcon reports a picture that runs a script, and that is named for nothing else.
func (r *reader) isBareIcon(c *control) bool {
	const harmless = vocab.Menu | vocab.Reveal | vocab.Person | vocab.Username | vocab.Account
	glyph := c.caption.text != "" && !strings.ContainsFunc(c.caption.text, func(r rune) bool { return !unicode.Is(unicode.Co, r) }) // of an icon font
	pictureOnly := r.TextLength(c.Element) == 0 && c.Tag != "input" || glyph || strings.ContainsAny(c.caption.text, "☰≡⋮⋯")
	return pictureOnly && c.href == nil && c.pressable() && !c.submits() && len(within(r.fields, c.Element)) == 0 &&
		c.words().Concepts&^harmless == 0 && !otherIcons.MatchString(c.caption.text+" "+c.name.text+" "+c.icon.text)
}

// mayUnfold matches "More" and "My Acme", whose items a script draws only when they are wanted.
func (c *control) mayUnfold() bool {
	text := c.caption.text
	if c.href != nil || c.caption.Concepts != 0 || len(text) > maxCaption/3 || strings.Count(text, " ") > 1 || !c.pressable() || c.submits() {
		return false
	}
	cues := vocab.CuesIn(text)
	if !cues.Any(vocab.More | vocab.Mine) {
		return false
	}
	words := strings.Fields(text)
	moreOfSomething := len(words) > 1 && vocab.CuesIn(words[0]).Any(vocab.More)
	return !moreOfSomething && !otherIcons.MatchString(text+" "+c.name.text)
}

// servesInput reports that c shares a small box with a text field, and so may be what sends it.
func (r *reader) servesInput(c *control) bool {
	return len(within(r.controls, c.Parent)) == 1 && slices.ContainsFunc(head(within(r.fields, c.Parent), 4), func(f *field) bool {
		return f.isShownBox() && f.Form == c.Form
	})
}

// menuIcons returns the bare icons and words that stand where a menu would, those that look like one first.
func (r *reader) menuIcons() (icons []*control) {
	captions := 0
	for _, c := range r.controls {
		if len(icons) == maxNearby {
			break
		}
		captions += r.TextLength(c.Element)
		if !r.isBareIcon(c) && !c.mayUnfold() || r.servesInput(c) || c.leadsToDeed() {
			continue
		}
		atTop := c.Form == nil && r.dialogAround(c) == nil && r.TextBetween(r.Root(), c.Element)-captions <= maxTopText && !price.MatchString(r.Caption(c.Parent))
		if atTop || r.inHeader(c) || r.looksLikeMenu(c) {
			icons = append(icons, c)
		}
	}
	slices.SortStableFunc(icons, func(a, b *control) int {
		return cmp.Or(trueFirst(r.looksLikeMenu(a), r.looksLikeMenu(b)), trueFirst(r.isBareIcon(a), r.isBareIcon(b)))
	})
	return head(icons, maxBareIcons)
}

// looksLikeMenu reports three bars, however they are drawn, or a control that says that it unfolds in a header.
func (r *reader) looksLikeMenu(c *control) bool {
	parts := r.Inside(c.Element, 6)
	bars := slices.DeleteFunc(slices.Clone(parts), func(e *dom.Element) bool { return e.End > e.Index+1 })
	alike := len(bars) == 3 && bars[0].Tag == bars[1].Tag && bars[1].Tag == bars[2].Tag && slices.Contains([]string{"span", "div", "i", "line", "rect"}, bars[0].Tag)
	return alike || strings.ContainsAny(c.caption.text, "☰≡") || expands(c.Element) && r.inHeader(c) ||
		slices.ContainsFunc(parts, func(e *dom.Element) bool { return threeStrokes.MatchString(e.Attrs("d")) })
}
