package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/match"
	"horcrux/internal/site"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

const (
	// freshFor is how long fetched accounts are used before they are fetched again.
	freshFor = time.Minute
	// longest bounds a wait for the user or a server.
	longest = 5 * time.Minute
	// judgingLimit bounds the wait for Judged.
	judgingLimit = 15 * time.Second
)

// Form runs one form's state: it feeds it events, keeps its clock and carries out its actions.
type Form struct {
	core     *Core
	document *document
	setup    *setup

	// The core's lock guards the rest.
	state
	timer    *time.Timer
	lookedUp time.Time
	// deciding counts the paused requests that wait for an action.
	deciding int
	// resting says that the form's tab is hidden.
	resting bool
	outcome boundary.Outcome
}

// Register takes on a form's dummies. The vault is not asked until its answer is needed. after is the step before, or nil.
func (c *Core) Register(ctx context.Context, form boundary.Form, after *Form) (*Form, error) {
	var in *document
	var origin, via string
	c.update(func() {
		in = c.documents[form.Frame]
		if in == nil || c.documents[in.top] == nil {
			return
		}
		origin, via = in.origin, c.documents[in.top].origin
		if form.Challenge && in.unreachable != "" && in.top == form.Frame {
			origin, via = in.unreachable, in.unreachable
		}
	})
	f, err := c.newForm(form, in, origin, cmp.Or(site.KeyOf(form.Asked), site.KeyOf(via), "a page of no site"))
	if err != nil {
		return nil, err
	}
	if after != nil && after.setup.site == f.setup.site {
		c.update(func() { f.follow(after) })
	}
	if form.NewPassword.Dummy != "" {
		if err := f.beginEnrolment(ctx); err != nil {
			return nil, err
		}
	}
	f.watchTyping(ctx)
	if form.Username.Dummy+form.Password.Dummy+form.NewPassword.Dummy == "" {
		return f, nil // nothing of it can be swapped
	}
	c.update(func() {
		c.forms = append(c.forms, f)
		if c.documents[form.Frame] != in {
			f.apply(documentClosed{})
		}
	})
	f.reach(ctx)
	return f, nil
}

func (c *Core) newForm(form boundary.Form, in *document, origin, via string) (*Form, error) {
	u, err := site.Origin(origin)
	if err != nil || !strings.HasPrefix(origin, "http") {
		return nil, boundary.ErrNoOrigin
	}
	about := &setup{Form: form, origin: u, site: site.Key(u), via: via}
	about.login = swap.New(origin, swap.Credentials{Username: form.Username.Dummy, Password: form.Password.Dummy}, c.Rules)
	return &Form{core: c, document: in, setup: about, state: state{setup: about, phase: filled}}, nil
}

// follow makes f the next step of a login. The caller holds the lock.
func (f *Form) follow(before *Form) {
	f.earlier = &before.state
	if before.lookup.err == nil {
		f.lookup, f.lookedUp = before.lookup, before.lookedUp
	}
	if f.CodeOnly {
		f.allowed, f.repeat = before.allowed, before.repeat
		f.apply(deadlinePassed{})
	}
}

// apply is called with the lock held.
func (f *Form) apply(event any) (act action) {
	before := f.due()
	f.state, act = f.next(event, time.Now())
	if f.due() != before {
		if f.timer != nil {
			f.timer.Stop()
		}
		f.timer = time.AfterFunc(time.Until(f.due()), func() { f.handle(deadlinePassed{}) })
	}
	return act
}

func (f *Form) handle(event any) { f.core.update(func() { f.apply(event) }) }

// now returns a copy of the state, and of the steps before it, that needs no lock.
func (f *Form) now() state { return read(f.core, func() state { return *f.clone() }) }

func (s state) clone() *state {
	if s.earlier != nil {
		s.earlier = s.earlier.clone()
	}
	return &s
}

// decide waits and asks until the state says to continue, stop or swap r.
func (f *Form) decide(r *request) (act action) {
	c := f.core
	for c.ctx.Err() == nil {
		c.mu.Lock()
		before := f.state
		act = f.apply(r)
		changed := c.changed
		if act.verb != doWait {
			c.publish()
		}
		c.mu.Unlock()
		switch act.verb {
		case doWait:
			select {
			case <-changed:
			case <-time.After(cmp.Or(act.patience, longest)):
			case <-c.ctx.Done():
			}
		case doAsk:
			r.failure = f.ask(c.ctx, act, *r)
		default:
			if act.reason != nil && r.password && before.result.Refusal == nil {
				// While the form is armed, a window follows anyway. A strength meter sends a new password at each change.
				unbidden := (before.phase == filled || before.phase == repeating) && before.enrolment == nil
				if reason := dialog.Refusal(act.reason, address(r.URL)); unbidden {
					go c.User.Unswapped(c.ctx, before.site, reason, true)
				} else if before.Asked == "" {
					c.User.Unswapped(c.ctx, before.site, reason, false)
				}
			}
			return act
		}
	}
	return action{verb: doStop}
}

// ask puts an action's question, and hands the answer to the state.
func (f *Form) ask(ctx context.Context, act action, r request) (err error) {
	s, user := f.now(), f.core.User
	if s.questions > maxQuestions {
		user = user.Absent()
	}
	var answer questionEnded
	switch act.question {
	case whichAccount:
		answer.accountID, err = user.ChooseAccount(ctx, s.site, s.doubt(), labels(s.candidates()))
		answer.disarm = errors.Is(err, boundary.ErrCancelled)
	case newEndpoint:
		field := act.fields[0]
		ordinary := s.expected(r, swap.Find{Field: field}, s.Password) && (!s.HasAction || address(r.URL) == address(s.Action))
		err = user.ConfirmEndpoint(ctx, s.site, describe(r.method, r.URL, field), describeFirst(act.account.Login.Endpoints), ordinary)
		if err == nil {
			answer.allowed = []vault.Endpoint{endpointOf(r, field)}
		}
	case saveNewPassword:
		answer.saved, err = f.store(ctx, user, s.usernameIn(r), s.enrolment.password)
	}
	f.handle(answer)
	return err
}

// refresh fetches the site's accounts in the background, unless that was done lately. The caller holds the lock.
func (f *Form) refresh() {
	known := f.lookup.err == nil || errors.Is(f.lookup.err, errLookingUp) || errors.Is(f.lookup.err, vault.ErrNotFound)
	if known && time.Since(f.lookedUp) < freshFor && f.lookedUp.After(f.core.staleAt) {
		return
	}
	began, about := time.Now(), f.setup
	f.lookedUp = began
	f.apply(lookupEnded{err: errLookingUp})
	go func() {
		accounts, err := f.core.Vault.Lookup(f.core.ctx, about.origin.String())
		accounts = slices.DeleteFunc(match.WithUsername(accounts, about.Account), func(e vault.Entry) bool {
			return e.Password == "" || !slices.Contains(e.Sites(), about.site)
		})
		accounts = entry.Prefer(accounts, func(e vault.Entry) bool { return !entry.IsForRepository(e) })
		if err == nil && len(accounts) == 0 {
			err = fmt.Errorf("account for %s: %w", about.site, vault.ErrNotFound)
		}
		f.core.update(func() {
			if f.core.lockedAt.After(began) {
				accounts, err = nil, boundary.ErrLocked
			}
			if f.lookedUp.Equal(began) {
				f.apply(lookupEnded{accounts, err})
			}
		})
	}()
}

// current returns the state once it holds a fresh answer from the vault.
func (f *Form) current(ctx context.Context) (state, error) {
	f.core.update(f.refresh)
	f.core.await(ctx, longest, func() bool { return !errors.Is(f.lookup.err, errLookingUp) })
	s := f.now()
	return s, s.lookup.err
}

// chooseAccount returns the form's account outside a request, and asks the user if there is doubt.
func (f *Form) chooseAccount(ctx context.Context) (vault.Entry, error) {
	f.core.update(func() { f.questions = 0 })
	for {
		s, err := f.current(ctx)
		if err != nil {
			return vault.Entry{}, err
		}
		account, instead := s.account()
		if instead.verb != doAsk {
			f.core.update(func() { f.accountID = account.ID })
			return account, instead.reason
		}
		if err := f.ask(ctx, instead, request{}); err != nil {
			return vault.Entry{}, err
		}
	}
}

// Use makes the form log in with the account that the user has picked, whatever was typed before.
func (f *Form) Use(accountID string) {
	f.core.update(func() {
		f.apply(usernameEdited{})
		f.accountID, f.earlier = accountID, nil
	})
}

// Arm allows swaps for a short time.
func (f *Form) Arm(username boundary.Username) {
	f.core.update(func() {
		f.refresh()
		f.apply(submitted{username})
	})
	f.core.stay(f.document.top)
}

// Disarm takes that back, because the user has changed the username.
func (f *Form) Disarm() { f.handle(usernameEdited{}) }

// End says that the form has gone.
func (f *Form) End() { f.handle(formRemoved{}) }
