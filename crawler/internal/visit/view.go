package visit

import (
	"context"
	_ "embed"
	"errors"
	"slices"
	"strconv"
	"time"

	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/detect"
	"horcrux/internal/chrome"
	"horcrux/internal/page"
	"horcrux/internal/scan"
)

//go:embed probe.js
var probeScript string

// view is what the front tab shows at one moment.
type view struct {
	version    tabVersion
	navigation navigation
	// frames holds the main frame first, and then the visible ones.
	frames []frameView
	// scripted says that the page can change by itself.
	scripted bool
}

type frameView struct {
	*page.Frame
	detect.Page
}

// login is a form in its frame.
type login struct {
	frame *page.Frame
	detect.Form
}

func (v view) url() string { return v.frames[0].URL }

// login returns the best login that a person can see, or nil.
func (v view) login() (best *login) {
	var choice page.Choice
	for _, frame := range v.frames {
		if choice.Consider(frame.Page) {
			best = &login{frame.Frame, *choice.Form}
		}
	}
	return best
}

// open loads a URL in the first tab. It returns why no page came, if none did.
func (w *window) open(ctx context.Context, address, why string) (*ending, error) {
	w.note("open", address, why)
	w.closePopups()
	t := read(w, w.front)
	w.update(func() { t.navigation = navigation{} })
	outcome, err := chrome.Call(ctx, t.session, cdppage.Navigate, cdppage.NavigateParams{URL: address})
	if err != nil {
		return nil, err
	}
	if outcome.ErrorText == "" {
		// The reply can overtake the events of the new document.
		_, err := w.await(ctx, time.Second, func() bool { return outcome.LoaderID == "" || t.navigation.status != 0 })
		return nil, err
	}
	_, err = w.await(ctx, time.Second, func() bool { return t.navigation.failure != "" })
	failed := read(w, func() navigation { return t.navigation })
	failed.request, failed.failure = "failed", outcome.ErrorText
	if failed.url == "" {
		failed.url = address
	}
	failure := w.failureOf(failed)
	if outcome.IsDownload {
		failure = end(scan.Download, failed.url)
	}
	if failure != nil {
		w.note("fail", failed.url, failure.Error())
	}
	return failure, err
}

// watch reads the page until it satisfies enough, cannot change any more, or has
// been idle for as long as patience. Waiting costs a snapshot only if something changed.
func (w *window) watch(ctx context.Context, patience time.Duration, enough func(view) bool) (view, error) {
	var seen view
	var seenEvents int
	var loaded time.Time
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, longestPause) {
		if err := w.awaitPage(ctx); err != nil {
			return seen, err
		}
		var now view
		events := read(w, func() int {
			now.version, now.navigation = tabVersion{w.front(), w.front().documents}, w.front().navigation
			return w.front().events
		})
		t := now.version.tab
		if now.version != seen.version || loaded.IsZero() {
			loaded, pause = time.Now(), 50*time.Millisecond
		}
		// An app that is still talking to its own server has not finished starting.
		busy := max(0, read(w, t.lastOwnTraffic).Sub(loaded))
		deadline := loaded.Add(patience + min(busy, busyAllowance*patience))
		last := !time.Now().Before(deadline)
		changed, err := w.probe(ctx, t)
		// The probe is blind to frames, shadow trees and transitions, so some looks are unconditional.
		if now.frames, now.scripted = seen.frames, seen.scripted; err == nil &&
			(changed || last || events != seenEvents || now.version != seen.version || pause == 400*time.Millisecond) {
			err = now.snapshot(ctx)
		}
		moved := func() bool {
			return w.front() != t || t.documents != now.version.documents || t.navigation.request != now.navigation.request
		}
		if _, fatal := errors.AsType[*ending](err); fatal || ctx.Err() != nil || errors.Is(err, chrome.ErrTooLarge) {
			return seen, err
		}
		if err != nil {
			// Calls fail when the document goes from under them.
			if went, _ := w.await(ctx, time.Second, moved); !went {
				return seen, err
			}
		}
		if read(w, moved) {
			continue
		}
		seen, seenEvents = now, events
		if last || enough(seen) || !seen.scripted && pause > 50*time.Millisecond {
			return seen, nil
		}
		if _, err := w.await(ctx, min(pause, time.Until(deadline)), moved); err != nil {
			return seen, err
		}
	}
}

func (w *window) probe(ctx context.Context, t *tab) (changed bool, err error) {
	world, err := page.World(ctx, t.session, t.frame)
	if err != nil {
		return false, err
	}
	var found struct {
		Elements int  `json:"elements"`
		Changed  bool `json:"changed"`
	}
	err = page.Run(ctx, t.session, runtime.CallFunctionOnParams{FunctionDeclaration: probeScript, ExecutionContextID: world}, &found)
	if found.Elements > maxElements {
		return false, end(scan.DOMTooLarge, strconv.Itoa(found.Elements)+" elements")
	}
	return found.Changed, err
}

func (v *view) snapshot(ctx context.Context) error {
	frames, err := page.Snapshot(ctx, v.version.tab.session)
	if err != nil {
		return err
	}
	if len(frames) == 0 {
		return errors.New("the tab has no document")
	}
	v.frames, v.scripted = nil, false
	for i, frame := range frames {
		if v.scripted = v.scripted || frame.Scripted; i == 0 || !frame.Hidden {
			if !isWeb(frame.URL) && i > 0 {
				frame.URL = frames[0].URL // a frame that a script wrote belongs to its page
			}
			v.frames = append(v.frames, frameView{frame, detect.Read(frame.Document, frame.URL)})
			// A style sheet alone can fade a form in.
			v.scripted = v.scripted || slices.ContainsFunc(v.frames[len(v.frames)-1].Forms, func(f detect.Form) bool { return f.Kind == detect.Login })
		}
	}
	return nil
}

// photograph keeps a picture of the front tab, if the run takes them.
func (w *window) photograph(ctx context.Context) {
	if !w.Settings.Screenshots {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, w.Settings.Timeout/6)
	defer cancel()
	shot, err := chrome.Call(ctx, read(w, w.front).session, cdppage.CaptureScreenshot,
		cdppage.CaptureScreenshotParams{Format: "jpeg", Quality: new(int64(60))})
	if err == nil {
		w.result.Screenshot = shot.Data
	}
}
