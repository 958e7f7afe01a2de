package login

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"strconv"
	"time"

	"horcrux/detect"
	"horcrux/internal/browser/page"
	"horcrux/internal/site"
	"horcrux/internal/wait"
)

//go:embed gate.js
var gateScript string

// obstacleKind is a sort of thing that stands before a login, and that one press gets past.
type obstacleKind struct {
	// why is for the trail.
	why     string
	control func(Frame) *detect.Element
}

var (
	passwordChoice = &obstacleKind{"chooses the way to a password", func(f Frame) *detect.Element { return f.UsePassword }}
	offer          = &obstacleKind{"closes a dialog", func(f Frame) *detect.Element { return f.Close }}
	consent        = &obstacleKind{"dismisses a consent banner", func(f Frame) *detect.Element { return f.Consent }}
	gate           = &obstacleKind{"passes a page that stands before the site", func(f Frame) *detect.Element {
		if f.Gate == nil {
			return nil
		}
		return &f.Gate.Element
	}}
)

// obstacle is the control that gets past one.
type obstacle struct {
	*detect.Element
	kind  *obstacleKind
	frame Frame
	key   string
}

// obstaclesIn returns the obstacles of these kinds that have not been pressed, in the order of the kinds.
func (d *Driver) obstaclesIn(v View, kinds ...*obstacleKind) (found []obstacle) {
	for _, kind := range kinds {
		for _, frame := range v.Frames {
			control := kind.control(frame)
			if control == nil || kind == gate && v.isForeign(frame) {
				continue
			}
			// A banner that stays is the same on every page, but one gate may follow another, and each step may offer a password.
			key := fmt.Sprint(kind.why, site.KeyOf(v.URL()), control.Text)
			switch kind {
			case gate, passwordChoice:
				key += v.URL() + cmp.Or(v.Login().identity(), strconv.Itoa(len(d.passed)))
			case offer: // two may lie one over the other, each with its "×"
				key += strconv.FormatInt(control.Node, 10)
			}
			if !d.pressed[key] {
				found = append(found, obstacle{control, kind, frame, key})
			}
		}
	}
	return found
}

// press clicks an obstacle's control. Whether that helped shows in the next look.
func (d *Driver) press(ctx context.Context, o obstacle) {
	d.pressed[o.key] = true
	control, err := o.frame.Element(ctx, o.Node)
	if err != nil {
		return
	}
	if o.kind == gate && o.frame.Gate.URL == "" {
		d.answerGate(ctx, o.frame, control)
	}
	if o.Tag != "select" { // the answer was all that it wanted
		d.Note("click", o.Text, o.kind.why)
		d.clickWhenEnabled(ctx, o.frame.Frame, o.Element)
	}
	// With another choice still ticked, this button would have a code sent.
	if proceed := o.frame.Proceed; o.kind == passwordChoice && proceed != nil && control.Ticked(ctx) {
		d.Note("click", proceed.Text, "confirms that choice")
		d.clickWhenEnabled(ctx, o.frame.Frame, proceed)
	}
}

// answerGate fills in what a gate asks for beside its button.
func (d *Driver) answerGate(ctx context.Context, frame Frame, button page.Element) {
	var answers int
	_ = button.Call(ctx, gateScript, &answers) // a gate that has gone needs no answers
	for _, tick := range frame.Gate.Ticks {
		if box, err := frame.Element(ctx, tick.Node); err == nil && !box.Ticked(ctx) && box.Follow(ctx) == nil {
			answers++
		}
	}
	if answers > 0 {
		d.Note("answer", frame.URL, "an adult's age, or a country")
	}
}

// fillsView reports that the obstacle lies over the middle of its page.
func (o obstacle) fillsView(ctx context.Context) bool {
	control, err := o.frame.Element(ctx, o.Node)
	return err == nil && control.PageIsCovered(ctx)
}

// approach looks as Look does. Where a login is then in view, it first presses what
// stands between a person and that login's password, and nothing else.
func (d *Driver) approach(ctx context.Context, patience time.Duration, enough func(View) bool) (View, error) {
	enoughOrChoice := func(v View) bool { return enough(v) || len(d.obstaclesIn(v, passwordChoice)) > 0 }
	seen, err := d.Look(ctx, patience, enoughOrChoice)
	for presses := 0; err == nil && presses < maxPresses; presses++ {
		if choices := d.obstaclesIn(seen, passwordChoice); len(choices) > 0 && !seen.asksForPassword() {
			before := seen.Login().identity()
			d.press(ctx, choices[0])
			// "Try another way" brings a list in which the password is one more choice.
			seen, err = d.Look(ctx, lateLimit, func(v View) bool {
				return v.Login() != nil && v.Login().identity() != before || len(d.obstaclesIn(v, passwordChoice)) > 0
			})
			continue
		}
		cover, covered := d.coverOf(ctx, seen)
		if !covered {
			break
		}
		d.press(ctx, cover)
		for end := time.Now().Add(d.slowed(fadeLimit)); time.Now().Before(end) && seen.Login().blocked(ctx); {
			wait.For(ctx, shortestPause)
		}
		seen, err = d.Look(ctx, patience, enoughOrChoice)
	}
	if err == nil {
		d.Saw(seen)
	}
	return seen, err
}

// coverOf returns the foremost obstacle, if the login in view is covered or inert.
func (d *Driver) coverOf(ctx context.Context, v View) (obstacle, bool) {
	candidates := d.obstaclesIn(v, offer, gate, consent)
	if len(candidates) == 0 || !v.Login().blocked(ctx) {
		return obstacle{}, false
	}
	for _, candidate := range candidates {
		control, err := candidate.frame.Element(ctx, candidate.Node)
		if err == nil && !control.Blocked(ctx) {
			return candidate, true
		}
	}
	return obstacle{}, false
}

// blocked reports that a person could not reach the form's last field. The form may be nil.
func (f *Form) blocked(ctx context.Context) bool {
	if f == nil {
		return false
	}
	field, err := f.Frame.Element(ctx, f.lastField().Node)
	return err == nil && field.Blocked(ctx)
}
