package visit

import (
	"context"
	_ "embed"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/dom"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/analyze"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/dummy"
	"horcrux/internal/browser/login"
	"horcrux/internal/browser/page"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
)

//go:embed steady.js
var steadyScript string

// investigate settles what the first submission left open. A stopped one costs the site nothing, so it
// submits again, with the same password and with another, to see what changes with the password.
func (w *window) investigate(ctx context.Context) {
	first := w.recorder
	w.steadyTime = time.Now()
	w.state.Update(func() { first.over = true })
	capture := wait.Read(&w.state, func() analyze.Capture { return first.capture })
	if verdict := analyze.Judge(capture, w.Rules); verdict.Usable {
		trial := w.prove(ctx, sending{Request: capture.Requests[verdict.Login], in: first})
		w.state.Update(func() { first.capture.Trial = trial })
	} else if wait.Read(&w.state, first.mayBeWaiting) {
		w.seeToItsEnd(ctx, first)
	}
}

// prove returns what else in a usable login's request depends on the password, or nil if that cannot be told.
func (w *window) prove(ctx context.Context, request sending) (trial *analyze.Trial) {
	if len(w.weigh(request, leniency{})) == 0 {
		return &analyze.Trial{}
	}
	var older map[string][]string
	previous, other := w.loginValues(request.in), w.otherPassword(request.in)
	for _, password := range []string{other, request.in.capture.Password, other} {
		latest := w.loginValues(w.submitAgain(ctx, password))
		if latest == nil {
			break
		}
		if maps.EqualFunc(previous, latest, slices.Equal) {
			return &analyze.Trial{}
		}
		if older != nil {
			trial = analyze.Compare(older, previous, latest)
			// The first submission was not steadied, so a fourth can tell a nonce from a signature
			// over one. It cannot if the nonce comes from a server.
			decided := len(trial.Dependent) > 0 || len(trial.Fresh) == 0
			if decided || wait.Read(&w.state, func() bool { return request.in.gotFurther }) {
				break
			}
		}
		older, previous = previous, latest
	}
	return trial
}

// steady makes the next submission draw the same time and random numbers as each other that is steadied.
func (w *window) steady(ctx context.Context, form *login.Form) {
	// With no world named, Chrome gives the page's own.
	box, err := chrome.Call(ctx, form.Frame.Session, dom.ResolveNode, dom.ResolveNodeParams{BackendNodeID: cdp.BackendNodeID(form.Password.Node)})
	if err == nil {
		call := runtime.CallFunctionOnParams{FunctionDeclaration: steadyScript, ObjectID: box.Object.ObjectID}
		_ = page.Run(ctx, form.Frame.Session, call, new(bool), w.steadyTime.UnixMilli(), w.slowed(steadyLimit).Milliseconds())
	}
}

// loginValues returns those of a submission's login request, or nil if it made none that is usable. r may be nil.
func (w *window) loginValues(r *recorder) map[string][]string {
	if r == nil {
		return nil
	}
	capture := wait.Read(&w.state, func() analyze.Capture { return r.capture })
	verdict := analyze.Judge(capture, w.Rules)
	if verdict.Login < 0 || slices.Contains(verdict.Reasons, analyze.PasswordNotSeen) {
		return nil
	}
	return w.values(capture, capture.Requests[verdict.Login])
}

// mayBeWaiting reports that the login has not been seen, and that a request was stopped which it may need.
func (r *recorder) mayBeWaiting() bool {
	if r.answered() || r.navigated {
		return false
	}
	return slices.ContainsFunc(r.refused, func(s sending) bool { return !r.isPlainlyLogin(s) })
}

// seeToItsEnd gives the stopped requests another hearing, at which each can be compared with its two forerunners.
func (w *window) seeToItsEnd(ctx context.Context, first *recorder) {
	w.readScripts() // a synchronous request may have kept them from being read
	again := w.submitAgain(ctx, first.capture.Password)
	if again == nil || wait.Read(&w.state, again.sentNothing) {
		w.takesOneSubmission = wait.Read(&w.state, func() bool {
			// A first step must not be sent twice, since it may have something mailed.
			return !w.result.Login.TwoStep && w.delivered == scan.NotDelivered && slices.ContainsFunc(first.refused, first.mayRiskUncompared)
		})
		return
	}
	if w.submitAgain(ctx, w.otherPassword(first)) == nil {
		return
	}
	last := w.submitAgain(ctx, first.capture.Password)
	w.state.Update(func() {
		if last == nil || !last.gotFurther {
			return
		}
		for _, request := range last.capture.Requests {
			first.keep(request, true)
		}
		first.passwordLeft = first.passwordLeft || last.passwordLeft
		first.active = append(first.active, last.active...)
	})
}

func (w *window) otherPassword(first *recorder) string {
	return dummy.OtherPassword(dummy.ShapeOf(w.lastStep.Password), first.capture.Password)
}

// submitAgain repeats the password's step, and returns nil if it may not or cannot.
func (w *window) submitAgain(ctx context.Context, password string) *recorder {
	var next *recorder
	w.state.Update(func() {
		if w.sealed && !w.Settings.Deliver && w.delivered == scan.NotDelivered {
			next = w.recorder.successor(password)
			w.recorder = next
		}
	})
	if next == nil {
		return nil
	}
	defer w.state.Update(func() { next.over = true })
	w.note("repeat", "", "to see what changes with the password, which stays in the browser")
	if w.driver.LogInAgain(ctx, w.lastStep, w) != nil || w.settle(ctx) != nil {
		return nil
	}
	return next
}

func (r *recorder) successor(password string) *recorder {
	next := &recorder{
		capture: r.capture, rules: r.rules, ours: r.ours, toldUsername: r.toldUsername, earlier: append(slices.Clip(r.earlier), r),
		usernameFormat: r.usernameFormat, usernameHome: r.usernameHome, passwordTyped: true, made: map[shape]int{},
	}
	next.capture.Password, next.capture.Requests = password, nil
	return next
}

func (r *recorder) sentNothing() bool {
	return len(r.refused) == 0 && !r.gotFurther && len(r.active) == 0
}

// hasRepeated reports that a later submission has been stopped wherever the first was.
func (r *recorder) hasRepeated() bool {
	if len(r.earlier) == 0 || !r.earlier[0].mayBeWaiting() {
		return false
	}
	return !slices.ContainsFunc(r.earlier[0].refused, func(s sending) bool {
		return !slices.ContainsFunc(r.refusedLike(s), func(again sending) bool { return again.whileTyping == s.whileTyping })
	})
}

// loginWasSent tells a login from a page that refused the dummies, and at most reported that.
func (w *window) loginWasSent(first *recorder) bool {
	r := wait.Read(&w.state, func() recorder { return *first })
	if r.passwordLeft || !r.passwordTyped {
		return r.passwordLeft
	}
	return slices.ContainsFunc(r.active, func(s sending) bool {
		switch {
		case s.Type == "document" && (s.username || s.Method != http.MethodGet):
			return true
		case s.home && s.username && s.Type != "ping":
			return true
		}
		s.unknown = w.weigh(s, leniency{})
		return wait.Read(&w.state, func() bool { return w.recorder.mayHoldPassword(s) })
	})
}

// mayHoldPassword judges a weighed request in which the password is not recognised. r is the last submission.
func (r *recorder) mayHoldPassword(s sending) bool {
	if r.isPlainlyLogin(s) && len(s.unknown) > 0 {
		return true
	}
	if r.isForStranger(s) && !r.isFromOurFrame(s) {
		return false
	}
	// What goes elsewhere is taken for analytics, unless it was seen to change with the password.
	mayBeLogin := s.home || s.username || s.Type == "document"
	same, other := r.forerunners(s)
	if len(same) == 0 || len(other) == 0 {
		return mayBeLogin && (s.Truncated || capacity(s.unknown) >= minCipher)
	}
	if slices.ContainsFunc(r.refusedLike(s), func(again sending) bool { return r.compare(again).withPassword }) {
		return true
	}
	differing := slices.DeleteFunc(slices.Clone(same[0].unknown), func(word string) bool { return slices.Contains(other[0].unknown, word) })
	return mayBeLogin && (s.Truncated || capacity(differing) >= minCipher)
}
