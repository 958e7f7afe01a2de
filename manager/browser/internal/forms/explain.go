package forms

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"horcrux/internal/wait"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/swap"
)

var (
	// usernameMayDo lists the failures that a dummy username alone can cause.
	usernameMayDo = []error{boundary.ErrNothingSent, boundary.ErrNoUsername, boundary.ErrIncompatible, swap.InURL, swap.InHeader}
	// noSwapWorks lists the failures that come of how a site logs in. The rest are refusals that no fill choice should get round.
	noSwapWorks = append([]error{swap.WebSocket, swap.InCookie, swap.PartialBody, swap.UnknownEncoding, swap.Unencodable}, usernameMayDo...)
)

func isAny(err error, kinds ...error) bool {
	return slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) })
}

// explainVault says why the vault cannot be read, if that is still so.
func (t task) explainVault(ctx context.Context) any {
	if status := wait.Until(ctx, longest, t.filled.Status, vaultAnswered); status.Readiness == boundary.Unreachable {
		t.User.Fail(ctx, "Horcrux cannot log in to "+status.Site, status.VaultError)
	}
	return finished{}
}

// unlock follows a click on the badge that says that the vault is locked.
func (t task) unlock(ctx context.Context) any {
	t.User.OfferToUnlock(ctx, t.status().Site, false)
	return finished{}
}

// showAccounts follows a click on the badge of a form that is filled.
func (t task) showAccounts(ctx context.Context) any {
	filling, _ := t.wayOn(ctx, nil)
	_ = t.put(ctx, filling)
	return finished{}
}

// explain follows a submission that got no swap.
func (t task) explain(ctx context.Context) any {
	// A first step has failed only if it is still there.
	if !t.firstStep() || t.readPageState(ctx).unchanged {
		t.retry(ctx, t.failure)
	}
	return finished{}
}

// retry fills a form as the user chooses after a failure, and submits it again if that is all it takes.
func (t task) retry(ctx context.Context, failure error) {
	filling, again := t.wayOn(ctx, failure)
	err := t.put(ctx, filling)
	if isReal(filling.Mode) {
		t.post(fillChosen{t.form})
	}
	if err == nil && again {
		_ = t.send(ctx, call("submit"), nil)
	}
}

func isReal(mode boundary.Mode) bool {
	return mode == boundary.RealUsername || mode == boundary.RealPassword
}

// wayOn tells the user why there was no swap, or with no failure which account the form will use.
// It returns what they then want filled, and whether the form is to be submitted again.
func (t task) wayOn(ctx context.Context, failure error) (filling boundary.Filling, again bool) {
	status := t.status()
	// The core reports its own refusals, and `horcrux login` its errors.
	reported := status.Refusal != nil || t.unattended()
	if failure != nil && !reported && !errors.Is(failure, boundary.ErrLocked) {
		t.User.Tell(status.Site, "no swap: %v", failure)
	}
	switch {
	case errors.Is(failure, boundary.ErrCancelled):
		return filling, false
	case errors.Is(failure, boundary.ErrLocked):
		t.User.OfferToUnlock(ctx, status.Site, true)
		return filling, false
	case t.generated():
		t.explainGenerated(ctx, status.Site, failure)
		return filling, false
	}
	status, err := t.accounts(ctx)
	switch {
	case err != nil && !errors.Is(err, boundary.ErrOtherUser):
		t.User.Fail(ctx, "Horcrux cannot log in to "+status.Site, err)
		return filling, false
	case t.about.Challenge:
		err = failure
	case failure == nil, errors.Is(failure, boundary.ErrOtherUser):
		filling, err = t.offerAccounts(ctx, status, cmp.Or(failure, status.Refusal))
	default:
		filling, again, err = t.offerRemedy(ctx, status, failure)
	}
	if err != nil && ctx.Err() == nil {
		t.User.Fail(ctx, "Horcrux did not log in to "+status.Site, err)
	}
	return filling, again
}

// offerAccounts shows which account the form will use, and lets the user change that.
func (t task) offerAccounts(ctx context.Context, status boundary.Status, reason error) (boundary.Filling, error) {
	var current string
	if status.Settled {
		current = status.Candidates[0].ID
	}
	switch id, toCopy := t.User.ShowAccounts(ctx, status.Site, status.Accounts, current, reason); {
	case toCopy:
		return t.filled.Get(ctx, boundary.Copy{})
	case id != "":
		t.filled.Note(boundary.Chosen{AccountID: id})
		return t.filled.Get(ctx, boundary.Fill{})
	}
	return boundary.Filling{}, nil
}

func (t task) offerRemedy(ctx context.Context, status boundary.Status, failure error) (filling boundary.Filling, again bool, err error) {
	if errors.Is(failure, swap.OtherSite) && status.ForeignHost != "" {
		if filling, err = t.filled.Get(ctx, boundary.AllowHost{}); !errors.Is(err, boundary.ErrUnconfirmed) {
			return filling, err == nil, err
		}
	}
	filling, err = t.offerFillChoice(ctx, status, failure)
	return filling, isReal(filling.Mode), err
}

// offerFillChoice explains a failure. Where no swap can work, it offers once to fill the account as other managers do.
func (t task) offerFillChoice(ctx context.Context, status boundary.Status, failure error) (boundary.Filling, error) {
	about := t.fillChoices(status, failure)
	if errors.Is(failure, boundary.ErrNothingSent) && !t.unattended() && len(about.Offers) == 0 {
		return boundary.Filling{}, nil // the page is showing a complaint of its own
	}
	// The login may be only slow.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		swapping := func(now boundary.Status) bool { return now.Sending || swapped(now) }
		if swapping(wait.Until(ctx, longest, t.filled.Status, swapping)) {
			cancel()
		}
	}()
	switch mode := t.User.OfferWayOn(ctx, about); {
	case mode == boundary.Paste:
		return t.filled.Get(ctx, boundary.Copy{})
	case isReal(mode):
		return t.filled.Get(ctx, boundary.SetFill{Mode: mode})
	case mode == boundary.Dummies && status.Settled && ctx.Err() == nil:
		_, err := t.filled.Get(ctx, boundary.SetFill{Mode: mode})
		return boundary.Filling{}, err
	}
	return boundary.Filling{}, nil
}

func (s step) fillChoices(status boundary.Status, failure error) dialog.Failure {
	// Where a swap has worked before, a page that now makes it fail may be after the password.
	untried := func(fill boundary.Mode) bool {
		return slices.ContainsFunc(status.Candidates, func(a boundary.Account) bool { return a.Fill == fill && !a.Swapped })
	}
	about := dialog.Failure{Site: status.Site, Err: failure, First: untried("")}
	if about.Fillable = strings.HasPrefix(status.Origin, "https:") && isAny(failure, noSwapWorks...); !about.Fillable {
		return about
	}
	usernameUnswapped := s.about.Username.Dummy != "" && !status.UsernameSent
	if about.First && usernameUnswapped && isAny(failure, usernameMayDo...) {
		about.Offers = append(about.Offers, boundary.RealUsername)
	}
	if about.First || untried(boundary.RealUsername) {
		about.Offers = append(about.Offers, boundary.RealPassword)
	}
	return about
}

// explainGenerated says that a request was stopped, or has the dummy saved if one that Horcrux could not read has left.
func (t task) explainGenerated(ctx context.Context, site string, failure error) {
	switch {
	case failure == nil, errors.Is(failure, boundary.ErrNothingSent):
	case isAny(failure, boundary.ErrIncompatible, swap.WebSocket):
		_, _ = t.filled.Get(ctx, boundary.SaveDummy{})
	default:
		t.User.Fail(ctx, "Horcrux stopped the form of "+site, failure, "To use this form, make a password with 'horcrux add --generate' and paste it.")
	}
}
