package page

import (
	"context"
	_ "embed"
	"errors"
	"strconv"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/cdp/jsonv2"
	"github.com/chromedp/cdproto/dom"
	"github.com/chromedp/cdproto/input"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/internal/chrome"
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
func (f *Frame) Element(ctx context.Context, node int64) (Element, error) {
	world, err := World(ctx, f.Session, f.ID)
	if err != nil {
		return Element{}, err
	}
	resolved, err := chrome.Call(ctx, f.Session, dom.ResolveNode,
		dom.ResolveNodeParams{BackendNodeID: cdp.BackendNodeID(node), ExecutionContextID: world})
	if err != nil {
		return Element{}, err
	}
	return Element{f.Session, resolved.Object.ObjectID}, nil
}

func (e Element) operate(ctx context.Context, action string) (outcome string, err error) {
	err = Run(ctx, e.session, runtime.CallFunctionOnParams{FunctionDeclaration: elementScript, ObjectID: e.object}, &outcome, action)
	return outcome, err
}

// Value returns what a field holds, which is nothing once it has left the document.
func (e Element) Value(ctx context.Context) (string, error) { return e.operate(ctx, "value") }

// Focus gives a field the focus and selects its text, so that typing replaces it.
func (e Element) Focus(ctx context.Context) error {
	outcome, err := e.operate(ctx, "select")
	if err == nil && outcome != "focused" {
		return ErrNoFocus
	}
	return err
}

// FocusMissing moves the focus to an empty, required text field of the same
// form, if that alone keeps the browser from submitting it.
func (e Element) FocusMissing(ctx context.Context) (found bool) {
	outcome, _ := e.operate(ctx, "select-missing")
	return outcome == "focused"
}

// Hover scrolls to the element and moves the mouse on to it.
func (e Element) Hover(ctx context.Context) error {
	_, err := e.moveMouse(ctx)
	return err
}

func (e Element) moveMouse(ctx context.Context) (input.DispatchMouseEventParams, error) {
	mouse := input.DispatchMouseEventParams{Type: "mouseMoved"}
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

// Follow clicks a link by script, as if a person had. It spares the page the frames that a mouse needs.
func (e Element) Follow(ctx context.Context) error {
	call := runtime.CallFunctionOnParams{FunctionDeclaration: elementScript, ObjectID: e.object, UserGesture: new(true)}
	return Run(ctx, e.session, call, new(string), "click")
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
	mouse.Type, mouse.Button, mouse.Buttons, mouse.ClickCount = "mousePressed", "left", 1, 1
	chrome.Send(e.session, input.DispatchMouseEvent, mouse)
	mouse.Type, mouse.Buttons = "mouseReleased", 0
	_, err = chrome.Call(ctx, e.session, input.DispatchMouseEvent, mouse)
	return err
}
