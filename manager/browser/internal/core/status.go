package core

import (
	"context"
	"net/url"
	"slices"
	"time"

	"horcrux/internal/browser/chrome"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/vault"
)

// This file is what may be known of a form outside the core. None of it holds a password.

// Progress is how a form's last submission stands.
type Progress struct {
	Swap    boundary.Swap
	Refusal error
	// Traffic says that the page has sent anything at all to its site, and UsernameSent that the real username was swapped in.
	Traffic, UsernameSent bool
	// Sending says that the password is on its way, and Deciding that a paused request waits for the vault or the user.
	Sending, Deciding bool
}

// Await waits up to limit for a condition on the form's progress, and returns that as it then stands.
func (f *Form) Await(ctx context.Context, limit time.Duration, condition func(Progress) bool) (p Progress) {
	f.core.await(ctx, limit, func() bool {
		p = f.result
		p.UsernameSent, p.Sending, p.Deciding = f.usernameSent, f.phase == sent, f.deciding > 0
		return condition(p)
	})
	return p
}

// Accounts are those of a form's site.
type Accounts struct {
	All []dialog.Account
	// Candidates holds the one that the form will use, or those between which the user must choose.
	Candidates []dialog.Account
	// Settled says that the user need not be asked.
	Settled bool
}

// Accounts waits for the vault.
func (f *Form) Accounts(ctx context.Context) (Accounts, error) {
	s, err := f.current(ctx)
	if account, instead := s.account(); instead.verb == "" {
		return Accounts{labels(s.lookup.accounts), labels([]vault.Entry{account}), true}, err
	}
	return Accounts{labels(s.lookup.accounts), labels(s.candidates()), false}, err
}

func labels(accounts []vault.Entry) (all []dialog.Account) {
	for _, e := range accounts {
		all = append(all, dialog.Account{
			ID: e.ID, Username: e.Username, Name: e.Name(), Fill: boundary.Mode(e.Login.Fill), Swapped: len(e.Login.Endpoints) > 0, HasCode: e.TOTP != "",
		})
	}
	return all
}

// Origin is that of the form's frame, by the browser's word.
func (f *Form) Origin() *url.URL { return f.setup.origin }

// Session reaches the form's frame.
func (f *Form) Session() chrome.Session { return f.document.session }

// Guards reports whether the requests that hold a dummy password are paused.
func (c *Core) Guards(dummy string) bool {
	return read(c, func() bool {
		return slices.ContainsFunc(c.forms, func(f *Form) bool { return f.Password.Dummy == dummy && !f.dormant() })
	})
}
