package visit

import (
	"context"
	"errors"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/heapprofiler"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/storage"
	"github.com/chromedp/cdproto/target"

	"horcrux/crawler/internal/guard"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/wait"
)

// A room is a browser context with its proxy and its renderer. Starting those is a sixth of a small
// site's cost, so visits take turns in a room. Each gets a new tab, the room is cleared between them, and its past
// keeps them away from what cannot be cleared. docs/swapscan/harm.md lists what that covers.
type room struct {
	browser *Browser
	id      cdp.BrowserContextID
	dialer  *guard.Dialer
	proxy   *guard.Proxy
	// past changes only between visits.
	past   past
	visits int

	// state guards the rest.
	state wait.State
	guest *window
	// unclaimed holds the targets that have come since the last guest left. The first should be the next one's blank tab.
	unclaimed []target.EventAttachedToTarget
}

var errNotClean = errors.New("the context cannot be shown clean")

func (b *Browser) newRoom(ctx context.Context, dialer *guard.Dialer) (*room, error) {
	proxy, err := guard.Listen(dialer)
	if err != nil {
		return nil, err
	}
	r := &room{browser: b, dialer: dialer, proxy: proxy, past: past{}}
	// If the visit's end cut this call short, the context would leak.
	creating, cancel := context.WithTimeout(context.WithoutCancel(ctx), disposeLimit)
	defer cancel()
	if r.id, err = b.newContext(creating, proxy); err != nil {
		proxy.Close()
		return nil, err
	}
	b.rooms.Store(r.id, r)
	if err := r.openTab(ctx); err != nil {
		r.dispose()
		return nil, err
	}
	return r, nil
}

func (r *room) openTab(ctx context.Context) error {
	_, err := chrome.Call(ctx, r.browser.Session, target.CreateTarget, target.CreateTargetParams{URL: "about:blank", BrowserContextID: r.id})
	if err != nil {
		return err
	}
	if came, err := r.state.Await(ctx, disposeLimit, func() bool { return len(r.unclaimed) > 0 }); !came {
		return errors.Join(errors.New("the tab was not announced"), err)
	}
	return nil
}

// announce is told of each new tab or worker of the room, which runs nothing until it is adopted.
func (r *room) announce(event target.EventAttachedToTarget) {
	r.state.Update(func() {
		if r.guest == nil {
			r.unclaimed = append(r.unclaimed, event)
		} else {
			r.guest.adopt(r.browser.Attached(event.SessionID), event.TargetInfo)
		}
	})
}

func (r *room) admit(guest *window) {
	r.state.Update(func() {
		blank := r.unclaimed[0]
		r.guest, r.unclaimed, r.visits = guest, nil, r.visits+1
		guest.adopt(r.browser.Attached(blank.SessionID), blank.TargetInfo)
	})
}

// clear replaces the guest's only tab with a blank one, and empties the context's stores. Its passage must be closed.
func (r *room) clear(ctx context.Context, used *window) error {
	r.state.Update(func() { r.guest = nil })
	// The new tab comes first, since the renderer ends with its last one.
	if err := r.openTab(ctx); err != nil {
		return err
	}
	if err := used.closeTab(ctx); err != nil {
		return err
	}
	blank := r.browser.Attached(wait.Read(&r.state, func() target.SessionID { return r.unclaimed[0].SessionID }))
	// Only this empties the renderer's own cache.
	chrome.Send(blank, network.SetCacheDisabled, network.SetCacheDisabledParams{CacheDisabled: true})
	chrome.Send(blank, network.SetCacheDisabled, network.SetCacheDisabledParams{})
	// Once the renderer answers, the old page's last script has ended, and can store nothing more.
	heap, err := chrome.Call(ctx, blank, runtime.GetHeapUsage, cdp.Empty{})
	if err != nil || heap.TotalSize+heap.EmbedderHeapUsedSize+heap.BackingStorageSize > maxLeftovers {
		return errNotClean
	}
	// V8 would let many old pages pile up first.
	_, garbageErr := chrome.Call(ctx, blank, heapprofiler.CollectGarbage, cdp.Empty{})
	// HSTS goes with the cache, and cookies with the storage.
	_, cacheErr := chrome.Call(ctx, blank, network.ClearBrowserCache, cdp.Empty{})
	_, storageErr := chrome.Call(ctx, blank, storage.ClearDataForOrigin, storage.ClearDataForOriginParams{Origin: "*", StorageTypes: "all"})
	return errors.Join(garbageErr, cacheErr, storageErr)
}

// isBare reports that the room holds nothing but its blank tab.
func (r *room) isBare() bool {
	return wait.Read(&r.state, func() bool { return len(r.unclaimed) == 1 })
}

// dispose returns at once.
func (r *room) dispose() {
	r.proxy.Close()
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), disposeLimit)
		defer cancel()
		_, _ = chrome.Call(ctx, r.browser.Session, target.DisposeBrowserContext, target.DisposeBrowserContextParams{BrowserContextID: r.id})
		if ctx.Err() != nil {
			r.browser.Kill() // it has hung; the other visits are retried
		}
		r.browser.rooms.Delete(r.id)
		if guest := wait.Read(&r.state, func() *window { return r.guest }); guest != nil {
			guest.forget()
		}
	}()
}
