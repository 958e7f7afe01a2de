package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/chromedp/cdproto/network"

	"horcrux/internal/chrome"
	"horcrux/internal/site"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

const (
	// armedFor leaves time for a CAPTCHA between the click and the request.
	armedFor = time.Minute
	// A page's last requests can leave after it has gone.
	afterlife = 3 * time.Second
	// freshFor is how long fetched accounts are used before they are fetched again.
	freshFor = time.Minute
	// longest bounds a wait for the user or a server.
	longest = 5 * time.Minute
)

// ErrAmbiguous means that several accounts fit and nobody could be asked.
var ErrAmbiguous = errors.New("several accounts match")

// ErrIncompatible means that the page sent the dummy password in no form that the engine knows.
var ErrIncompatible = errors.New("no request carried the password in a form that Horcrux knows: the site may hash or encrypt it")

var (
	errNoOrigin    = errors.New("the form's frame belongs to no site")
	errCancelled   = errors.New("cancelled")
	errNothingSent = errors.New("the form sent nothing")
)

// ticket is one form's dummies, and what may become of them.
type ticket struct {
	core     *Core
	form     boundary.Form
	document *document
	site     string
	// via is the site that embeds the form or that `horcrux login` was sent to, if that is another.
	via   string
	login *swap.Engine
	after *ticket
	// enrolment is nil unless the form takes a new password.
	enrolment *enrolment

	// deciding is held while the user is asked, so that requests ask once between them.
	deciding  sync.Mutex
	questions int
	// allowed holds the endpoints that got the password on this ticket.
	allowed []vault.Endpoint

	// The core's lock guards the rest.
	lookup   func() ([]vault.Entry, error)
	lookedUp time.Time
	account  *vault.Entry
	disarm   *time.Timer
	attempt
	// busy counts the requests that are being decided.
	busy                      int
	usernameSent, ownUsername bool
}

// attempt is what has happened since the ticket was armed.
type attempt struct {
	armed, traffic bool
	refusal        error
	// swapped describes the request that took the password, and landed says that its response is over.
	swapped   string
	swappedAt time.Time
	landed    bool
}

// Register implements boundary.Core.
func (c *Core) Register(ctx context.Context, form boundary.Form) (boundary.Ticket, error) {
	t := &ticket{core: c, form: form}
	c.update(func() {
		if t.document = c.documents[form.Frame]; t.document != nil && c.documents[t.document.top] != nil {
			t.site = site.KeyOf(t.document.origin)
			t.via = cmp.Or(site.KeyOf(form.Asked), site.KeyOf(c.documents[t.document.top].origin), "a page of no site")
		}
	})
	if t.site == "" || !strings.HasPrefix(t.document.origin, "http") {
		return nil, errNoOrigin
	}
	t.login = swap.New(t.document.origin, swap.Credentials{Username: form.Username.Dummy, Password: form.Password.Dummy}, c.Rules)
	if after, ok := form.After.(*ticket); ok && after.site == t.site {
		t.after = after
	}
	c.update(t.refresh)
	if form.NewPassword.Dummy != "" {
		if err := t.beginEnrolment(ctx); err != nil {
			return nil, err
		}
	}
	c.update(func() {
		c.tickets, c.listening[t.document.session] = append(c.tickets, t), true
		if c.documents[form.Frame] != t.document {
			t.End()
		}
		// With no buffers, Chrome keeps no copy of any body for us.
		chrome.Send(t.document.session, network.Enable, network.EnableParams{
			MaxTotalBufferSize: new(int64(1)), MaxResourceBufferSize: new(int64(1)), MaxPostDataSize: new(int64(1)),
		})
	})
	t.reach(ctx)
	return t, nil
}

// refresh fetches the site's accounts in the background, unless that was done lately.
func (t *ticket) refresh() {
	if time.Since(t.lookedUp) < freshFor {
		return
	}
	t.lookedUp = time.Now()
	t.lookup = sync.OnceValues(func() ([]vault.Entry, error) {
		entries, err := t.core.Vault.Lookup(t.core.ctx, t.document.origin)
		if err != nil {
			t.core.update(func() { t.lookedUp = time.Time{} })
			return nil, err
		}
		entries = slices.DeleteFunc(entries, func(e vault.Entry) bool {
			return e.Password == "" || !slices.Contains(e.Sites(), t.site) || t.form.Account != "" && e.Username != t.form.Account
		})
		if len(entries) == 0 {
			return nil, fmt.Errorf("account for %s: %w", t.site, vault.ErrNotFound)
		}
		return entries, nil
	})
	go t.lookup() //nolint:errcheck // whoever needs the result calls it again
}

func (t *ticket) accounts() ([]vault.Entry, error) {
	return read(t.core, func() func() ([]vault.Entry, error) { return t.lookup })()
}

func (t *ticket) Ready(context.Context) error {
	_, err := t.accounts()
	if err != nil && t.form.Asked == "" && !errors.Is(err, vault.ErrNotFound) && t.core.ctx.Err() == nil {
		t.core.reportf("%s: cannot read the vault: %v", t.site, err)
	}
	return err
}

func (t *ticket) Arm(ownUsername bool) {
	t.core.update(func() {
		t.refresh()
		// One click arms twice, and the second can be heard of after the request that it caused.
		if t.busy == 0 && (t.swapped == "" || t.landed && time.Since(t.swappedAt) > afterlife) {
			t.attempt = attempt{}
		}
		t.armed, t.ownUsername = true, ownUsername
		if t.swapped == "" {
			t.disarmIn(armedFor)
		} else {
			t.disarmIn(afterlife)
		}
	})
}

func (t *ticket) disarmIn(limit time.Duration) {
	if t.disarm != nil {
		t.disarm.Stop()
	}
	t.disarm = time.AfterFunc(limit, func() { t.core.update(func() { t.armed = false }) })
}

func (t *ticket) End() {
	go func() {
		if read(t.core, func() bool { return t.armed }) {
			time.Sleep(afterlife)
		}
		// A page may take its form away at the click, and send only after a CAPTCHA.
		t.core.await(t.core.ctx, longest, func() bool { return t.busy == 0 && (!t.armed || t.core.documents[t.form.Frame] != t.document) })
		t.core.update(func() {
			t.armed = false
			t.core.tickets = slices.DeleteFunc(t.core.tickets, func(other *ticket) bool { return other == t })
		})
	}()
}

func (t *ticket) Settle(ctx context.Context) (string, error) {
	c := t.core
	c.await(ctx, c.Patience, func() bool { return t.swapped != "" || t.refusal != nil })
	// A refused request, such as a tracker's, may come just before the login.
	c.await(ctx, c.Patience/8, func() bool { return t.swapped != "" })
	c.await(ctx, longest, func() bool { return t.landed || t.busy == 0 && t.swapped == "" })
	switch a := read(c, func() attempt { return t.attempt }); {
	case ctx.Err() != nil:
		return "", ctx.Err()
	case a.swapped != "":
		return a.swapped, nil
	case a.refusal != nil:
		return "", a.refusal
	case a.traffic:
		return "", ErrIncompatible
	}
	return "", errNothingSent
}

func (t *ticket) Refusal() error { return read(t.core, func() error { return t.refusal }) }

// choose returns the account to use, and asks the user if there is doubt. The caller holds deciding.
func (t *ticket) choose(ctx context.Context) (vault.Entry, error) {
	entries, err := t.accounts()
	if err != nil {
		return vault.Entry{}, err
	}
	chosen := read(t.core, func() *vault.Entry {
		if t.account == nil && t.after != nil {
			return t.after.account
		}
		return t.account
	})
	i := slices.IndexFunc(entries, func(e vault.Entry) bool { return chosen != nil && e.ID == chosen.ID })
	foreign := t.via != t.site && !slices.Contains(entries[0].Sites(), t.via)
	if i < 0 && (len(entries) > 1 || foreign) {
		question := Question{Title: "Which account at " + t.site + "?", Dismiss: "Cancel"}
		err = fmt.Errorf("%w at %s", ErrAmbiguous, t.site)
		if foreign {
			err = fmt.Errorf("the login is that of %s, reached through %s", t.site, t.via)
			question.Text = []string{sentence(err)}
		}
		for _, e := range entries {
			question.Choices = append(question.Choices, cmp.Or(e.Username, "(no username)")+" · "+e.Name())
		}
		answer, asked := t.ask(ctx, question)
		if i = answer.Choice; !asked {
			return vault.Entry{}, err
		} else if i < 0 {
			t.core.update(func() { t.armed = false })
			return vault.Entry{}, errCancelled
		}
	}
	account := entries[max(i, 0)]
	t.core.update(func() { t.account = &account })
	return account, nil
}

// A page must not be able to wear the user down with questions.
const maxQuestions = 5

func (t *ticket) ask(ctx context.Context, question Question) (Answer, bool) {
	if t.questions++; t.questions > maxQuestions {
		return Answer{}, false
	}
	return t.core.Ask(ctx, question)
}

func (t *ticket) Explain(ctx context.Context, failure error) {
	question := Question{Title: "Copy the password for " + t.site + "?", Choices: []string{"Copy the password"}, Dismiss: "Close"}
	if failure != nil && t.form.Asked == "" {
		t.core.reportf("%s: no swap: %v", t.site, failure)
	}
	switch {
	case errors.Is(failure, errCancelled), errors.Is(failure, errNothingSent) && t.form.Asked == "":
		return // the page is showing a complaint of its own, such as an empty CAPTCHA
	case t.enrolment != nil:
		t.explainEnrolment(ctx, failure)
		return
	case failure != nil:
		question.Title, question.Text = "Horcrux did not log in to "+t.site, []string{sentence(failure)}
	case t.Refusal() != nil:
		question.Text = []string{sentence(t.Refusal())}
	}
	if _, err := t.accounts(); err != nil {
		question.Choices = nil
	} else {
		question.Text = append(question.Text, "You can paste the password yourself. Every script on the page can then read it, so do that only if you trust the page.")
	}
	if !t.core.confirm(ctx, question) {
		return
	}
	t.deciding.Lock()
	defer t.deciding.Unlock()
	t.questions = 0
	account, err := t.choose(ctx)
	if err == nil {
		err = t.core.Copy(account.Password)
	}
	if err != nil && !errors.Is(err, errCancelled) {
		t.core.Ask(ctx, Question{Title: "The password was not copied", Text: []string{sentence(err)}, Dismiss: "Close"})
	} else if err == nil {
		t.core.reportf("%s: copied the password of %s", t.site, cmp.Or(account.Username, account.Name()))
	}
}

func sentence(err error) string {
	text := err.Error()
	return strings.ToUpper(text[:1]) + text[1:] + "."
}
