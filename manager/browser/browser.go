// Package browser runs Chrome so that pages get dummy credentials, and the real
// ones go only into requests that pass Horcrux's checks. docs/browser.md describes them.
package browser

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"

	"horcrux/internal/chrome"
	"horcrux/manager/browser/internal/core"
	"horcrux/manager/browser/internal/forms"
	"horcrux/manager/browser/internal/window"
	"horcrux/manager/swap"
)

type (
	// Vault is what the browser needs of a vault: Lookup and Write.
	Vault = core.Vault
	// Question is something for the user to decide. Its text may be a site's: escape it.
	Question = core.Question
	// Answer is the user's decision.
	Answer = core.Answer
)

// Errors of Login, besides the vault's and a swap.Reason. Test with errors.Is.
var (
	// ErrNoLogin means that no login form was found.
	ErrNoLogin = forms.ErrNoLogin
	// ErrIncomplete means that the form is filled, but needs something that only the user can give.
	ErrIncomplete = forms.ErrIncomplete
	// ErrAmbiguous means that several accounts fit and nobody could be asked.
	ErrAmbiguous = core.ErrAmbiguous
	// ErrIncompatible means that the page sent the password in no form that the swap engine knows.
	ErrIncompatible = core.ErrIncompatible
	// ErrUnconfirmed means that the password was headed for an unexpected place and nobody could be asked.
	ErrUnconfirmed = core.ErrUnconfirmed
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

	Vault Vault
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
}

// Browser is a running Chrome under Horcrux's guard.
type Browser struct {
	options Options
	process *chrome.Browser
	core    *core.Core
	forms   *forms.Watcher
	stop    context.CancelFunc
	unlock  func()
	asking  chan struct{}
	first   chan chrome.Session

	tab       chrome.Session
	closeOnce sync.Once

	mu       sync.Mutex
	sessions map[chrome.Session]watched
}

// watched is a session's target, and its parent, which for a tab is the browser's own session.
type watched struct {
	parent chrome.Session
	target target.ID
}

// Start starts the browser with one blank tab. ctx bounds only the start; the caller must call Close.
func Start(ctx context.Context, options Options) (*Browser, error) {
	path, err := chrome.Find(options.Chrome)
	if err != nil {
		return nil, err
	}
	unlock, err := prepareProfile(options.Profile)
	if err != nil {
		return nil, err
	}
	flags := append([]string{"about:blank"}, options.Flags...)
	if options.Headless {
		flags = append(flags, "--headless", "--window-size=1366,900")
	}
	process, err := chrome.Launch(ctx, chrome.Options{Path: path, Profile: options.Profile, Flags: flags})
	if err != nil {
		unlock()
		return nil, err
	}
	life, stop := context.WithCancel(context.Background())
	b := &Browser{
		options: options, process: process, stop: stop, unlock: unlock,
		asking: make(chan struct{}, 1), first: make(chan chrome.Session, 1), sessions: map[chrome.Session]watched{},
	}
	b.core = core.New(life, process.Session, core.Config{
		Vault: options.Vault, Rules: options.Rules, Ask: b.ask, Copy: options.Copy, Report: options.Report,
		Patience: cmp.Or(options.patience, defaultPatience),
	})
	b.forms = forms.New(life, b.core)
	b.watchChildren(process.Session, "", "page", "shared_worker")
	select {
	case b.tab = <-b.first:
		return b, nil
	case <-process.Gone():
		err = chrome.ErrGone
	case <-ctx.Done():
		err = ctx.Err()
	}
	b.Close()
	return nil, err
}

// watchChildren sets up each tab, frame or worker under parent before it runs any script.
func (b *Browser) watchChildren(parent chrome.Session, top cdp.FrameID, kinds ...string) {
	chrome.On(parent, target.AttachedToTarget, func(event target.EventAttachedToTarget) {
		session := parent.Attached(event.SessionID)
		defer chrome.Send(session, runtime.RunIfWaitingForDebugger, cdp.Empty{})
		if !b.adopt(session, watched{parent, event.TargetInfo.TargetID}) {
			return
		}
		kind := event.TargetInfo.Type
		if kind == "worker" || kind == "shared_worker" {
			b.core.Hold(session)
		}
		if kind != "page" && kind != "iframe" {
			return
		}
		top := cmp.Or(top, cdp.FrameID(event.TargetInfo.TargetID))
		// No event is dispatched until this handler has returned, so the watchers miss none.
		chrome.Send(session, page.Enable, page.EnableParams{})
		chrome.Send(session, runtime.Enable, cdp.Empty{})
		b.core.Watch(session, top)
		b.forms.Watch(session, top)
		// Chrome holds a new worklet even if we do not ask for them, so it must be announced, to be let go.
		b.watchChildren(session, top, "iframe", "worker", "worklet")
		if b.options.Headless {
			chrome.On(session, page.JavascriptDialogOpening, func(dialog page.EventJavascriptDialogOpening) {
				chrome.Send(session, page.HandleJavaScriptDialog, page.HandleJavaScriptDialogParams{Accept: dialog.Type != "prompt"})
			})
		}
		select {
		case b.first <- session:
		default:
		}
	})
	chrome.On(parent, target.DetachedFromTarget, func(event target.EventDetachedFromTarget) {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.forget(parent.Attached(event.SessionID))
	})
	chrome.AutoAttach(parent, kinds...)
}

// adopt refuses a second session with one target, which Chrome announces like the first.
func (b *Browser) adopt(session chrome.Session, about watched) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, other := range b.sessions {
		if other.target == about.target {
			return false
		}
	}
	b.sessions[session] = about
	return true
}

// forget also drops a session's children, of whose end Chrome says nothing.
func (b *Browser) forget(session chrome.Session) {
	delete(b.sessions, session)
	b.core.Forget(session)
	b.forms.Forget(session)
	session.Forget()
	for child, about := range b.sessions {
		if about.parent == session {
			b.forget(child)
		}
	}
}

func (b *Browser) ask(ctx context.Context, question Question) (Answer, bool) {
	select {
	case b.asking <- struct{}{}:
		defer func() { <-b.asking }()
	case <-ctx.Done():
		return Answer{}, false
	}
	if b.options.Ask != nil {
		return b.options.Ask(ctx, question)
	}
	if b.options.Headless {
		return Answer{}, false
	}
	answer, err := window.Ask(ctx, b.process.Session, question)
	if err != nil && ctx.Err() == nil && !errors.Is(err, chrome.ErrGone) {
		b.options.Report("cannot show a window: " + err.Error())
	}
	return answer, err == nil
}

// Open loads a URL in the first tab, and does not wait for it.
func (b *Browser) Open(url string) { chrome.Send(b.tab, page.Navigate, page.NavigateParams{URL: url}) }

// Login opens a URL in the first tab, finds the login, fills and submits it, and
// waits for the answer. username picks an account, and may be empty. It describes
// the swap, which is not to say that the site accepted the password. After an
// error, offer lets the user copy the password, where that would help.
func (b *Browser) Login(ctx context.Context, url, username string) (swapped string, offer func(), err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		select {
		case <-b.Gone():
			cancel(chrome.ErrGone)
		case <-ctx.Done():
		}
	}()
	// Chrome announces a shared worker too late for the interceptor to be turned on for it.
	b.core.Hold(b.process.Session)
	defer b.core.Forget(b.process.Session)
	swapped, offer, err = b.forms.Login(ctx, b.tab, url, username)
	if err != nil {
		err = cmp.Or(context.Cause(ctx), err)
	}
	return swapped, offer, err
}

// Gone is closed once the browser has exited.
func (b *Browser) Gone() <-chan struct{} { return b.process.Gone() }

// Close ends the browser, once the profile and the vault are saved.
func (b *Browser) Close() {
	b.closeOnce.Do(func() {
		b.process.Close()
		b.core.Flush()
		b.stop()
		b.unlock()
	})
}
