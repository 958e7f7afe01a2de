package page

import (
	"context"
	_ "embed"
	"errors"
	"strconv"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/cdp/jsonv2"
	"github.com/chromedp/cdproto/dom"
	"github.com/chromedp/cdproto/input"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"horcrux/internal/browser/chrome"
)

//go:embed element.js
var elementScript string

var (
	// ErrDisabled means that a control takes no clicks.
	ErrDisabled = errors.New("the control is disabled")
	// ErrNoFocus means that keys would have gone to another element.
	ErrNoFocus = errors.New("the field does not take the focus")
)

// World returns an isolated world in the frame: it shares the DOM, but no
// script objects, with the page.
func World(ctx context.Context, session chrome.Session, frame cdp.FrameID) (runtime.ExecutionContextID, error) {
	world, err := chrome.Call(ctx, session, cdppage.CreateIsolatedWorld,
		cdppage.CreateIsolatedWorldParams{FrameID: frame, WorldName: "page"})
	return world.ExecutionContextID, err
}

// Run calls a function in the page with JSON arguments, waits for its promise,
// and decodes its value into result.
func Run(ctx context.Context, session chrome.Session, call runtime.CallFunctionOnParams, result any, arguments ...any) error {
	for _, argument := range arguments {
		value, err := jsonv2.Marshal(argument)
		if err != nil {
			return err
		}
		call.Arguments = append(call.Arguments, &runtime.CallArgument{Value: value})
	}
	call.ReturnByValue, call.AwaitPromise = new(true), new(true)
	outcome, err := chrome.Call(ctx, session, runtime.CallFunctionOn, call)
	if err != nil {
		return err
	}
	if thrown := outcome.ExceptionDetails; thrown != nil {
		return errors.New("script failed at line " + strconv.FormatInt(thrown.LineNumber+1, 10))
	}
	return jsonv2.Unmarshal(outcome.Result.Value, result, jsonv2.AllowInvalidUTF8(true))
}

// Element is a live element. Its methods fail once the page has dropped it.
type Element struct {
	session chrome.Session
	object  runtime.RemoteObjectID
}

// Element finds the live element that detect reported from this frame.
func (f *Frame) Element(ctx context.Context, node int64) (_ Element, err error) {
	if f.world == 0 {
		if f.world, err = World(ctx, f.Session, f.ID); err != nil {
			return Element{}, err
		}
	}
	resolved, err := chrome.Call(ctx, f.Session, dom.ResolveNode,
		dom.ResolveNodeParams{BackendNodeID: cdp.BackendNodeID(node), ExecutionContextID: f.world})
	if err != nil {
		return Element{}, err
	}
	return Element{f.Session, resolved.Object.ObjectID}, nil
}

// Call runs a function as Run does, with the element as its this.
func (e Element) Call(ctx context.Context, function string, result any, arguments ...any) error {
	if e.object == "" {
		return errors.New("there is no such element")
	}
	return Run(ctx, e.session, runtime.CallFunctionOnParams{FunctionDeclaration: function, ObjectID: e.object}, result, arguments...)
}

func (e Element) operate(ctx context.Context, action string) (outcome string, err error) {
	err = e.Call(ctx, elementScript, &outcome, action)
	return outcome, err
}

// is answers no for an element that has gone.
func (e Element) is(ctx context.Context, question string) bool {
	outcome, _ := e.operate(ctx, question)
	return outcome != ""
}

// Blocked scrolls to the element, and reports that it is covered or inert.
func (e Element) Blocked(ctx context.Context) bool { return e.is(ctx, "blocked") }

// PageIsCovered reports that something fixed or modal lies over the middle of the element's page.
func (e Element) PageIsCovered(ctx context.Context) bool { return e.is(ctx, "page-covered") }

// Free ends whatever makes the element inert, and reports whether anything did. It presses nothing.
func (e Element) Free(ctx context.Context) bool { return e.is(ctx, "free") }

// Ticked reports a checkbox or radio button that is ticked, or the label of one.
func (e Element) Ticked(ctx context.Context) bool { return e.is(ctx, "ticked") }

// Locked reports a field that is disabled or read-only.
func (e Element) Locked(ctx context.Context) bool { return e.is(ctx, "locked") }

// FollowsEmptyBox reports that the control just before this one is a visible, empty text box.
func (e Element) FollowsEmptyBox(ctx context.Context) bool { return e.is(ctx, "empty-box") }

// HasRivalButtons reports that Enter may press the wrong button: a field's form has
// several that submit it, or a button's form shows another.
func (e Element) HasRivalButtons(ctx context.Context) bool { return e.is(ctx, "rival-buttons") }

// Pause waits by the page's own clock. However slow the machine, the page's shorter timers have then run.
func (e Element) Pause(ctx context.Context, span time.Duration) {
	_ = e.Call(ctx, "(span) => new Promise((over) => setTimeout(over, span, true))", new(bool), span.Milliseconds())
}

// Value returns what a field holds, which is nothing once it has left the document.
func (e Element) Value(ctx context.Context) (string, error) { return e.operate(ctx, "value") }

// Focus gives a field the focus and selects its text, so that typing replaces it.
func (e Element) Focus(ctx context.Context) error {
	outcome, err := e.operate(ctx, "select")
	if err == nil && outcome == "" {
		return ErrNoFocus
	}
	return err
}

// Put replaces a field's text as pasting would. Unlike a key, that takes one message and no frame.
func (e Element) Put(ctx context.Context, text string) error {
	var outcome string
	err := e.Call(ctx, elementScript, &outcome, "put", text)
	if err == nil && outcome == "" {
		return ErrNoFocus
	}
	return err
}

// FocusMissing moves the focus to an empty, required text field or list of the same
// form, if that alone keeps the browser from submitting it.
func (e Element) FocusMissing(ctx context.Context) (found bool) { return e.is(ctx, "select-missing") }

// ChooseMissing takes the first real option, if FocusMissing found a list.
func (e Element) ChooseMissing(ctx context.Context) (chosen bool) { return e.is(ctx, "choose-missing") }

// Hover scrolls to the element and moves the mouse on to it.
func (e Element) Hover(ctx context.Context) error {
	_, err := e.moveMouse(ctx)
	return err
}

func (e Element) moveMouse(ctx context.Context) (input.DispatchMouseEventParams, error) {
	mouse := input.DispatchMouseEventParams{Type: chromedp.MouseMoved}
	chrome.Send(e.session, dom.ScrollIntoViewIfNeeded, dom.ScrollIntoViewIfNeededParams{ObjectID: e.object})
	shape, err := chrome.Call(ctx, e.session, dom.GetContentQuads, dom.GetContentQuadsParams{ObjectID: e.object})
	if err != nil {
		return mouse, err
	}
	if len(shape.Quads) == 0 || len(shape.Quads[0]) != 8 {
		return mouse, errors.New("the element has no box")
	}
	corners := shape.Quads[0]
	mouse.X, mouse.Y = (corners[0]+corners[4])/2, (corners[1]+corners[5])/2
	_, err = chrome.Call(ctx, e.session, input.DispatchMouseEvent, mouse)
	return mouse, err
}

// Follow clicks a link or a control by script, as if a person had. It spares the page the frames that a mouse needs.
func (e Element) Follow(ctx context.Context) error {
	call := runtime.CallFunctionOnParams{FunctionDeclaration: elementScript, ObjectID: e.object, UserGesture: new(true)}
	var outcome string
	err := Run(ctx, e.session, call, &outcome, "click")
	if outcome == "disabled" {
		return ErrDisabled
	}
	return err
}

// Click clicks the element exactly once. If the mouse cannot reach it, as under
// an overlay, the element gets a scripted click, so that nothing else is hit.
func (e Element) Click(ctx context.Context) error {
	mouse, unreachable := e.moveMouse(ctx)
	state, err := e.operate(ctx, "state")
	switch {
	case err != nil:
		return err
	case state == "disabled":
		return ErrDisabled
	case state == "covered" || unreachable != nil:
		_, err = e.operate(ctx, "click")
		return err
	}
	_, err = chrome.Run(ctx, e.session, chromedp.MouseClickXY(mouse.X, mouse.Y))
	return err
}
