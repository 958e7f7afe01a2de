package chrome

import (
	"encoding/json"
	"maps"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
)

// Inject runs a script in an isolated world of each of the session's documents,
// where it can call binding. The Page and Runtime domains must be enabled first,
// or a pop-up, which keeps the world of its first blank document, has no binding.
func Inject(s Session, world, binding, script string) {
	contexts := map[cdp.FrameID]string{}
	On(s, runtime.ExecutionContextCreated, func(event runtime.EventExecutionContextCreated) {
		var about struct{ FrameID cdp.FrameID }
		if event.Context.Name == world && json.Unmarshal(event.Context.AuxData, &about) == nil {
			contexts[about.FrameID] = event.Context.UniqueID
		}
	})
	On(s, runtime.ExecutionContextDestroyed, func(event runtime.EventExecutionContextDestroyed) {
		maps.DeleteFunc(contexts, func(_ cdp.FrameID, id string) bool { return id == event.ExecutionContextUniqueID })
	})
	On(s, runtime.ExecutionContextsCleared, func(runtime.EventExecutionContextsCleared) { clear(contexts) })
	// A pop-up or frame keeps its first, blank window for a document of the same origin, and
	// document.open keeps it too. Chrome then drops the script's listeners and does not run it again.
	again := func(frame *cdp.Frame) {
		if id, kept := contexts[frame.ID]; kept {
			Send(s, runtime.Evaluate, runtime.EvaluateParams{Expression: script, UniqueContextID: id})
		}
	}
	On(s, page.FrameNavigated, func(event page.EventFrameNavigated) {
		if event.Type != "BackForwardCacheRestore" {
			again(event.Frame)
		}
	})
	On(s, page.DocumentOpened, func(event page.EventDocumentOpened) { again(event.Frame) })
	Send(s, runtime.AddBinding, runtime.AddBindingParams{Name: binding, ExecutionContextName: world})
	Send(s, page.AddScriptToEvaluateOnNewDocument,
		page.AddScriptToEvaluateOnNewDocumentParams{Source: script, WorldName: world, RunImmediately: new(true)})
}
