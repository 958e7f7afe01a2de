// Package browser runs Chrome so that pages get dummy credentials, and the real
// ones go only into requests that pass Horcrux's checks. docs/horcrux/browser.md describes them.
package browser

import (
	"cmp"
	"context"
	"path/filepath"
	"sync"
	"time"

	"horcrux/internal/browser/chrome"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/core"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/browser/internal/forms"
	"horcrux/manager/browser/internal/window"
	"horcrux/manager/swap"
)

type (
	// Vault is what the browser needs of a vault: Lookup and Write.
	Vault = core.Vault
	// Question is something for the user to decide. Its text may be a site's: escape it.
	Question = dialog.Question
	// Check is a box to tick in a Question.
	Check = dialog.Check
	// Answer is the user's decision.
	Answer = dialog.Answer
	// Result is what came of a login that reached the site.
	Result = forms.Result
	// Outcome is what a site seems to have made of a login, by what its page did next.
	Outcome = boundary.Outcome
)

// The outcomes.
const (
	Accepted  = boundary.Accepted
	Rejected  = boundary.Rejected
	NeedsCode = boundary.NeedsCode
	Unknown   = boundary.Unknown
)

// ErrLocked is for a Vault to return while it is locked. The badge then says so.
var ErrLocked = boundary.ErrLocked

// Errors of Login, besides the vault's and a swap.Reason. Test with errors.Is.
var (
	// ErrNoLogin means that no login form was found.
	ErrNoLogin = forms.ErrNoLogin
	// ErrIncomplete means that the form is filled, but needs something that only the user can give.
	ErrIncomplete = forms.ErrIncomplete
	// ErrServer means that the site answered with an error, and showed no login.
	ErrServer = forms.ErrServer
	// ErrNothingSent means that the form was submitted and sent nothing, as when its script rejects a dummy.
	ErrNothingSent = boundary.ErrNothingSent
	// ErrNoUsername means that the password was held back, since no request carried the username.
	ErrNoUsername = boundary.ErrNoUsername
	// ErrNoNextStep means that the site took the username and asked for no password.
	ErrNoNextStep = forms.ErrNoNextStep
	// ErrAmbiguous means that several accounts fit and nobody could be asked.
	ErrAmbiguous = boundary.ErrAmbiguous
	// ErrIncompatible means that the page sent the password in no form that the swap engine knows.
	ErrIncompatible = boundary.ErrIncompatible
	// ErrUnconfirmed means that the password was headed for an unexpected place and nobody could be asked.
	ErrUnconfirmed = boundary.ErrUnconfirmed
)

const defaultPatience = 8 * time.Second

// Options say which browser to start, and how it reaches the vault and the user.
type Options struct {
	// Chrome is the executable. If it is empty, the user's Chrome or Chromium is found.
	Chrome string
	// Profile is the folder of the lasting profile. It is made if it is missing.
	Profile  string
	Headless bool
	// Flags are added to Chrome's command line.
	Flags []string
	// HTTPHosts are opened over plain HTTP with no warning, even if Chrome is set to use HTTPS first.
	HTTPHosts []string

	Vault Vault
	// Unlock, if not nil, asks for the master password when the user wants a locked Vault opened.
	Unlock func(context.Context) error
	// InUse, if not nil, is called when the user logs in or answers a question, which no page can do
	// for them. A page can cause a Lookup, so only this should keep a vault from locking. It must not block.
	InUse func()
	// Rules may be nil.
	Rules *swap.Rules
	// Copy puts a password on the clipboard, when the user asks for that.
	Copy func(password string) error
	// Report gets one line on each thing done or refused. None holds a password, but any may hold a site's text.
	Report func(line string)
	// Ask gets one question at a time, and returns false if it cannot be put. If
	// it is nil, a visible browser asks in a window, and a headless one not at all.
	Ask func(context.Context, Question) (Answer, bool)

	patience time.Duration
	// moved is told of each form's new state.
	moved func(url string, to forms.State)
}

// Browser is a running Chrome under Horcrux's guard.
type Browser struct {
	options Options
	// path is Chrome's executable.
	path    string
	profile *profile
	user    *dialog.User
	// asking holds a token while Options.Ask has a question.
	asking  chan struct{}
	windows *window.Stack

	// life ends the guard's own work, which outlasts Chrome. quit ends Chrome, and gone follows.
	life       context.Context
	stop, quit context.CancelFunc
	gone       chan struct{}
	closeOnce  sync.Once

	// mu guards the rest. Use current.
	mu sync.Mutex
	*launch
	earlier []*launch
}

// Start starts the browser. With a window it has the tabs of its last run, if any, and otherwise one blank tab.
// ctx bounds only the start; the caller must call Close.
func Start(ctx context.Context, options Options) (*Browser, error) {
	path, err := chrome.Find(options.Chrome)
	if err != nil {
		return nil, err
	}
	options.Profile = chrome.ProfileFolder(path, options.Profile)
	profile, err := openProfile(options)
	if err != nil {
		return nil, err
	}
	options.patience = cmp.Or(options.patience, defaultPatience)
	if options.InUse == nil {
		options.InUse = func() {}
	}
	b := &Browser{options: options, path: path, profile: profile, asking: make(chan struct{}, 1), gone: make(chan struct{})}
	b.life, b.stop = context.WithCancel(context.Background())
	b.windows = &window.Stack{Open: b.openQuestionWindow}
	b.user = &dialog.User{Ask: b.ask, Report: options.Report, InUse: options.InUse, Raise: b.windows.Raise}
	b.user.NeverSave = hostFile(filepath.Join(profile.folder, neverSaveFile))
	if options.Unlock != nil {
		b.user.Unlock = b.unlock
	}
	// A restored page may bring up a question before the start is over, and that must wait.
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.launch, err = b.startChrome(ctx); err != nil {
		b.stop()
		profile.close()
		return nil, err
	}
	running, quit := context.WithCancel(b.life)
	b.quit = quit
	go b.supervise(running)
	return b, nil
}

// Lock makes the browser forget every account, and empties the forms that it has filled. Call it once Vault returns ErrLocked.
func (b *Browser) Lock() {
	for _, l := range b.allLaunches() {
		l.core.Lock()
		l.forms.Refresh(true)
	}
}

// Unlocked fills the forms again. Call it when Vault has been opened other than through Options.Unlock.
func (b *Browser) Unlocked() { b.current().forms.Refresh(false) }

func (b *Browser) unlock(ctx context.Context) error {
	err := b.options.Unlock(ctx)
	if err == nil {
		b.Unlocked()
	}
	return err
}

// Login opens a URL in the first tab, finds the login, fills and submits it, and
// waits for the answer. username picks an account, and may be empty. It describes
// the swap, which is not to say that the site accepted the password. After an
// error, offer shows the user a way on, where there is one.
func (b *Browser) Login(ctx context.Context, url, username string) (swapped string, offer func(), err error) {
	result, offer, err := b.logIn(ctx, url, username, 0)
	return result.Swapped, offer, err
}

// Attempt is Login, but also gives the page some seconds to show what the site made of it.
func (b *Browser) Attempt(ctx context.Context, url, username string) (result Result, offer func(), err error) {
	return b.logIn(ctx, url, username, b.options.patience/2)
}

func (b *Browser) logIn(ctx context.Context, url, username string, patience time.Duration) (result Result, offer func(), err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	l := b.current()
	go func() {
		select {
		case <-l.process.Gone():
			cancel(chrome.ErrGone)
		case <-ctx.Done():
		}
	}()
	// Chrome announces a shared worker too late for the interceptor to be turned on for it.
	l.core.Hold(l.process.Session)
	defer l.core.Forget(l.process.Session)
	result, offer, err = l.forms.Login(ctx, l.ownTab(), url, username, patience)
	if err != nil {
		err = cmp.Or(context.Cause(ctx), err)
	}
	return result, offer, err
}

// Gone is closed once the browser has exited, other than to restart.
func (b *Browser) Gone() <-chan struct{} { return b.gone }

// Close ends the browser, once the profile and the vault are saved.
func (b *Browser) Close() {
	b.closeOnce.Do(func() {
		b.quit()
		<-b.gone
		for _, l := range b.allLaunches() {
			l.core.Flush()
		}
		b.stop()
		b.windows.Wait()
		b.profile.close()
	})
}
