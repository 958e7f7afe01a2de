package core

import (
	"cmp"
	"context"
	"time"

	"horcrux/internal/horcrux/totp"
	"horcrux/internal/wait"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// This file holds every way by which something real reaches a page or the clipboard.

// shortestCodeLife is how long a code must still be valid, to be worth filling.
const shortestCodeLife = 2 * time.Second

// Reveal returns what the account's fill choice lets the page see.
func (f *Form) Reveal(ctx context.Context) (boundary.Filling, error) {
	account, err := f.chooseAccount(ctx)
	switch {
	case err != nil:
		return boundary.Filling{}, err
	case account.Login.Fill != vault.FillUsername && account.Login.Fill != vault.FillReal:
		return boundary.Filling{Mode: boundary.Dummies}, nil
	case f.setup.origin.Scheme != "https":
		return boundary.Filling{}, swap.NotHTTPS
	}
	filling := boundary.Filling{Mode: boundary.RealUsername, Origin: f.setup.origin.String(), Username: account.Username}
	if account.Login.Fill == vault.FillReal {
		filling.Mode = boundary.RealPassword
		if f.setup.Password.Dummy != "" {
			filling.Password = f.now().password(account)
			f.handle(revealed{})
		}
	}
	return filling, nil
}

// SetFill stores the user's fill choice for the form's account.
func (f *Form) SetFill(ctx context.Context, mode boundary.Mode) error {
	account, err := f.chooseAccount(ctx)
	if err == nil {
		_, err = f.change(withID(account.ID), func(e *vault.Entry) { e.Login.Fill = vault.Fill(mode) })
	}
	if err == nil {
		f.core.User.Tell(f.setup.site, "%s is now set to --fill %s", cmp.Or(account.Username, account.Name()), mode)
	}
	return err
}

// CopyPassword also gives the page the username, since the pasted password is no use beside a dummy.
func (f *Form) CopyPassword(ctx context.Context) (boundary.Filling, error) {
	account, err := f.chooseAccount(ctx)
	if err == nil {
		err = f.core.Copy(account.Password)
	}
	if err != nil {
		return boundary.Filling{}, err
	}
	f.core.User.Tell(f.setup.site, "copied the password of %s", cmp.Or(account.Username, account.Name()))
	return boundary.Filling{Mode: boundary.Paste, Origin: f.setup.origin.String(), Username: account.Username}, nil
}

// loggingIn reports whether the site has just had the password, or the user is submitting it with this very form.
func (s state) loggingIn(now time.Time) bool {
	for step := &s; step != nil; step = step.earlier {
		if now.Sub(step.passwordAt) < repeatFor && !step.repeat.inHeader {
			return true
		}
	}
	return s.phase == armed && s.Password.Dummy != "" && !s.CodeOnly
}

// Code returns the account's one-time code, if a login to it is under way.
func (f *Form) Code(ctx context.Context) (code, origin string, err error) {
	s, err := f.current(ctx)
	if err != nil || !s.loggingIn(time.Now()) {
		return "", "", boundary.ErrNoCode
	}
	account, err := f.chooseAccount(ctx)
	if err != nil || account.TOTP == "" || s.origin.Scheme != "https" && !account.Login.AllowHTTP {
		return "", "", boundary.ErrNoCode
	}
	code, left, err := totp.Code(account.TOTP, time.Now())
	if err == nil && left < shortestCodeLife {
		wait.For(ctx, left)
		code, _, err = totp.Code(account.TOTP, time.Now().Add(time.Second))
	}
	if err != nil {
		f.core.User.Tell(s.site, "no one-time code: %v", err)
	}
	return code, s.origin.String(), err
}

// SwappedUsername returns the real username, once the site has had it in the dummy's place.
func (f *Form) SwappedUsername() boundary.Filling {
	s := f.now()
	account, _ := s.account()
	// A page that sends its dummies with each call must keep them as they are.
	if s.passwordAt.IsZero() || s.repeat.inHeader || s.username.Own {
		return boundary.Filling{}
	}
	return boundary.Filling{Origin: s.origin.String(), Username: account.Username}
}
