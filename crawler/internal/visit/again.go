package visit

import (
	"context"
	"net/http"
	"slices"

	"horcrux/analyze"
	"horcrux/internal/browser/dummy"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
)

// investigate settles what the first submission left open. A stopped one costs the site nothing, so it
// submits again, with another password and then with the first, to see what changes with the password.
func (w *window) investigate(ctx context.Context) {
	first := w.recorder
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
func (w *window) prove(ctx context.Context, login sending) *analyze.Trial {
	if len(w.weigh(login, leniency{})) == 0 {
		return &analyze.Trial{}
	}
	first := w.loginValues(login.in)
	other := w.loginValues(w.submitAgain(ctx, w.otherPassword()))
	if other == nil {
		return nil
	}
	// If nothing has changed, a third submission could show no more.
	if trial := analyze.Compare(first, other, first); len(trial.Dependent) == 0 {
		return trial
	}
	again := w.loginValues(w.submitAgain(ctx, login.in.capture.Password))
	if again == nil {
		return nil
	}
	return analyze.Compare(first, other, again)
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
	return slices.ContainsFunc(r.refused, func(s sending) bool { return !r.isFormTarget(s) })
}

// seeToItsEnd gives the stopped requests another hearing, at which each can be compared with its two forerunners.
func (w *window) seeToItsEnd(ctx context.Context, first *recorder) {
	w.readScripts() // a synchronous request may have kept them from being read
	if w.submitAgain(ctx, w.otherPassword()) == nil {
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

func (w *window) otherPassword() string {
	return dummy.OtherPassword(dummy.ShapeOf(w.lastStep.Password), w.recorder.capture.Password)
}

// submitAgain repeats the password's step, and returns nil if it may not or cannot.
func (w *window) submitAgain(ctx context.Context, password string) (next *recorder) {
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
		usernameFormat: r.usernameFormat, usernameHome: r.usernameHome, passwordTyped: true,
	}
	next.capture.Password, next.capture.Requests = password, nil
	return next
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
		case !s.home && !s.username && s.Type != "document":
			return false
		}
		s.unknown = w.weigh(s, leniency{})
		return wait.Read(&w.state, func() bool { return w.recorder.mayHoldPassword(s) })
	})
}

// mayHoldPassword judges a weighed request in which the password is not recognised. r is the last submission.
func (r *recorder) mayHoldPassword(s sending) bool {
	if s.Truncated || r.isFormTarget(s) && len(s.unknown) > 0 {
		return true
	}
	if len(r.earlier) < 2 {
		return room(s.unknown) >= minCipher
	}
	for _, again := range r.refusedLike(s) {
		if change := r.compare(again); change != nil && change.withPassword {
			return true
		}
	}
	for _, other := range r.earlier[1].refusedLike(s) {
		s.unknown = slices.DeleteFunc(s.unknown, func(word string) bool { return slices.Contains(other.unknown, word) })
	}
	return room(s.unknown) >= minCipher
}
