package core

import (
	"context"
	"slices"

	"github.com/chromedp/cdproto/cdp"

	"horcrux/internal/browser/tab"
	"horcrux/manager/browser/internal/boundary"
)

// Watch follows the documents of a tab that has not run yet.
func (c *Core) Watch(t *tab.Tab) {
	c.update(func() { c.tabs = append(c.tabs, t) })
	t.Inject(c.typedWorld)
	t.Subscribe(func(event tab.Event) {
		switch e := event.(type) {
		case tab.Gone:
			c.handle(documentClosed{e.Document.Frame})
		case tab.Loading:
			if e.Stopped && e.Frame == t.ID {
				c.handle(stayed{t.ID})
			}
		case tab.Closed:
			c.update(func() {
				c.tabs = slices.DeleteFunc(slices.Clone(c.tabs), func(other *tab.Tab) bool { return other == t })
			})
			c.handle(documentClosed{t.ID})
		}
	})
}

// documentIn returns a frame's present document, or nil.
func (c *Core) documentIn(frame cdp.FrameID) *tab.Document {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.tabs {
		if d := t.Document(frame); d != nil {
			return d
		}
	}
	return nil
}

// origins returns that of a form's document and that of the page around it, by the browser's word.
func origins(ctx context.Context, form boundary.Form, in *tab.Document) (origin, via string) {
	// Chrome shows its own login prompt over an error page.
	if form.Challenge && in.IsMain() && in.Unreachable != "" {
		return in.Unreachable, in.Unreachable
	}
	origin, _ = in.Origin(ctx)
	if top := in.Tab.State().Document; top != nil {
		via, _ = top.Origin(ctx)
	}
	return origin, via
}
