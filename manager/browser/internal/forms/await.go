package forms

import (
	"cmp"
	"context"
	"time"

	"horcrux/internal/wait"
	"horcrux/manager/browser/internal/boundary"
)

// awaitVerdict sees what the site makes of a submission.
func (t task) awaitVerdict(ctx context.Context) any {
	return judged{t.awaitOutcome(ctx, t.swap, answerLimit)}
}

// awaitOutcome watches a tab until it has shown one outcome for a while. It waits up to patience for a page that shows none.
func (t task) awaitOutcome(ctx context.Context, swap boundary.Swap, patience time.Duration) verdict {
	j := judgement{done: submission{t.form, swap.Description != "", swap.Status}, patience: patience}
	start := time.Now()
	for pause := readInterval; ; pause += readInterval / 4 {
		s := t.readPageState(ctx)
		if ctx.Err() != nil {
			return verdict{outcome: boundary.Unknown, evidence: "there was no time to see"}
		}
		if j = j.after(s, time.Since(start)); j.over {
			return j.verdict
		}
		wait.For(ctx, pause)
	}
}

// judgement is what the page states since a submission add up to.
type judgement struct {
	done     submission
	patience time.Duration

	verdict
	over bool
	// steadySince is when the page last changed its mind or was at work.
	steadySince time.Duration
	// complaint is the last beside the form, which may fade while the form stays.
	complaint string
	// formStayed says that the form has been there for a while, with nothing under way.
	formStayed bool
}

// after is pure: it takes in what the tab shows when some time has passed since the submission.
func (j judgement) after(s pageState, passed time.Duration) judgement {
	if s.closed && j.formStayed {
		j.over = true // it is the user who has closed the tab, having given up
		return j
	}
	if s.unchanged {
		j.complaint = cmp.Or(s.complaint, j.complaint)
		s.complaint = j.complaint
	}
	before := j.evidence
	j.verdict = s.judge(j.done)
	// Until the server has answered, a complaint may be that of the try before.
	unanswered := !j.done.swapped && (s.busy || s.answer == 0)
	early := j.outcome == boundary.Rejected && s.unchanged && unanswered
	switch {
	case j.evidence != before, s.loading && passed < loadLimit:
		j.steadySince = passed
	case s.busy && passed < min(3*j.patience, busyLimit):
		if early || !j.final {
			j.steadySince = passed
		}
	}
	settled := passed-j.steadySince >= j.steadyFor(s)
	mayChange := (j.pending || early) && passed < j.patience
	j.over = settled && !mayChange || passed > j.patience+2*loadLimit
	j.formStayed = settled && s.unchanged
	return j
}

// steadyFor is how long a page must keep to its outcome.
func (j judgement) steadyFor(s pageState) time.Duration {
	plain := j.outcome == boundary.NeedsCode || s.moved && j.outcome != boundary.Accepted
	switch {
	case plain && j.final && !s.loading:
		return 0
	case j.outcome == boundary.Accepted && !j.final && !s.moved:
		return steadyWhenBare
	case s.answered(j.done):
		return steadyAfterAnswer
	}
	return steadyOtherwise
}
