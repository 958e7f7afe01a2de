package detect

import (
	"slices"

	"horcrux/detect/internal/dom"
)

// maxSought is the number of hidden logins and links whose opener is looked for.
const maxSought = 16

// openers finds the controls that reveal hidden elements.
type openers struct {
	r *reader
	// byTarget holds the visible controls that name the hidden element they open.
	byTarget map[*dom.Element]*control
	// found says what each control opens: opensForm or opensLink.
	found  map[*control]string
	sought int
}

func (r *reader) newOpeners() *openers {
	o := &openers{r: r, byTarget: map[*dom.Element]*control{}, found: map[*control]string{}}
	for _, c := range r.controls {
		if target := r.target(c); target != nil && target.Hidden() && !c.Hidden() && o.byTarget[target] == nil {
			o.byTarget[target] = c
		}
	}
	return o
}

// seek records the control that reveals the hidden element e.
func (o *openers) seek(e *dom.Element, what string) {
	o.sought++
	if o.sought > maxSought {
		return
	}
	var opener *control
	panel := e.Closest(2*maxGapLevels, func(a *dom.Element) bool {
		opener = o.byTarget[a]
		return opener != nil || a.Parent == nil || !a.Parent.Hidden()
	})
	if opener == nil && panel != nil && panel.Parent != nil {
		opener = o.handleOf(panel)
	}
	if opener != nil && o.found[opener] == "" {
		o.found[opener] = what
	}
}

// handleOf returns the one thing that shows beside a closed panel, as the
// title of a menu that opens under the pointer. It need not be a control.
func (o *openers) handleOf(panel *dom.Element) *control {
	r, box := o.r, panel.Parent
	if isWholePage(box) || r.TextLength(box)-r.TextLength(panel) > maxCaption/2 {
		return nil
	}
	shown := slices.DeleteFunc(slices.Concat(
		tail(between(r.controls, box.Index, panel.Index), 4), head(between(r.controls, panel.End, box.End), 4),
	), func(c *control) bool { return c.Hidden() })
	switch {
	case len(shown) == 1:
		return shown[0]
	case len(shown) > 1, panel.Index == box.Index+1 && r.TextBetween(box, panel) == 0:
		return nil
	}
	for c := range o.found {
		if c.Element == box {
			return c
		}
	}
	handle := &control{Element: box}
	r.readControl(handle)
	return handle
}
