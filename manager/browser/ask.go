package browser

import (
	"context"
	"errors"

	"horcrux/internal/browser/chrome"
	"horcrux/manager/browser/internal/window"
)

func (b *Browser) ask(ctx context.Context, question Question) (_ Answer, answered bool) {
	defer func() {
		if answered {
			b.options.InUse()
		}
	}()
	if b.options.Ask != nil {
		return b.askCaller(ctx, question)
	}
	if b.options.Headless {
		return Answer{}, false
	}
	answer, err := b.windows.Ask(ctx, question)
	if err != nil && ctx.Err() == nil && !errors.Is(err, chrome.ErrGone) {
		b.options.Report("cannot show a window: " + err.Error())
	}
	return answer, err == nil
}

func (b *Browser) askCaller(ctx context.Context, question Question) (_ Answer, answered bool) {
	select {
	case b.asking <- struct{}{}:
		defer func() { <-b.asking }()
		return b.options.Ask(ctx, question)
	case <-ctx.Done():
		return Answer{}, false
	}
}

func (b *Browser) openQuestionWindow(ctx context.Context) (*window.Window, error) {
	l := b.current()
	if ctx.Err() != nil {
		return nil, ctx.Err() // the browser may have failed to start
	}
	return window.Open(ctx, chrome.Options{Path: b.path, Flags: b.options.Flags}, l.process.Session)
}
