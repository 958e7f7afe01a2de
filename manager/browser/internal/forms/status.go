package forms

import (
	"cmp"
	"context"
	"slices"
	"time"

	"horcrux/internal/wait"
	"horcrux/manager/browser/internal/boundary"
)

func (r registration) status() boundary.Status {
	status, _ := r.filled.Status()
	return status
}

func vaultAnswered(s boundary.Status) bool { return s.Readiness != boundary.Waiting }
func swapped(s boundary.Status) bool       { return s.Swap.Description != "" }

// accounts waits for the site's accounts. It fails unless the form can be filled.
func (r registration) accounts(ctx context.Context) (boundary.Status, error) {
	r.filled.Note(boundary.Needed{})
	status := wait.Until(ctx, longest, r.filled.Status, vaultAnswered)
	return status, cmp.Or(ctx.Err(), status.VaultError)
}

func (r registration) hasCode(ctx context.Context) bool {
	status, _ := r.accounts(ctx)
	return slices.ContainsFunc(status.Candidates, func(a boundary.Account) bool { return a.HasCode })
}

// awaitVault waits up to limit for the vault. again says that the form is filled already.
func awaitVault(limit time.Duration, again bool) job {
	return func(t task, ctx context.Context) any {
		status := wait.Until(ctx, limit, t.filled.Status, vaultAnswered)
		if status.Readiness == boundary.Unreachable {
			t.User.Tell(status.Site, "cannot read the vault: %v", status.VaultError)
		}
		return vaultSaid{status.Readiness, again}
	}
}

func (t task) awaitSwap(ctx context.Context) any {
	swap, err := t.settle(ctx, t.Patience)
	return settled{swap, err}
}

// settle waits for the end of a submission. It describes the swap, or says why there was none.
func (s step) settle(ctx context.Context, patience time.Duration) (boundary.Swap, error) {
	decided := func(now boundary.Status) bool { return swapped(now) || now.Refusal != nil }
	over := func(now boundary.Status) bool { return !now.Sending && (!now.Deciding || swapped(now)) }
	if wait.Until(ctx, sendLimit(patience, s.unattended()), s.filled.Status, decided).Refusal != nil {
		wait.Until(ctx, refusalGrace(patience), s.filled.Status, swapped)
	}
	switch end := wait.Until(ctx, longest, s.filled.Status, over); {
	case ctx.Err() != nil:
		return end.Swap, ctx.Err()
	case swapped(end):
		return end.Swap, nil
	case end.Refusal != nil:
		return boundary.Swap{}, end.Refusal
	case end.Traffic:
		return boundary.Swap{}, boundary.ErrIncompatible
	}
	return boundary.Swap{}, boundary.ErrNothingSent
}
