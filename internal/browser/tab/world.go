package tab

import (
	"context"
	_ "embed"
	"errors"
	"fmt"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/cdp/jsonv2"
	"github.com/chromedp/cdproto/dom"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/internal/browser/chrome"
)

//go:embed world.js
var prepareScript string

// World is an isolated world: it shares each document's DOM, but no script objects, with the page.
// The pointer is its identity, and one can serve every tab.
type World struct {
	Name string
	// Binding, if set, names a global function of the world that sends a string to Receive.
	Binding string
	// Script, if set, runs at the start of each document, and again after document.open.
	// A world with no script is made by the first call into it.
	Script string
	// Receive gets the messages in order with the tab's events. As with chrome.On, it must not block.
	Receive func(from *Document, message string)
}

// Node is an argument of Call that arrives as the element with this backend node ID, or as undefined if it is zero.
type Node int64

// link is the way into one world of one document. It is read only once ready is closed, or under the tab's lock.
type link struct {
	ready chan struct{}
	err   error
	// context is reused by other processes, where it can be a page's own world. So nothing is run by it.
	context runtime.ExecutionContextID
	// handle is the document as the world sees it, and means nothing anywhere else.
	handle runtime.RemoteObjectID
}

// Inject gives each of the tab's documents a world's script and binding. Call it before the tab runs.
func (t *Tab) Inject(world *World) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.worlds = append(t.worlds, world)
	for _, target := range t.targets {
		t.install(world, target.session)
	}
}

func (w *World) outlet() string { return w.Binding + "Outlet" }

// prepare returns an expression that runs world.js.
func (w *World) prepare(reopened bool) string {
	return fmt.Sprintf("(%s)(%q, %q, () => {\n%s\n}, %t)", prepareScript, w.Binding, w.outlet(), w.Script, reopened)
}

func (t *Tab) install(world *World, session chrome.Session) {
	if world.Script != "" {
		chrome.Send(session, page.AddScriptToEvaluateOnNewDocument,
			page.AddScriptToEvaluateOnNewDocumentParams{Source: world.prepare(false), WorldName: world.Name})
	}
	chrome.On(session, runtime.BindingCalled, func(event runtime.EventBindingCalled) {
		if event.Name != world.outlet() {
			return
		}
		if from := t.sender(world, session, event.ExecutionContextID); from != nil {
			world.Receive(from, event.Payload)
		}
	})
}

func (t *Tab) sender(world *World, session chrome.Session, id runtime.ExecutionContextID) *Document {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, d := range t.documents() {
		if l := d.links[world]; l != nil && d.Session == session && l.context == id {
			return d
		}
	}
	return nil
}

// linkTo begins to make the link, unless there is one. The caller holds the tab's lock.
//
// Chrome tells of a new document before it answers from there. So if this one
// has not gone when an answer comes, the answer is its own.
func (d *Document) linkTo(world *World) *link {
	if l := d.links[world]; l != nil {
		return l
	}
	l := &link{ready: make(chan struct{})}
	d.links[world] = l
	failed := func(err error) bool {
		if d.Gone() {
			err = ErrGone
		}
		if l.err = err; err != nil {
			delete(d.links, world)
			close(l.ready)
		}
		return err != nil
	}
	gotHandle := func(found runtime.EvaluateResult, err error) {
		if !failed(err) {
			l.handle = found.Result.ObjectID
			d.open(world, l)
		}
	}
	gotWorld := func(made page.CreateIsolatedWorldResult, err error) {
		if !failed(err) {
			l.context = made.ExecutionContextID
			// No page can redefine document, and so none would notice this if it went astray.
			then(d.Tab, d.Session, runtime.Evaluate, runtime.EvaluateParams{Expression: "document", ContextID: l.context}, gotHandle)
		}
	}
	then(d.Tab, d.Session, page.CreateIsolatedWorld, page.CreateIsolatedWorldParams{FrameID: d.Frame, WorldName: world.Name}, gotWorld)
	return l
}

// open lets the world's messages out, and makes the link ready.
func (d *Document) open(world *World, l *link) {
	if world.Binding == "" && world.Script == "" {
		close(l.ready)
		return
	}
	// Without the Runtime domain, Chrome gives a binding only to the worlds that exist already.
	if world.Binding != "" {
		chrome.Send(d.Session, runtime.AddBinding, runtime.AddBindingParams{Name: world.outlet(), ExecutionContextName: world.Name})
	}
	// To send the script again would slow each page, so that is only for a document that has begun without it.
	linkIfPrepared := l.running("globalThis.stay?.document === document && globalThis.stay.link()")
	then(d.Tab, d.Session, runtime.CallFunctionOn, linkIfPrepared, func(linked runtime.CallFunctionOnResult, err error) {
		if err == nil && string(linked.Result.Value) != "true" {
			chrome.Send(d.Session, runtime.CallFunctionOn, l.running(world.prepare(false)+".link()"))
		}
		close(l.ready)
	})
}

// restartScripts follows document.open, which keeps the worlds but drops their listeners. The caller holds the tab's lock.
func (d *Document) restartScripts() {
	for world, l := range d.links {
		if world.Script == "" {
			continue
		}
		go func() {
			if l.await(context.Background(), d) == nil {
				chrome.Send(d.Session, runtime.CallFunctionOn, l.running(world.prepare(true)))
			}
		}()
	}
}

// running returns the call that evaluates an expression, unless the world has outlived the link's document.
func (l *link) running(expression string) runtime.CallFunctionOnParams {
	return runtime.CallFunctionOnParams{FunctionDeclaration: "function () { return this === document && " + expression + "; }", ObjectID: l.handle}
}

func (l *link) await(ctx context.Context, d *Document) error {
	select {
	case <-l.ready:
	case <-d.gone:
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	if d.Gone() {
		return ErrGone
	}
	return l.err
}

// caller refuses a world that has outlived its document, and puts the elements among the other arguments.
const caller = `function ({values, places}, ...elements) {
	if (this !== document) throw new Error("gone");
	places.forEach((place, i) => { values[place] = elements[i]; });
	return (%s
	)(...values);
}`

// Call runs a function in a world of this very document, waits for its promise, and decodes its
// value into result, unless that is nil. The arguments go as JSON, except for each Node.
func (d *Document) Call(ctx context.Context, world *World, function string, result any, arguments ...any) error {
	d.Tab.mu.Lock()
	l := d.linkTo(world)
	d.Tab.mu.Unlock()
	if err := l.await(ctx, d); err != nil {
		return err
	}
	err := d.call(ctx, l, function, result, arguments)
	if err != nil && d.Gone() {
		return ErrGone
	}
	return err
}

func (d *Document) call(ctx context.Context, l *link, function string, result any, arguments []any) error {
	var places []int
	var elements []*runtime.CallArgument
	for place, argument := range arguments {
		node, isNode := argument.(Node)
		if !isNode {
			continue
		}
		element := &runtime.CallArgument{}
		if node != 0 {
			// Chrome refuses the call below if the element is of any other world than the handle.
			found, err := chrome.Call(ctx, d.Session, dom.ResolveNode, dom.ResolveNodeParams{BackendNodeID: cdp.BackendNodeID(node), ExecutionContextID: l.context})
			if err != nil {
				return err
			}
			element.ObjectID = found.Object.ObjectID
			defer chrome.Send(d.Session, runtime.ReleaseObject, runtime.ReleaseObjectParams{ObjectID: element.ObjectID})
		}
		places, elements = append(places, place), append(elements, element)
	}
	// They go as one object, since an empty argument of its own would arrive as undefined.
	values, err := jsonv2.Marshal(map[string]any{"values": arguments, "places": places}, jsonv2.AllowInvalidUTF8(true))
	if err != nil {
		return err
	}
	outcome, err := chrome.Call(ctx, d.Session, runtime.CallFunctionOn, runtime.CallFunctionOnParams{
		FunctionDeclaration: fmt.Sprintf(caller, function), ObjectID: l.handle, ReturnByValue: new(true), AwaitPromise: new(true),
		Arguments: append([]*runtime.CallArgument{{Value: values}}, elements...),
	})
	switch {
	case err != nil:
		return err
	case outcome.ExceptionDetails != nil:
		return errors.New("the script failed")
	case result == nil:
		return nil
	}
	return jsonv2.Unmarshal(outcome.Result.Value, result, jsonv2.AllowInvalidUTF8(true))
}
