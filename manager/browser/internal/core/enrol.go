package core

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"horcrux/internal/horcrux/passgen"
	"horcrux/internal/text/lazy"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// enrolment is a generated password on its way to the vault and then the site.
type enrolment struct {
	engine   *swap.Engine
	password string
	// account is the one whose password is being changed, as it was before. It is blank for a registration.
	account vault.Entry
}

var (
	holdsUsername = lazy.Regexp(`(?i)user|login|mail|account`)
	confirms      = lazy.Regexp(`(?i)confirm|repeat|again|retype|verif|pass|pw`)
)

// beginEnrolment gets the user's word out of the page's reach, since a page can trick a click out of anyone.
func (f *Form) beginEnrolment(ctx context.Context) (err error) {
	about, user := f.setup, f.core.User
	_, err = f.current(ctx)
	if about.Password.Dummy != "" && errors.Is(err, vault.ErrNotFound) {
		return boundary.ErrNoAccount
	}
	e := &enrolment{engine: swap.New(f.setup.origin.String(), swap.Credentials{Password: about.NewPassword.Dummy}, f.core.Rules)}
	e.password, err = passgen.ForField(about.PasswordRules, 0, 0)
	if err == nil && about.Password.Dummy != "" {
		e.account, err = f.chooseAccount(ctx)
	}
	if err != nil {
		user.Fail(ctx, "Horcrux cannot set a password at "+about.site, err)
		return err
	}
	if !user.ConfirmGenerate(ctx, about.site, e.account.Username, about.Password.Dummy != "", len(e.password)) {
		return boundary.ErrCancelled
	}
	f.core.update(func() { about.enrolment = e })
	return nil
}

// judgeEnrolment is judge for a generated password, which is let go only once the vault has it.
func (s state) judgeEnrolment(r request) action {
	e, outgoing := s.enrolment, s.outgoing(r)
	allowHTTP := e.account.Login.AllowHTTP
	finds := e.engine.Find(outgoing)
	if errors.Is(s.lookup.err, boundary.ErrLocked) {
		return refuse(boundary.ErrLocked)
	}
	if len(finds) == 0 {
		return refuse(boundary.ErrIncompatible)
	}
	if reasons := e.engine.Check(outgoing, finds, allowHTTP); len(reasons) > 0 {
		return refuse(reasons[0])
	}
	fields, confirmed := s.bind(r, finds, s.NewPassword, nil)
	if !confirmed {
		return action{verb: doAsk, question: newEndpoint, fields: fields}
	}
	// A confirmation that a script has renamed must match the password.
	swapped, err := e.engine.Swap(outgoing, swap.Credentials{Password: e.password}, allowHTTP, func(f swap.Find) bool {
		return slices.Contains(fields, f.Field) || confirms().MatchString(lastName(f.Field)) && !publishes().MatchString(f.Field)
	})
	if err != nil {
		return refuse(err)
	}
	outgoing.Header, outgoing.Body = swapped.Header, swapped.Body
	if current := s.login.Find(outgoing); len(current) > 0 {
		fields, confirmed = s.bind(r, current, s.Password, nil)
		if !confirmed {
			return action{verb: doAsk, question: newEndpoint, fields: fields}
		}
		both, err := s.login.Swap(outgoing, swap.Credentials{Password: s.password(e.account)}, allowHTTP,
			func(f swap.Find) bool { return slices.Contains(fields, f.Field) })
		if err != nil {
			return refuse(err)
		}
		swapped = swap.Swapped{Header: both.Header, Body: both.Body, Replaced: append(both.Replaced, swapped.Replaced...)}
	}
	username := s.usernameIn(r)
	if s.saved == nil || s.saved.Password != e.password || e.account.ID == "" && username != "" && username != s.saved.Username {
		return action{verb: doAsk, question: saveNewPassword}
	}
	return action{verb: doSwap, account: e.account, swapped: swapped}
}

// usernameIn returns the username that the user typed into a registration, if the request shows it.
func (s state) usernameIn(r request) (username string) {
	fields := swap.Fields(r.Request)
	for _, path := range slices.Sorted(maps.Keys(fields)) {
		if named(path, s.Username) {
			return fields[path]
		}
		if name := lastName(path); len(s.Username.Names) > 0 && holdsUsername().MatchString(name) && !confirms().MatchString(name) {
			username = fields[path]
		}
	}
	return username
}

// store files password under the enrolment's account. The vault keeps the one that it replaces.
func (f *Form) store(ctx context.Context, user *dialog.User, username, password string) (_ *vault.Entry, err error) {
	s := f.now()
	account := s.enrolment.account
	switch {
	case account.ID != "":
		username = account.Username
	case username == "" && s.saved != nil:
		username = s.saved.Username
	case username == "":
		username, err = user.AskUsername(ctx, s.site, labels(s.lookup.accounts))
		if err != nil {
			return nil, err
		}
	}
	var earlier string
	saved, err := f.change(func(other vault.Entry) bool {
		// A second try with another username, the first being taken, is still the one account.
		return other.Password == password || other.ID == account.ID || account.ID == "" && f.isOwn(other, username)
	}, func(entry *vault.Entry) { earlier, entry.Username, entry.Password = entry.Password, username, password })
	if err != nil {
		return nil, fmt.Errorf("the new password could not be saved, so it was not sent: %w", err)
	}
	user.Tell(s.site, "saved a new password for %s", username)
	if earlier != "" && earlier != password {
		go f.offerUndo(saved, earlier)
	}
	return &saved, nil
}

// Judged takes the page reader's word on a submission.
func (f *Form) Judged(outcome boundary.Outcome) { f.core.update(func() { f.outcome = outcome }) }

// offerUndo leaves it to the user to say whether the site took the password, which only the page's words show.
func (f *Form) offerUndo(saved vault.Entry, earlier string) {
	c := f.core
	c.await(c.ctx, longest, func() bool { return f.result.Swap.Description != "" && f.phase != sent })
	c.await(c.ctx, judgingLimit, func() bool { return f.outcome != "" })
	if !c.User.OfferToGoBack(c.ctx, f.setup.site, read(c, func() bool { return f.outcome == boundary.Rejected })) {
		return
	}
	c.User.Save(c.ctx, f.setup.site, "went back to the earlier password", func() error {
		restored, err := f.change(withID(saved.ID), func(e *vault.Entry) { e.Username, e.Password = saved.Username, earlier })
		if err == nil {
			f.handle(questionEnded{saved: &restored})
		}
		return err
	})
}

// SaveDummy stores the dummy as the new password, for a site that got it unswapped.
func (f *Form) SaveDummy(ctx context.Context) error {
	_, err := f.store(ctx, f.core.User, "", f.setup.NewPassword.Dummy)
	return err
}
