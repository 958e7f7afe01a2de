package guide

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/core"
	"horcrux/manager/swap"
)

// timeline is a form's progress as a function of the time since its submission.
type timeline struct {
	start time.Time
	at    func(time.Duration) core.Progress
}

func (l timeline) Await(_ context.Context, limit time.Duration, condition func(core.Progress) bool) core.Progress {
	for end := time.Now().Add(limit); ; time.Sleep(100 * time.Millisecond) {
		if now := l.at(time.Since(l.start)); condition(now) || !time.Now().Before(end) {
			return now
		}
	}
}

func TestSettle(t *testing.T) {
	const patience = 8 * time.Second
	done := boundary.Swap{Description: "HTTP 200", Status: 200}
	always := func(p core.Progress) func(time.Duration) core.Progress {
		return func(time.Duration) core.Progress { return p }
	}
	// slowly has a swap begin after a while, and its server take long.
	slowly := func(before core.Progress, begins time.Duration) func(time.Duration) core.Progress {
		return func(since time.Duration) core.Progress {
			if since < begins {
				return before
			}
			return core.Progress{Refusal: before.Refusal, Swap: done, Sending: since < 3*patience}
		}
	}
	for name, test := range map[string]struct {
		page       func(time.Duration) core.Progress
		unattended bool
		want       error
		after      time.Duration
	}{
		"nothing":             {always(core.Progress{}), false, boundary.ErrNothingSent, 3 * time.Second},
		"no dummy":            {always(core.Progress{Traffic: true}), false, boundary.ErrIncompatible, 3 * time.Second},
		"a refusal":           {always(core.Progress{Refusal: swap.OtherSite}), false, swap.OtherSite, time.Second},
		"a tracker first":     {slowly(core.Progress{Refusal: swap.OtherSite}, patience/10), false, nil, 3 * patience},
		"a page that is slow": {slowly(core.Progress{}, patience-time.Second), true, nil, 3 * patience},
		"a user who is asked": {slowly(core.Progress{Deciding: true}, 2*patience), false, nil, 3 * patience},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				start := time.Now()
				got, err := settle(t.Context(), timeline{start, test.page}, patience, test.unattended)
				if !errors.Is(err, test.want) || (got == done) != (test.want == nil) || time.Since(start) != test.after {
					t.Errorf("got %v and %v after %s, want %v after %s", got, err, time.Since(start), test.want, test.after)
				}
			})
		})
	}
}
