package core

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"horcrux/internal/browser/tab"
	"horcrux/internal/horcrux/entry"
	"horcrux/internal/site"
	"horcrux/internal/wait"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// Form implements boundary.FilledForm.
type Form struct {
	core *Core
	*setup
}

// Register implements boundary.Core.
func (c *Core) Register(ctx context.Context, about boundary.Form) (boundary.FilledForm, error) {
	in := c.documentIn(about.Frame)
	if in == nil {
		return nil, boundary.ErrNoOrigin
	}
	origin, via := origins(ctx, about, in)
	f, err := c.newForm(about, origin, cmp.Or(site.KeyOf(about.Asked), site.KeyOf(via), "a page of no site"))
	if err != nil {
		return nil, err
	}
	f.session, f.tab, f.top = in.Session, in.Tab, in.Tab.ID
	if after, ok := about.After.(*Form); ok && after.site == f.site {
		f.after = after.setup
	}
	filled := &Form{c, f.setup}
	c.handle(registered{f})
	if in.Gone() {
		filled.Note(boundary.Gone{})
	}
	if about.NewPassword.Dummy != "" {
		enrolment, err := filled.generate(ctx)
		if err != nil {
			filled.Note(boundary.Gone{})
			return nil, err
		}
		c.handle(generated{f.setup, enrolment})
	}
	if node := f.typedNode(); node != 0 {
		_ = in.Call(ctx, c.typedWorld, typedScript, nil, tab.Node(node), node) // without it, nothing is offered for saving
	}
	if f.guarded() {
		c.reach(ctx, f.setup)
	}
	return filled, nil
}

func (c *Core) newForm(about boundary.Form, origin, via string) (form, error) {
	u, err := site.Origin(origin)
	if err != nil || !strings.HasPrefix(origin, "http") {
		return form{}, boundary.ErrNoOrigin
	}
	about.After = nil
	login := swap.New(origin, swap.Credentials{Username: about.Username.Dummy, Password: about.Password.Dummy}, c.Rules)
	return form{setup: &setup{Form: about, session: c.browser, origin: u, site: site.Key(u), via: via, login: login}, phase: filled}, nil
}

// Note implements boundary.FilledForm.
func (f *Form) Note(news boundary.News) { f.core.handle(noted{f.setup, news}) }

// Get implements boundary.FilledForm.
func (f *Form) Get(ctx context.Context, want boundary.Want) (boundary.Filling, error) {
	switch want := want.(type) {
	case boundary.Fill:
		return f.fill(ctx, want)
	case boundary.SetFill:
		return f.setFill(ctx, want)
	case boundary.Code:
		return f.code(ctx)
	case boundary.Copy:
		return f.copyPassword(ctx)
	case boundary.AllowHost:
		if _, err := f.petition(ctx, want); err != nil {
			return boundary.Filling{}, err
		}
		return boundary.Filling{Mode: boundary.Dummies}, nil
	case boundary.SaveTyped:
		f.offerToSave(ctx, want.Username)
	case boundary.SaveDummy:
		f.saveDummy(ctx)
	}
	return boundary.Filling{}, nil
}

// petition returns the form's account, once a want has been granted.
func (f *Form) petition(ctx context.Context, want boundary.Want) (vault.Entry, error) {
	reply := make(chan grant, 1)
	f.core.handle(petition{form: f.setup, want: want, ctx: ctx, reply: reply})
	select {
	case outcome := <-reply:
		return outcome.account, outcome.err
	case <-ctx.Done():
		return vault.Entry{}, ctx.Err()
	}
}

// chooseAccount asks the user if there is doubt. Copying is the want that needs nothing more.
func (f *Form) chooseAccount(ctx context.Context) (vault.Entry, error) {
	return f.petition(ctx, boundary.Copy{})
}

// snapshot returns the state, which no event changes in place, and a channel that the next event closes.
func (c *Core) snapshot() (state, <-chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.state, c.changed
}

// await waits up to limit for a condition on the form, and returns the form as it then stands.
func (f *Form) await(ctx context.Context, limit time.Duration, condition func(*form) bool) form {
	s := wait.Until(ctx, limit, f.core.snapshot, func(s state) bool { return condition(s.form(f.setup)) })
	return *s.form(f.setup)
}

// Status implements boundary.FilledForm.
func (f *Form) Status() (boundary.Status, <-chan struct{}) {
	s, changed := f.core.snapshot()
	return s.status(s.form(f.setup)), changed
}

func (s state) status(f *form) boundary.Status {
	status := boundary.Status{
		Origin: f.origin.String(), Site: f.site, Accounts: labels(f, f.accounts),
		Swap: f.result.swap, Refusal: f.result.refusal, ForeignHost: f.result.foreignHost, Traffic: f.result.traffic,
		UsernameSent: f.usernameSent, Sending: f.phase == sent, Guarded: s.guards(f.Password.Dummy),
		Deciding: slices.ContainsFunc(s.petitions, func(p petition) bool { return p.form == f.setup && p.want == nil }),
	}
	candidates := s.candidates(f)
	if account, instead := s.account(f); instead == nil {
		candidates, status.Settled = []vault.Entry{account}, true
		if f.welcomes(account) {
			status.Fields = plainFields(account)
		}
		// A page that sends its dummies with each call must keep them as they are.
		if !f.passwordAt.IsZero() && !f.repeat.inHeader && !f.username.Own {
			status.RealUsername = account.Username
		}
	}
	status.Candidates = labels(f, candidates)
	status.Readiness, status.VaultError = f.readiness(candidates)
	return status
}

// guards also counts a later step that has taken the dummy over.
func (s state) guards(dummy string) bool {
	return slices.ContainsFunc(s.forms, func(f form) bool { return f.Password.Dummy == dummy && f.guarded() })
}

func plainFields(account vault.Entry) map[string]string {
	fields := map[string]string{}
	for _, field := range slices.Backward(account.Fields) {
		if !field.Hidden && field.Value != account.Password {
			fields[entry.Fold(field.Name)] = field.Value
		}
	}
	return fields
}

func (f *form) readiness(candidates []vault.Entry) (boundary.Readiness, error) {
	switch err := f.vaultError; {
	case errors.Is(err, errLookingUp), err == nil && f.lookedUpAt.IsZero():
		return boundary.Waiting, nil
	case errors.Is(err, boundary.ErrLocked):
		return boundary.Locked, err
	case errors.Is(err, vault.ErrNotFound), errors.Is(err, boundary.ErrNoOrigin):
		return boundary.NoAccount, err
	case err != nil:
		return boundary.Unreachable, err
	case len(candidates) == 0:
		return boundary.NoAccount, boundary.ErrOtherUser
	case slices.ContainsFunc(candidates, func(e vault.Entry) bool { return isReal(e.Login.Fill) }):
		return boundary.OnRequest, nil
	}
	return boundary.Ready, nil
}

func labels(f *form, accounts []vault.Entry) (all []boundary.Account) {
	for _, e := range accounts {
		all = append(all, label(f, e))
	}
	return all
}

func label(f *form, e vault.Entry) boundary.Account {
	account := boundary.Account{
		ID: e.ID, Username: e.Username, Name: e.Name(), Fill: boundary.Mode(e.Login.Fill),
		Swapped: len(e.Login.Endpoints) > 0, HasCode: e.TOTP != "", Stranger: e.ID != "" && !trusts(e, f.origin.String()),
	}
	account.AnswersChallenge = slices.ContainsFunc(e.Login.Endpoints, func(known vault.Endpoint) bool {
		return sameTarget(known, vault.Endpoint{URL: f.origin.String(), PasswordField: inHeader})
	})
	for _, u := range slices.Backward(site.ParseAll(e.URLs)) {
		if site.Key(u) == f.site {
			account.Host = u.Host
		}
	}
	return account
}
