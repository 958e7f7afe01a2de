package forms

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"horcrux/detect"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/login"
	"horcrux/internal/site"
	"horcrux/manager/browser/internal/boundary"
)

// fillTries is for a page that draws its form anew while it is being filled.
const fillTries = 3

var (
	// ErrNoLogin means that no login form was found.
	ErrNoLogin = errors.New("no login form found")
	// ErrIncomplete means that the form is filled, but needs something that only the user can give.
	ErrIncomplete = errors.New("the form needs more than a username and a password")
	// ErrNoNextStep means that a login ended after its username.
	ErrNoNextStep = errors.New("the site took the username but asked for no password")
	// ErrServer means that the site answered with an error, and showed no login.
	ErrServer = errors.New("the server refused or failed")

	errChallenge = errors.New("the server asks for HTTP authentication")
	errUntypable = errors.New("cannot type into the form")
	errNeedsCode = fmt.Errorf("%w: it needs a one-time code", ErrIncomplete)
	errCaptcha   = fmt.Errorf("%w: it has a CAPTCHA", ErrIncomplete)
)

// Result is what came of a login that reached the site.
type Result struct {
	// Swapped describes the request that took the password. It is empty if the page was given the password itself.
	Swapped string
	Outcome boundary.Outcome
	// Evidence says what the outcome is judged by. It may hold a site's text.
	Evidence string
	// CodeSent says that a one-time code was filled in and submitted.
	CodeSent bool
}

// Login opens url in a tab, finds the login, fills and submits it, and watches the page for up to
// patience to see what the site makes of it. account may be empty. If it fails, explain tells the user more.
func (w *Watcher) Login(ctx context.Context, session chrome.Session, url, account string, patience time.Duration) (result Result, explain func(), err error) {
	t := w.tabOf(session)
	if t == nil {
		return Result{}, func() {}, chrome.ErrDetached
	}
	driver := login.New(login.Options{Timeout: searchLimit, StepLimit: stepLimit, Insist: true, AcceptOwnUsername: true, Note: w.Note})
	driver.Watch(t.tab)
	w.driver.Store(driver)
	defer func() {
		w.driver.Store(nil)
		driver.Close()
		w.broadcast(released{})
	}()
	t.since.Store(new(time.Now()))
	s := &drivenLogin{task: task{watchedTab: t}, driver: driver, asked: boundary.Form{Asked: url, Account: account}, patience: patience}
	if result, err = s.run(ctx, url); err != nil && errors.Is(err, s.failure) {
		return result, func() { s.retry(w.ctx, err) }, err
	}
	return result, func() {}, err
}

// drivenLogin is the login driver's Filler: it registers each step with the core, and arms it. Its task is the latest step.
type drivenLogin struct {
	task
	driver   *login.Driver
	asked    boundary.Form
	patience time.Duration

	filling  boundary.Filling
	codeSent bool
	// detour says that the tab has left the page for the address of its HTTP challenge.
	detour bool
}

func (s *drivenLogin) run(ctx context.Context, url string) (result Result, err error) {
	first, err := s.find(ctx, url)
	if errors.Is(err, errChallenge) {
		first, result, err = s.passChallenge(ctx, url)
	}
	if first != nil {
		result, err = s.logIn(ctx, first)
	}
	if err != nil {
		return result, err
	}
	if result.Outcome == boundary.NeedsCode {
		result = s.sendCode(ctx, result)
	}
	if result.Outcome == boundary.Accepted && s.form != nil {
		s.post(endLogin{s.form})
		s.storeUsername(ctx)
	}
	s.lookNow(ctx) // the page may still be storing its session
	return result, nil
}

func (s *drivenLogin) logIn(ctx context.Context, first *login.Form) (Result, error) {
	err := s.driver.LogIn(ctx, first, s)
	for try := 1; try < fillTries && errors.Is(err, errFormGone); try++ {
		if seen := s.lookNow(ctx); seen.Login() != nil && site.KeyOf(seen.Login().Frame.URL) == site.KeyOf(first.Frame.URL) {
			err = s.driver.LogIn(ctx, seen.Login(), s)
		}
	}
	var swap boundary.Swap
	switch stop, _ := errors.AsType[*login.Stop](err); {
	case errors.Is(err, errNeedsCode):
		return Result{Outcome: boundary.NeedsCode}, err
	case stop != nil && stop.Cause == login.NoNextStep:
		return s.stuck(ctx)
	case stop != nil && stop.Cause == login.FieldNotTypeable:
		return Result{}, fmt.Errorf("%w: %s", errUntypable, stop.Detail)
	case err != nil:
		return Result{}, err
	case s.filling.Mode != boundary.RealPassword:
		swap, s.failure = s.settle(ctx, s.Patience)
	}
	if s.failure != nil {
		return Result{Swapped: swap.Description}, s.failure
	}
	if swap.Description != "" {
		s.post(drivenSwap{s.step})
	}
	seen := s.awaitOutcome(ctx, swap, s.patience)
	return Result{swap.Description, seen.outcome, seen.evidence, s.codeSent}, nil
}

// stuck says why a login ended after its username.
func (s *drivenLogin) stuck(ctx context.Context) (Result, error) {
	seen := s.readPageState(ctx)
	if status := max(seen.answer, seen.page); status >= http.StatusInternalServerError {
		return Result{}, serverError(s.url, fmt.Sprint("HTTP ", status))
	}
	s.failure = cmp.Or(s.status().Refusal, ErrNoNextStep)
	if seen.complaint == "" || s.status().Refusal != nil {
		return Result{}, s.failure
	}
	return Result{Outcome: boundary.Rejected}, fmt.Errorf("%w, and says %q", s.failure, seen.complaint)
}

// take registers a step.
func (s *drivenLogin) take(ctx context.Context, found *login.Form) (err error) {
	t := s.tabOf(found.Frame.Session)
	if t == nil {
		return errFormGone
	}
	in := view{t.tab.Document(found.Frame.ID), found.Frame, detect.Read(found.Frame.Document, found.Frame.URL)}
	if in.document == nil {
		return errFormGone
	}
	next := task{watchedTab: t}
	next.form = s.newForm(in, found.Form)
	if t == s.watchedTab {
		next.last = s.last
	}
	if next.registration, err = next.register(ctx, s.asked, false); err == nil {
		s.task = next
		s.post(driven{s.step})
	}
	return err
}

func (s *drivenLogin) arm(username boundary.Username) {
	s.username = s.orGreeted(username)
	s.markSubmitted()
	s.filled.Note(boundary.Submitted{Username: s.username})
}

func (s *drivenLogin) markSubmitted() {
	s.submittedAt = time.Now()
	s.last = s.step
	s.post(driven{s.step})
}

func (s *drivenLogin) Texts(ctx context.Context, found *login.Form) (texts login.Texts, err error) {
	if err := s.take(ctx, found); err != nil {
		return texts, err
	}
	status, err := s.accounts(ctx)
	s.filling = boundary.Filling{Mode: boundary.Dummies}
	if status.Readiness == boundary.OnRequest {
		s.filling, err = s.filled.Get(ctx, boundary.Fill{})
	}
	if err != nil {
		return texts, err
	}
	// The driver looks for boxes that are still empty before the form is marked.
	if len(s.status().Fields) > 0 && s.send(ctx, s.adoption(), nil) == nil {
		s.fillCustomFields(ctx)
	}
	if found.Captcha {
		// The form is filled all the same, for the user to submit.
		return texts, cmp.Or(s.mark(ctx), errCaptcha)
	}
	texts.Username, texts.Password = s.about.Username.Dummy, s.about.Password.Dummy
	// Keys go wherever the focus is, which can be another site's page by then. So nothing real is typed.
	switch s.filling.Mode {
	case boundary.RealPassword:
		return login.Texts{}, s.markSteadily(ctx)
	case boundary.RealUsername:
		return login.Texts{Password: texts.Password}, s.markSteadily(ctx)
	}
	return texts, nil
}

func (s *drivenLogin) Submitting(ctx context.Context, _ *login.Form, typed login.Typed) error {
	if s.filling.Mode == boundary.Dummies {
		_ = s.mark(ctx) // the texts are in the fields without it
	}
	if typed.Missing && len(s.Code) == 0 {
		return ErrIncomplete
	}
	s.arm(boundary.Username{Own: typed.OwnUsername || s.filling.Mode != boundary.Dummies})
	s.codeSent = s.fillCode(ctx) == nil
	if typed.Missing && !s.codeSent {
		return errNeedsCode
	}
	return nil
}

// mark has the page script show the form as filled, and follow what the user does with it.
func (s *drivenLogin) mark(ctx context.Context) error {
	if err := s.send(ctx, s.adoption(), nil); err != nil {
		return err
	}
	return s.put(ctx, s.filling)
}

// markSteadily fails with errFormGone if the page then draws its form anew.
func (s *drivenLogin) markSteadily(ctx context.Context) error {
	if err := s.mark(ctx); err != nil {
		return err
	}
	var holds bool
	if err := s.send(ctx, call("holds"), &holds); !holds {
		return cmp.Or(err, errFormGone)
	}
	return nil
}
