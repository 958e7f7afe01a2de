package visit

import (
	"context"
	"maps"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/target"

	"horcrux/crawler/internal/guard"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/login"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
)

// openWindow begins a stay in a room. The caller must call close, and then vacate.
func (v *visit) openWindow(ctx context.Context) (*window, error) {
	room, err := v.findRoom(ctx)
	if err != nil {
		return nil, err
	}
	w := &window{
		visit: v, room: room, been: past{},
		frameURLs: map[cdp.FrameID]string{}, underWay: map[network.RequestID]flight{}, lines: map[string]*line{},
	}
	w.driver = login.New(w.driverOptions())
	w.passage = room.proxy.Open(guard.Terms{MaxBytes: maxTraffic, Overrun: func() { v.abort(end(scan.TooMuchData, "")) }, Screen: w.screen})
	room.admit(w)
	// A page that starts to load before its renderer has taken our set-up reports none of its first requests.
	if _, err := chrome.Call(ctx, w.driver.Front(), cdppage.GetFrameTree, cdp.Empty{}); err != nil {
		room.dispose()
		return nil, err
	}
	return w, nil
}

func (v *visit) findRoom(ctx context.Context) (*room, error) {
	listed := hostAndPort(v.site.URL)
	suits := func(r *room) bool { return !v.anew && r.dialer == v.Dialer && !r.past.has(listed) && r.isBare() }
	if r := v.browser.vacant.take(suits); r != nil {
		return r, nil
	}
	v.browser.vacant.disposeOne() // or there would be more rooms than visits
	return v.browser.newRoom(ctx, v.Dialer)
}

// close cuts the network first: a closing page still sends beacons, and no one would hold them back.
func (w *window) close() {
	w.passage.Close()
	w.state.Update(func() { w.closed = true })
}

// vacate offers the room to the next visit, if it can be shown clean.
func (w *window) vacate() {
	// A page that has met a limit has ended the lifetime, and may never stop.
	ctx, cancel := context.WithTimeout(w.lifetime, w.slowed(busyPageLimit))
	defer cancel()
	if ctx.Err() != nil || w.room.visits == maxVisitsInRoom || w.leavesTraces() {
		w.room.dispose()
		return
	}
	defer w.forget()
	if w.room.clear(ctx, w) != nil || w.leavesTraces() {
		w.room.dispose()
		return
	}
	w.state.Update(func() { maps.Copy(w.room.past, w.been) })
	w.browser.vacant.offer(w.room)
}

// leavesTraces reports what clearing would miss: a worker or a pop-up may outlive the tab, and Chrome cannot forget credentials.
func (w *window) leavesTraces() bool {
	return wait.Read(&w.state, func() bool { return w.targets > 1 || w.gaveCredentials })
}

// closeTab returns once the first tab has gone.
func (w *window) closeTab(ctx context.Context) error {
	gone, done := context.WithCancel(context.Background())
	defer done()
	defer chrome.On(w.browser.Session, target.DetachedFromTarget, func(event target.EventDetachedFromTarget) {
		if event.SessionID == w.first.Session.ID() {
			done()
		}
	})()
	chrome.Send(w.browser.Session, target.CloseTarget, target.CloseTargetParams{TargetID: target.ID(w.first.ID)})
	select {
	case <-gone.Done():
	case <-ctx.Done():
	}
	return ctx.Err()
}

func (w *window) forget() {
	for _, step := range wait.Read(&w.state, func() []func() { return w.cleanUp }) {
		step()
	}
}
