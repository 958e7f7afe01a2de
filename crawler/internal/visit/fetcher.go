package visit

import (
	"context"
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/dom"
	"github.com/chromedp/cdproto/fetch"
	cdpio "github.com/chromedp/cdproto/io"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"

	"horcrux/crawler/internal/guard"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/login"
)

// maxRedirects is the least that RFC 9309 asks a crawler to follow.
const maxRedirects = 5

var errSlowServer = errors.New("the server did not give the file in time")

// fetcher reads files with Chrome's own handshakes and headers, which CDNs ask
// of a client. It navigates a frame of one blank tab that all visits share, and
// takes the response before the frame can show it. So a file costs no tab and runs no script.
// It has cookies, a cache and connections too, so it goes to each site for only one listed site.
type fetcher struct {
	browser *Browser
	dialer  *guard.Dialer
	// open makes the tab and the proxy, once.
	open    func() error
	context cdp.BrowserContextID
	tab     chrome.Session
	proxy   *guard.Proxy
	passage *guard.Passage

	// askers maps each site that it has gone to, to the listed site for which it did.
	askers sync.Map

	mu   sync.Mutex
	idle []fetchFrame
	// pauses passes each busy frame the requests and responses of its navigation.
	pauses map[cdp.FrameID]chan fetch.EventRequestPaused
}

type fetchFrame struct {
	id      cdp.FrameID
	element runtime.RemoteObjectID
}

// file is a server's answer. The status is zero if none came.
type file struct {
	status int
	body   []byte
}

// fetch is get on the shared fetcher, or on one of its own if that has been there for another listed site.
func (v *visit) fetch(url string, limit int, patience time.Duration) (file, error) {
	got, err := v.browser.fetcherFor(v.Dialer).get(v.lifetime, v.site.URL, url, limit, patience)
	if !errors.Is(err, errUsedRoom) {
		return got, err
	}
	own := v.browser.newFetcher(v.Dialer)
	defer own.close()
	return own.get(v.lifetime, v.site.URL, url, limit, patience)
}

func (b *Browser) fetcherFor(dialer *guard.Dialer) *fetcher {
	f, _ := b.fetchers.LoadOrStore(dialer, b.newFetcher(dialer))
	return f.(*fetcher)
}

func (b *Browser) newFetcher(dialer *guard.Dialer) *fetcher {
	f := &fetcher{browser: b, dialer: dialer, pauses: map[cdp.FrameID]chan fetch.EventRequestPaused{}}
	f.open = sync.OnceValue(f.openTab)
	return f
}

func (f *fetcher) close() {
	if f.open() == nil {
		f.proxy.Close()
		chrome.Send(f.browser.Session, target.DisposeBrowserContext, target.DisposeBrowserContextParams{BrowserContextID: f.context})
	}
}

func (f *fetcher) openTab() (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), disposeLimit)
	defer cancel()
	if f.proxy, err = guard.Listen(f.dialer); err != nil {
		return err
	}
	f.passage = f.proxy.Open(guard.Terms{}) // each response is cut off at its own limit
	go func() {
		<-f.browser.Gone()
		f.proxy.Close()
	}()
	if f.context, err = f.browser.newContext(ctx, f.proxy); err != nil {
		return err
	}
	tab, err := chrome.Call(ctx, f.browser.Session, target.CreateTarget, target.CreateTargetParams{URL: "about:blank", BrowserContextID: f.context})
	if err != nil {
		return err
	}
	attached, err := chrome.Call(ctx, f.browser.Session, target.AttachToTarget, target.AttachToTargetParams{TargetID: tab.TargetID, Flatten: new(true)})
	if err != nil {
		return err
	}
	f.tab = f.browser.Attached(attached.SessionID)
	declineAuth(f.tab)
	chrome.On(f.tab, fetch.RequestPaused, func(event fetch.EventRequestPaused) {
		f.mu.Lock()
		defer f.mu.Unlock()
		select {
		case f.pauses[event.FrameID] <- event:
		default:
			abortRequest(f.tab, event.RequestID)
		}
	})
	_, err = chrome.Call(ctx, f.tab, fetch.Enable, fetch.EnableParams{
		HandleAuthRequests: new(true), Patterns: []*fetch.RequestPattern{{URLPattern: "*"}, {URLPattern: "*", RequestStage: "Response"}},
	})
	return err
}

// get returns the start of the file at a URL. The error is a *login.Stop if no
// page could come from that server. A server that only hangs up is no error.
// patience counts from when the request leaves, so that a slow Chrome is not taken for errSlowServer.
func (f *fetcher) get(ctx context.Context, listed, url string, limit int, patience time.Duration) (got file, err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	startClock := sync.OnceFunc(func() { time.AfterFunc(patience, func() { cancel(errSlowServer) }) })
	frame, pauses, err := f.takeFrame(ctx)
	if err != nil {
		if ctx.Err() == nil {
			f.browser.fetchers.CompareAndDelete(f.dialer, f) // its tab has died
		}
		return got, err
	}
	defer func() { f.giveBack(frame, ctx.Err() == nil) }()
	var outcome cdppage.NavigateResult
	ended := make(chan error, 1)
	go func() {
		var err error
		outcome, err = chrome.Call(ctx, f.tab, cdppage.Navigate, cdppage.NavigateParams{URL: url, FrameID: frame.id})
		ended <- err
	}()
	for redirects := 0; ; {
		select {
		case paused := <-pauses:
			switch {
			case paused.ResponseStatusCode == 0: // it is on its way out, or has failed
				if asker, _ := f.askers.LoadOrStore(chromeSite(hostAndPort(paused.Request.URL)), listed); asker != listed {
					abortRequest(f.tab, paused.RequestID)
					cancel(errUsedRoom)
					return got, errUsedRoom
				}
				startClock()
			case redirectsOnTheWeb(paused) && redirects < maxRedirects:
				redirects++
			default:
				got = f.read(ctx, paused, limit)
				abortRequest(f.tab, paused.RequestID)
				continue
			}
			chrome.Send(f.tab, fetch.ContinueRequest, fetch.ContinueRequestParams{RequestID: paused.RequestID})
		case err := <-ended:
			if got.status != 0 || redirects > 0 || err != nil {
				return got, err
			}
			if failure := dialFailure(f.passage, url); failure != nil {
				return got, failure
			}
			if cause := login.CauseOf(outcome.ErrorText); cause == login.BadCertificate || cause == login.TLSFailure {
				return got, &login.Stop{Cause: cause, Detail: outcome.ErrorText}
			}
			return got, nil
		}
	}
}

func redirectsOnTheWeb(response fetch.EventRequestPaused) bool {
	return response.ResponseStatusCode/100 == 3 && slices.ContainsFunc(response.ResponseHeaders, func(header *fetch.HeaderEntry) bool {
		scheme, _, hasScheme := strings.Cut(header.Value, ":")
		return strings.EqualFold(header.Name, "location") && (!hasScheme || strings.ContainsAny(scheme, "/?#") || login.IsWeb(strings.ToLower(header.Value)))
	})
}

// read returns as much of a successful response as comes in time, up to limit bytes.
func (f *fetcher) read(ctx context.Context, response fetch.EventRequestPaused, limit int) file {
	got := file{status: int(response.ResponseStatusCode)}
	if got.status/100 != 2 {
		return got
	}
	body, err := chrome.Call(ctx, f.tab, fetch.TakeResponseBodyAsStream, fetch.TakeResponseBodyAsStreamParams{RequestID: response.RequestID})
	if err != nil {
		return file{}
	}
	defer chrome.Send(f.tab, cdpio.Close, cdpio.CloseParams{Handle: body.Stream})
	for len(got.body) < limit {
		part, err := chrome.Call(ctx, f.tab, readStream, cdpio.ReadParams{Handle: body.Stream, Size: int64(limit - len(got.body))})
		if part.Base64 {
			got.body, _ = base64.StdEncoding.AppendDecode(got.body, []byte(part.Data))
		} else {
			got.body = append(got.body, part.Data...)
		}
		if err != nil || part.EOF {
			break
		}
	}
	return got
}

type streamPart struct {
	Base64 bool   `json:"base64Encoded"`
	Data   string `json:"data"`
	EOF    bool   `json:"eof"`
}

var readStream = cdp.Command[cdpio.ReadParams, streamPart]{Method: cdpio.Read.Method}

func (f *fetcher) takeFrame(ctx context.Context) (frame fetchFrame, pauses chan fetch.EventRequestPaused, err error) {
	if err := f.open(); err != nil {
		return frame, nil, err
	}
	f.mu.Lock()
	if last := len(f.idle) - 1; last >= 0 {
		frame, f.idle = f.idle[last], f.idle[:last]
	}
	f.mu.Unlock()
	if frame.id == "" {
		if frame, err = f.newFrame(ctx); err != nil {
			return frame, nil, err
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.pauses[frame.id] = make(chan fetch.EventRequestPaused, 1)
	return frame, f.pauses[frame.id], nil
}

func (f *fetcher) newFrame(ctx context.Context) (fetchFrame, error) {
	made, err := chrome.Call(ctx, f.tab, runtime.Evaluate, runtime.EvaluateParams{
		Expression: `document.head.appendChild(document.createElement("iframe"))`,
	})
	if err != nil {
		return fetchFrame{}, err
	}
	described, err := chrome.Call(ctx, f.tab, dom.DescribeNode, dom.DescribeNodeParams{ObjectID: made.Result.ObjectID})
	if err != nil || described.Node.FrameID == "" {
		return fetchFrame{}, errors.Join(errors.New("no frame to fetch in"), err)
	}
	return fetchFrame{described.Node.FrameID, made.Result.ObjectID}, nil
}

// giveBack keeps a frame for the next file, or removes one that is still loading, which ends its request.
func (f *fetcher) giveBack(frame fetchFrame, idle bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.pauses, frame.id)
	if idle {
		f.idle = append(f.idle, frame)
	} else {
		chrome.Send(f.tab, runtime.CallFunctionOn, runtime.CallFunctionOnParams{ObjectID: frame.element, FunctionDeclaration: "function () { this.remove() }"})
	}
}
