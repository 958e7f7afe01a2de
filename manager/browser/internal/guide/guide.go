// Package guide stands between the reader of pages and the core. It follows a submission,
// tells the user what came of it, and offers a way on. It sees usernames, and never a password
// that the page is not about to see.
package guide

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"horcrux/internal/site"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/core"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// longest bounds a wait for the user or a server.
const longest = 5 * time.Minute

// Guide implements boundary.Core.
type Guide struct {
	Core *core.Core
	User *dialog.User
	// Rules may be nil.
	Rules *swap.Rules
	// Patience is how long a submission may take to send its dummy.
	Patience time.Duration

	leftovers leftovers
}

// form implements boundary.FilledForm.
type form struct {
	*core.Form
	guide *Guide
	user  *dialog.User
	about boundary.Form
	site  string
}

// Register implements boundary.Core.
func (g *Guide) Register(ctx context.Context, about boundary.Form) (boundary.FilledForm, error) {
	var earlier *core.Form
	if after, ok := about.After.(*form); ok {
		earlier = after.Form
	}
	guarded, err := g.Core.Register(ctx, about, earlier)
	if err != nil {
		return nil, err
	}
	return &form{guarded, g, g.User, about, site.Key(guarded.Origin())}, nil
}

// DeclineChallenges implements boundary.Core.
func (g *Guide) DeclineChallenges(unwanted func(boundary.Challenge) bool) (stop func()) {
	return g.Core.DeclineChallenges(unwanted)
}

func exposed(a dialog.Account) bool {
	return a.Fill == boundary.RealUsername || a.Fill == boundary.RealPassword
}

func (f *form) Ready(ctx context.Context) (boundary.Readiness, error) {
	accounts, err := f.Accounts(ctx)
	switch {
	case errors.Is(err, boundary.ErrLocked):
		return boundary.Locked, err
	case errors.Is(err, vault.ErrNotFound):
		return boundary.NoAccount, err
	case err != nil:
		if ctx.Err() == nil && f.about.Asked == "" {
			f.user.Tell(f.site, "cannot read the vault: %v", err)
		}
		return boundary.Unreachable, cmp.Or(ctx.Err(), err)
	case len(accounts.Candidates) == 0:
		return boundary.NoAccount, boundary.ErrOtherUser
	case slices.ContainsFunc(accounts.Candidates, exposed):
		return boundary.OnRequest, nil
	}
	return boundary.Ready, nil
}

func (f *form) HasCode(ctx context.Context) bool {
	accounts, _ := f.Accounts(ctx)
	return slices.ContainsFunc(accounts.Candidates, func(a dialog.Account) bool { return a.HasCode })
}

func (f *form) progress() core.Progress {
	return f.Await(context.Background(), 0, func(core.Progress) bool { return true })
}

func (f *form) Refusal() error { return f.progress().Refusal }

func (f *form) Rest(resting bool) {
	if resting && f.about.Password.Dummy != "" {
		f.watchLeftovers(boundary.ErrNotArmed)
	}
	f.Form.Rest(resting)
}

func (f *form) Settle(ctx context.Context) (boundary.Swap, error) {
	swapped, err := settle(ctx, f, f.guide.Patience, f.about.Asked != "")
	if err == nil && f.about.Password.Dummy != "" && !f.about.Challenge {
		f.watchLeftovers(boundary.ErrTooLate)
	}
	return swapped, err
}

type awaiter interface {
	Await(ctx context.Context, limit time.Duration, condition func(core.Progress) bool) core.Progress
}

// settle waits for the end of a submission. A user who sees the page's own complaint should not wait long
// for a way on, and loses nothing if the swap comes after all. So the whole patience is for a login that is unattended.
func settle(ctx context.Context, f awaiter, patience time.Duration, unattended bool) (boundary.Swap, error) {
	swapped := func(p core.Progress) bool { return p.Swap.Description != "" }
	limit := patience * 3 / 8
	if unattended {
		limit = patience
	}
	// A refused request, such as a tracker's, may come just before the login.
	if f.Await(ctx, limit, func(p core.Progress) bool { return swapped(p) || p.Refusal != nil }).Refusal != nil {
		f.Await(ctx, patience/8, swapped)
	}
	switch end := f.Await(ctx, longest, func(p core.Progress) bool { return !p.Sending && (!p.Deciding || swapped(p)) }); {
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
