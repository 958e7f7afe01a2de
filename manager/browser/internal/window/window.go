// Package window puts Horcrux's questions to the user in a window of its own.
//
// Each window has a browser context to itself, so it shares no process, storage
// or opener with any page.
package window

import (
	"context"
	_ "embed"
	"fmt"

	"github.com/chromedp/cdproto/cdp"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"

	"horcrux/internal/chrome"
	"horcrux/internal/inert"
	"horcrux/internal/page"
	"horcrux/manager/browser/internal/core"
)

var (
	//go:embed window.html
	markup string
	//go:embed window.js
	script string
)

// Ask shows a question and waits for the answer. Closing the window dismisses it.
func Ask(ctx context.Context, browser chrome.Session, question core.Question) (core.Answer, error) {
	dismissed := core.Answer{Choice: -1}
	created, err := chrome.Call(ctx, browser, target.CreateBrowserContext, target.CreateBrowserContextParams{})
	if err != nil {
		return dismissed, err
	}
	defer chrome.Send(browser, target.DisposeBrowserContext, target.DisposeBrowserContextParams(created))
	height := min(300+70*len(question.Text)+46*len(question.Choices)+7*len(question.Input), 760)
	window, err := chrome.Call(ctx, browser, target.CreateTarget, target.CreateTargetParams{
		URL: "about:blank", BrowserContextID: created.BrowserContextID, NewWindow: new(true),
		Left: new(int64(160)), Top: new(int64(60)), Width: 560, Height: int64(height),
	})
	if err != nil {
		return dismissed, err
	}
	attached, err := chrome.Call(ctx, browser, target.AttachToTarget, target.AttachToTargetParams{TargetID: window.TargetID, Flatten: new(true)})
	if err != nil {
		return dismissed, err
	}
	session, frame := browser.Attached(attached.SessionID), cdp.FrameID(window.TargetID)
	if _, err := chrome.Call(ctx, session, cdppage.SetDocumentContent, cdppage.SetDocumentContentParams{FrameID: frame, HTML: markup}); err != nil {
		return dismissed, err
	}
	world, err := page.World(ctx, session, frame)
	if err != nil {
		return dismissed, err
	}
	var answer core.Answer
	err = page.Run(ctx, session, runtime.CallFunctionOnParams{FunctionDeclaration: script, ExecutionContextID: world}, &answer, plain(question))
	if err != nil {
		return dismissed, ctx.Err() // the user closed the window, or went elsewhere in it
	}
	if answer.Choice >= len(question.Choices) {
		return dismissed, fmt.Errorf("the window gave answer %d of %d", answer.Choice, len(question.Choices))
	}
	return answer, nil
}

// plain keeps a site's text from reordering the sentence around it.
func plain(question core.Question) core.Question {
	each := func(lines []string) []string {
		clean := make([]string, len(lines))
		for i, line := range lines {
			clean[i] = inert.Terminal(line)
		}
		return clean
	}
	question.Title, question.Text, question.Choices = inert.Terminal(question.Title), each(question.Text), each(question.Choices)
	return question
}
