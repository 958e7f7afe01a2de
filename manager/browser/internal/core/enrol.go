package core

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"horcrux/internal/lazy"
	"horcrux/internal/passgen"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// enrolment is a generated password on its way to the vault and then the site. The ticket's deciding guards it.
type enrolment struct {
	engine   *swap.Engine
	password string
	// account is the one whose password is being changed, as it was before. It is blank for a registration.
	account vault.Entry
	// stored is the entry that holds password, once it does.
	stored *vault.Entry
}

var holdsUsername = lazy.Regexp(`(?i)user|login|mail|account`)

// beginEnrolment gets the user's word out of the page's reach, since a page can trick a click out of anyone.
func (t *ticket) beginEnrolment(ctx context.Context) (err error) {
	e := &enrolment{engine: swap.New(t.document.origin, swap.Credentials{Password: t.form.NewPassword.Dummy}, t.core.Rules)}
	if _, err := t.accounts(); t.form.Password.Dummy != "" && errors.Is(err, vault.ErrNotFound) {
		return boundary.ErrNoAccount
	}
	defer func() {
		if err != nil && !errors.Is(err, errCancelled) {
			t.core.Ask(ctx, Question{Title: "Horcrux cannot set a password at " + t.site, Text: []string{sentence(err)}, Dismiss: "Close"})
		}
	}()
	if e.password, err = passgen.ForField(t.form.PasswordRules, 0, 0); err != nil {
		return err
	}
	question := Question{Title: "Generate a password for " + t.site + "?", Choices: []string{"Generate"}, Dismiss: "Cancel", Text: []string{
		fmt.Sprintf("The form gets a stand-in. When you submit it, Horcrux saves a random password of %d characters and sends that instead.", len(e.password)),
	}}
	if t.form.Password.Dummy != "" {
		if e.account, err = t.choose(ctx); err != nil {
			return err
		}
		question.Title = fmt.Sprintf("Change the password of %s at %s?", e.account.Username, t.site)
	}
	if !t.core.confirm(ctx, question) {
		return errCancelled
	}
	t.enrolment = e
	return nil
}

// enrol stores the new password, and only then lets it go.
func (t *ticket) enrol(r request) (*flight, error) {
	t.deciding.Lock()
	defer t.deciding.Unlock()
	e := t.enrolment
	allowHTTP := e.account.Login.AllowHTTP
	finds := e.engine.Find(r.Request)
	if len(finds) == 0 {
		return nil, ErrIncompatible
	}
	if reasons := e.engine.Check(r.Request, finds, allowHTTP); len(reasons) > 0 {
		return nil, reasons[0]
	}
	fields, err := t.bind(r, finds, t.form.NewPassword, nil)
	if err != nil {
		return nil, err
	}
	// A confirmation that a script has renamed must match the password.
	swapped, err := e.engine.Swap(r.Request, swap.Credentials{Password: e.password}, allowHTTP, func(f swap.Find) bool {
		return slices.Contains(fields, f.Field) || confirms().MatchString(lastName(f.Field)) && !publishes().MatchString(f.Field)
	})
	if err != nil {
		return nil, err
	}
	passwords := map[string]string{e.password: t.form.NewPassword.Dummy}
	next := r
	next.Header, next.Body = swapped.Header, swapped.Body
	if current := t.login.Find(next.Request); len(current) > 0 {
		if fields, err = t.bind(next, current, t.form.Password, nil); err != nil {
			return nil, err
		}
		both, err := t.login.Swap(next.Request, swap.Credentials{Password: e.account.Password}, allowHTTP,
			func(f swap.Find) bool { return slices.Contains(fields, f.Field) })
		if err != nil {
			return nil, err
		}
		swapped = swap.Swapped{Header: both.Header, Body: both.Body, Replaced: append(both.Replaced, swapped.Replaced...)}
		passwords[e.account.Password] = t.form.Password.Dummy
	}
	if err := t.store(t.core.ctx, t.usernameIn(r), e.password); err != nil {
		return nil, err
	}
	return t.flight(r, swapped, allowHTTP, passwords), nil
}

var confirms = lazy.Regexp(`(?i)confirm|repeat|again|retype|verif|pass|pw`)

// usernameIn returns the username that the user typed into a registration, if the request shows it.
func (t *ticket) usernameIn(r request) (username string) {
	fields := swap.Fields(r.Request)
	for _, path := range slices.Sorted(maps.Keys(fields)) {
		if named(path, t.form.Username) {
			return fields[path]
		}
		if name := lastName(path); len(t.form.Username.Names) > 0 && holdsUsername().MatchString(name) && !confirms().MatchString(name) {
			username = fields[path]
		}
	}
	return username
}

// store files password under the enrolment's account. The vault keeps the one that it replaces.
func (t *ticket) store(ctx context.Context, username, password string) error {
	e := t.enrolment
	switch {
	case e.account.ID != "":
		username = e.account.Username
	case username == "" && e.stored != nil:
		username = e.stored.Username
	case username == "":
		question := Question{Title: "Which account at " + t.site + " is this password for?", Input: "Username", Choices: []string{"Save"}, Dismiss: "Cancel"}
		if entries, _ := t.accounts(); len(entries) == 1 {
			question.Value = entries[0].Username
		}
		answer, asked := t.ask(ctx, question)
		if username = answer.Value; !asked || answer.Choice != 0 {
			return errCancelled
		}
	}
	if e.stored != nil && e.stored.Username == username && e.stored.Password == password {
		return nil
	}
	var earlier string
	stored, err := t.core.save(t.document.origin, func(other vault.Entry) bool {
		// A second try with another username, the first being taken, is still the one account.
		return other.Password == password || other.ID == e.account.ID || e.account.ID == "" && other.Username == username
	}, func(entry *vault.Entry) { earlier, entry.Username, entry.Password = entry.Password, username, password })
	if err != nil {
		return fmt.Errorf("the new password could not be saved, so it was not sent: %w", err)
	}
	e.stored = &stored
	t.core.reportf("%s: saved a new password for %s", t.site, username)
	if earlier != "" && earlier != password {
		go t.offerUndo(stored, earlier)
	}
	return nil
}

// offerUndo leaves it to the user to say whether the site took the password, which only the page's words show.
func (t *ticket) offerUndo(stored vault.Entry, earlier string) {
	c := t.core
	c.await(c.ctx, longest, func() bool { return t.landed })
	if !c.confirm(c.ctx, Question{
		Title: "Did " + t.site + " accept the new password?", Choices: []string{"No, go back to the earlier one"}, Dismiss: "Yes, keep it",
		Text: []string{"Whichever you do not keep stays in the account's history."},
	}) {
		return
	}
	t.deciding.Lock()
	defer t.deciding.Unlock()
	t.enrolment.stored = nil
	_, err := c.save(t.document.origin, func(e vault.Entry) bool { return e.ID == stored.ID }, func(e *vault.Entry) {
		e.Username, e.Password = stored.Username, earlier
	})
	c.reportSave(t.site, "went back to the earlier password", err)
}

// explainEnrolment warns that a request which Horcrux could not read or stop has left with the dummy.
func (t *ticket) explainEnrolment(ctx context.Context, failure error) {
	if failure == nil {
		return
	}
	if !errors.Is(failure, ErrIncompatible) && !errors.Is(failure, swap.WebSocket) {
		t.core.Ask(ctx, Question{Title: "Horcrux stopped the form of " + t.site, Dismiss: "Close", Text: []string{
			sentence(failure), "To use this form, make a password with 'horcrux add --generate' and paste it.",
		}})
		return
	}
	if t.core.confirm(ctx, Question{
		Title: "Horcrux could not set the password at " + t.site, Choices: []string{"Save the stand-in as the password"}, Dismiss: "Close",
		Text: []string{sentence(failure), "If the site accepted the form, your password there is now the stand-in. It is random, but the page has seen it."},
	}) {
		t.deciding.Lock()
		defer t.deciding.Unlock()
		if err := t.store(ctx, "", t.form.NewPassword.Dummy); !errors.Is(err, errCancelled) {
			t.core.reportSave(t.site, "its password is the stand-in", err)
		}
	}
}

// reportSave puts a failure before the user, who would otherwise rely on a password that was never stored.
func (c *Core) reportSave(site, success string, err error) {
	if err == nil {
		c.reportf("%s: %s", site, success)
		return
	}
	c.reportf("%s: not saved: %v", site, err)
	c.Ask(c.ctx, Question{Title: "The password for " + site + " was not saved", Text: []string{sentence(err)}, Dismiss: "Close"})
}
