package login

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/chromedp/cdproto/dom"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/detect"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/page"
	"horcrux/internal/site"
	"horcrux/internal/wait"
)

//go:embed probe.js
var probeScript string

//go:embed scroll.js
var scrollScript string

// View is what the front tab shows at one moment.
type View struct {
	// Frames holds the main frame first, and then the visible ones.
	Frames []Frame

	document   documentID
	navigation navigation
	// scripted says that the page can change by itself.
	scripted bool
	// subtle says that it can change in ways that the probe misses: in frames, in shadow trees, or by a style's transition.
	subtle bool
}

// Frame is one frame's snapshot, and what detect makes of it.
type Frame struct {
	*page.Frame
	detect.Page
	// written says that a script made the frame, which then has its page's URL.
	written bool
}

// Form is a login, or one step of it, in its frame.
type Form struct {
	Frame *page.Frame
	detect.Form
	// UsernameKept says that a later step shows its username box filled in or locked, so that nothing is typed there.
	UsernameKept bool
	// FoundBy is set by Find.
	FoundBy Route
}

// Route is how a search came to a login.
type Route string

// The routes. The scanner stores them.
const (
	OnFirstPage Route = "front_page"
	ByLink      Route = "link"
	ByGuess     Route = "guess"
)

// URL is that of the main frame.
func (v View) URL() string { return v.Frames[0].URL }

// Status is the HTTP status of the main frame's latest navigation, or zero.
func (v View) Status() int { return v.navigation.status }

// Login returns the best login that a person can see, or nil. One with a password beats a
// first step. One whose submission would send mail, order, subscribe, register or open a
// passkey's prompt is no login, unless a button that asks for the password can submit it.
func (v View) Login() (best *Form) {
	for _, frame := range v.Frames {
		passwordless := slices.Contains(frame.Barriers, detect.MagicLink) || slices.Contains(frame.Barriers, detect.Passkey)
		for _, form := range frame.Forms {
			complete := form.Password != nil
			if form.Kind != detect.Login || form.Hidden || !complete && (form.Username == nil || passwordless) {
				continue
			}
			if form.Unsafe && (complete || frame.UsePassword == nil) {
				continue
			}
			if form.Unsafe {
				form.Submit = frame.UsePassword
			}
			if best == nil || complete && best.Password == nil || complete == (best.Password != nil) && form.Score > best.Score {
				best = &Form{Frame: frame.Frame, Form: form}
			}
		}
	}
	return best
}

// ownFrames returns the frames that speak for the page: the main one, or all if that only wraps the others.
func (v View) ownFrames() []Frame {
	if len(v.Frames) > 1 && len(v.Frames[0].Texts()) == 0 {
		return v.Frames
	}
	return v.Frames[:1]
}

// isForeign reports a frame whose content may be anybody's, as an advertisement's is.
func (v View) isForeign(frame Frame) bool {
	return (frame.written || site.KeyOf(frame.URL) != site.KeyOf(v.URL())) && len(v.ownFrames()) == 1
}

func (v View) barriers() (found []detect.Barrier) {
	for _, frame := range v.ownFrames() {
		found = append(found, frame.Barriers...)
	}
	return found
}

func (v View) shows(barrier detect.Barrier) bool { return slices.Contains(v.barriers(), barrier) }

// LinkSent reports a page that says that it has sent a link or a code.
func (v View) LinkSent() bool {
	return slices.ContainsFunc(v.Frames, func(f Frame) bool { return f.LinkSent })
}

// holdsUs reports a wall or a waiting room that may yet let the tab through, by a script or a Refresh header.
func (v View) holdsUs() bool {
	saysWait := v.shows(detect.BotWall) || v.Status() >= http.StatusBadRequest && v.Busy()
	return saysWait && (v.Frames[0].Scripted || v.Status() == http.StatusServiceUnavailable)
}

// mayStillDraw reports a page that has loaded well, and whose script has shown next to nothing yet.
func (v View) mayStillDraw() bool {
	return v.Frames[0].Scripted && v.Status() < http.StatusBadRequest && v.unfinished()
}

func (v View) asksForPassword() bool { return v.Login() != nil && v.Login().Password != nil }

// minText is the number of bytes of visible text under which a page may be an app that has yet to draw itself.
const minText = 300

// shownElements counts what a person sees, to tell whether a click has changed anything.
func (v View) shownElements() (count int) {
	for _, frame := range v.Frames {
		count += frame.Document.Find(":not([" + detect.AttrHidden + "])").Length()
	}
	return count
}

// Busy reports a page that says that it is at work.
func (v View) Busy() bool { return slices.ContainsFunc(v.Frames, func(f Frame) bool { return f.Busy }) }

// unfinished reports a page that is busy, or shows next to nothing.
func (v View) unfinished() bool {
	text := 0
	for _, frame := range v.Frames {
		for _, piece := range frame.Texts() {
			text += len(piece)
		}
	}
	return v.Busy() || text < minText
}

// Look reads the front tab until it satisfies enough, cannot change any more, or has
// been idle for as long as patience. Waiting costs a snapshot only if something changed.
func (d *Driver) Look(ctx context.Context, patience time.Duration, enough func(View) bool) (View, error) {
	var seen View
	var seenEvents int
	var loaded time.Time
	patience = d.slowed(patience)
	allowance := busyAllowance * patience
	for pause := shortestPause; ; pause = min(2*pause, longestPause) {
		if err := d.awaitPage(ctx); err != nil {
			return seen, err
		}
		now := seen
		events := wait.Read(&d.state, func() int {
			now.document, now.navigation = d.currentDocument(), d.front().navigation()
			return d.front().events
		})
		t := now.document.tab
		if now.document != seen.document {
			loaded, pause = time.Now(), shortestPause
		}
		// An app that is still talking to its own server has not finished starting.
		busy := max(0, wait.Read(&d.state, t.lastOwnTraffic).Sub(loaded))
		deadline := loaded.Add(patience + min(busy, busyAllowance*patience))
		last := !time.Now().Before(deadline)
		asked := time.Now()
		changed, err := d.probe(ctx, t)
		// While a starved or busy page cannot answer, it cannot draw a login either.
		lag := min(time.Since(asked), allowance)
		loaded, deadline, allowance = loaded.Add(lag), deadline.Add(lag), allowance-lag
		moved := func() bool {
			return d.currentDocument() != now.document || t.navigation().request != now.navigation.request
		}
		stale := changed || events != seenEvents || now.document != seen.document || seen.subtle && (last || pause >= thoroughPause)
		if err == nil && stale && !wait.Read(&d.state, moved) {
			err = d.read(ctx, &now)
		}
		if _, fatal := errors.AsType[*Stop](err); fatal || ctx.Err() != nil || errors.Is(err, chrome.ErrTooLarge) {
			return seen, cmp.Or(err, context.Cause(ctx))
		}
		if err != nil {
			// Calls fail when the document goes from under them.
			went, _ := d.state.Await(ctx, d.slowed(eventLimit), moved)
			if !went {
				return seen, err
			}
		}
		if wait.Read(&d.state, moved) {
			continue
		}
		seen, seenEvents = now, events
		if enough(seen) || last || !seen.scripted && pause > shortestPause {
			return seen, nil
		}
		// A page that has grown since it was scrolled has a new end.
		if d.scrolling && seen.scripted && changed && d.scrolls[seen.document] < maxScrolls {
			var scrolled bool
			_ = t.run(ctx, scrollScript, &scrolled) // a page that has gone needs no scrolling
			if scrolled {
				d.scrolls[seen.document]++
			}
		}
		if _, err := d.state.Await(ctx, min(pause, time.Until(deadline)), moved); err != nil {
			return seen, err
		}
	}
}

func (d *Driver) probe(ctx context.Context, t *drivenTab) (changed bool, err error) {
	var found struct {
		Elements int  `json:"elements"`
		Changed  bool `json:"changed"`
	}
	err = t.run(ctx, probeScript, &found)
	if d.MaxElements > 0 && found.Elements > d.MaxElements {
		return false, stop(DOMTooLarge, strconv.Itoa(found.Elements)+" elements")
	}
	return found.Changed, err
}

// run calls a function in an isolated world of the main frame.
func (t *drivenTab) run(ctx context.Context, function string, result any, arguments ...any) error {
	if now := t.State().Document; now == nil || now != t.worldOf {
		world, err := page.World(ctx, t.Session, t.ID)
		if err != nil {
			return err
		}
		t.world, t.worldOf = world, now
	}
	return page.Run(ctx, t.Session, runtime.CallFunctionOnParams{FunctionDeclaration: function, ExecutionContextID: t.world}, result, arguments...)
}

func (d *Driver) read(ctx context.Context, v *View) error {
	t := v.document.tab
	frames, err := page.Snapshot(ctx, t.Session)
	if err != nil {
		return err
	}
	if len(frames) == 0 {
		return errors.New("the tab has no document")
	}
	for _, session := range t.Sessions() {
		if session != t.Session {
			frames = append(frames, readRemote(ctx, session, frames)...)
		}
	}
	v.Frames, v.scripted, v.subtle = nil, false, false
	for i, frame := range frames {
		v.scripted = v.scripted || frame.Scripted
		if i > 0 && frame.Hidden {
			continue
		}
		written := i > 0 && !IsWeb(frame.URL)
		if written {
			frame.URL = frames[0].URL
		}
		found := detect.Read(frame.Document, frame.URL)
		v.Frames = append(v.Frames, Frame{frame, found, written})
		// A style sheet alone can fade a form in.
		hasLogin := slices.ContainsFunc(found.Forms, func(f detect.Form) bool { return f.Kind == detect.Login })
		v.scripted = v.scripted || hasLogin
		v.subtle = v.subtle || hasLogin || i > 0 || frame.Shadowed || len(found.Links) > 0
	}
	return nil
}

// readRemote returns the frames of another process, unless they have closed or their parent hides them.
func readRemote(ctx context.Context, session chrome.Session, parents []*page.Frame) []*page.Frame {
	frames, _ := page.Snapshot(ctx, session)
	if len(frames) == 0 {
		return nil
	}
	for _, parent := range parents {
		owner, err := chrome.Call(ctx, parent.Session, dom.GetFrameOwner, dom.GetFrameOwnerParams{FrameID: frames[0].ID})
		if err == nil && parent.Node(int64(owner.BackendNodeID)).Not("["+detect.AttrHidden+"]").Length() > 0 {
			return frames
		}
	}
	return nil
}
