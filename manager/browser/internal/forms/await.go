package forms

import (
	"cmp"
	"context"
	"time"

	"horcrux/internal/wait"
	"horcrux/manager/browser/internal/boundary"
)

const (
	glanceInterval = 200 * time.Millisecond
	// A page must show the same outcome for a while, and for longer if it is not known that the server has answered.
	steadyAfterAnswer = 600 * time.Millisecond
	steadyOtherwise   = 1500 * time.Millisecond
	// steadyWhenBare is for a page that has only taken its form away, as it may while it makes up its mind.
	steadyWhenBare = 2500 * time.Millisecond
	// busyLimit bounds the wait for a page that is at work.
	busyLimit = 10 * time.Second
)

// awaitOutcome watches a tab until it has shown one outcome for a while. It waits up to patience for a page that shows none.
func (w *Watcher) awaitOutcome(ctx context.Context, done submission, patience time.Duration) verdict {
	return steadyVerdict(ctx, func() scene { return w.glance(ctx, done.form) }, done, patience)
}

func steadyVerdict(ctx context.Context, glance func() scene, done submission, patience time.Duration) (seen verdict) {
	var complaint string
	var stood bool // the form has stayed for a while, with nothing under way
	start, since := time.Now(), time.Now()
	for pause := glanceInterval; ; pause += glanceInterval / 4 {
		s := glance()
		if ctx.Err() != nil {
			return verdict{outcome: boundary.Unknown, evidence: "there was no time to see"}
		}
		// It is the user who has closed the tab, having given up.
		if s.closed && stood {
			return seen
		}
		// A complaint may fade while its form stays.
		if s.unchanged {
			complaint = cmp.Or(s.complaint, complaint)
			s.complaint = complaint
		}
		before, waited := seen, time.Since(start)
		seen = s.judge(done)
		// Until the server has answered, a complaint may be that of the try before.
		early := seen.outcome == boundary.Rejected && s.unchanged && !done.swapped && (s.busy || s.answer == 0)
		if seen.evidence != before.evidence || s.loading && waited < loadLimit || s.busy && (early || !seen.final) && waited < min(3*patience, busyLimit) {
			since = time.Now()
		}
		plain := seen.final && (seen.outcome == boundary.NeedsCode || s.moved && seen.outcome != boundary.Accepted)
		settled := time.Since(since) >= s.steadyFor(done, seen) || plain && !s.loading
		if settled && (!seen.pending && !early || waited >= patience) || waited > patience+2*loadLimit {
			return seen
		}
		stood = settled && s.unchanged
		wait.For(ctx, pause)
	}
}

func (s scene) steadyFor(done submission, seen verdict) time.Duration {
	switch {
	case seen.outcome == boundary.Accepted && !seen.final && !s.moved:
		return steadyWhenBare
	case s.answered(done):
		return steadyAfterAnswer
	}
	return steadyOtherwise
}
