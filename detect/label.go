package detect

import (
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// maxLabel is the length in bytes above which text near a field is prose, not its label.
const maxLabel = 120

// labelOf returns what a person or a screen reader takes the i-th field to be called.
func (r *reader) labelOf(i int) string {
	f := r.fields[i]
	label := r.declaredLabel(f)
	for _, attr := range []string{"aria-label", "placeholder", "data-placeholder"} {
		if text := f.Attrs(attr); !strings.Contains(label, text) {
			label = dom.Join(label, text)
		}
	}
	if vocab.InText(label) != 0 {
		return label
	}
	// Old pages put the hint in the value, and clear it on focus.
	var hint string
	if f.kind == "text" {
		hint = f.Attrs("value")
	}
	for _, text := range []string{f.Attrs("title"), hint} {
		if vocab.InText(text) != 0 {
			return dom.Join(label, text)
		}
	}
	if label != "" && !strings.ContainsAny(label, "@*•") {
		return label
	}
	return dom.Join(r.textBeside(i), label)
}

func (r *reader) declaredLabel(f *field) string {
	if label := r.labelledBy(f.Element); label != "" {
		return label
	}
	// Ids repeat, across shadow trees and by mistake, so take the nearest label.
	labels := r.labels[f.Attr("id")]
	before, after := tail(between(labels, 0, f.Index), 1), head(between(labels, f.Index, len(r.Elements)), 1)
	switch {
	case f.Attr("id") == "":
	case len(before) > 0 && (len(after) == 0 || f.Index-before[0].Index <= after[0].Index-f.Index+2):
		return r.Caption(before[0])
	case len(after) > 0:
		return r.Caption(after[0])
	}
	if label := f.Closest(4, isLabel); label != nil {
		return r.Caption(label)
	}
	return ""
}

func (r *reader) labelledBy(e *dom.Element) string {
	var label string
	for _, id := range head(strings.Fields(e.Attrs("aria-labelledby")), 3) {
		if target := r.ByID(id); target != nil {
			label = dom.Join(label, r.Caption(target))
		}
	}
	return label
}

// textBeside returns the loose text that serves as the label of the i-th field.
func (r *reader) textBeside(i int) string {
	f := r.fields[i]
	previous, next := 0, len(r.Elements)
	if i > 0 {
		previous = r.fields[i-1].Index
	}
	if i+1 < len(r.fields) {
		next = r.fields[i+1].Index
	}
	var before, after string
	for _, text := range r.TextsBefore(f.Element, 3) {
		if text.Next > previous && r.mayLabel(text, f) {
			before = text.String()
		}
	}
	for _, text := range r.TextsAfter(f.Element, 1) {
		// Text that follows is a label only beside a checkbox, or floating in the field's own box.
		box := dom.Common(f.Element, text.Parent, 2)
		ownBox := box != nil && box.Index > previous && box.End <= next && r.TextBetween(box, f.Element) == 0
		if text.Next <= next && (ownBox || f.kind == "checkbox" || f.kind == "radio") && r.mayLabel(text, f) {
			after = text.String()
		}
	}
	if after != "" {
		return after
	}
	return before
}

func (r *reader) mayLabel(text dom.Text, f *field) bool {
	words := text.String()
	if len(words) > maxLabel || len(strings.Trim(words, " *:()\u00a0")) < 2 || dom.Common(f.Element, text.Parent, 5) == nil {
		return false
	}
	if f.Form != nil && !f.Form.Contains(text.Parent) {
		return false
	}
	return text.Parent.Closest(2, func(e *dom.Element) bool { return !e.Contains(f.Element) && hasOwnCaption(e) }) == nil
}
