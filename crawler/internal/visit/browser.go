package visit

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"

	"horcrux/crawler/internal/guard"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/cli"
)

// Browser is a long-lived Chrome that visits share, each in a room of its own.
type Browser struct {
	*chrome.Browser
	rooms         sync.Map // cdp.BrowserContextID to *room
	vacant        vacancies
	fetchers      sync.Map // *guard.Dialer to *fetcher
	sharedWorkers *sharedWorkers
	// memoryLimit is that of one site, in bytes. endedForMemory is when one last passed it.
	memoryLimit    atomic.Uint64
	endedForMemory atomic.Pointer[time.Time]
}

// defaultAgents maps a browser's path to its own user agent.
var defaultAgents sync.Map

// userAgent is the browser's own, followed by the scanner's name and its
// operator. Only a flag covers every request, so the browser is started once just to ask it.
func (m Method) userAgent(ctx context.Context, path string, flags []string) (string, error) {
	own, known := defaultAgents.Load(path)
	if !known {
		b, err := chrome.Launch(ctx, chrome.Options{Path: path, Flags: flags})
		if err != nil {
			return "", err
		}
		b.Close()
		own, _ = defaultAgents.LoadOrStore(path, b.UserAgent)
	}
	version, _, _ := strings.Cut(strings.TrimPrefix(cli.Version(), "v"), "-")
	return fmt.Sprintf("%s SwapScan/%s (login compatibility research; %s)", m.onDevice(own.(string)), version, cmp.Or(m.Settings.Contact, "no contact given")), nil
}

// Launch starts the Chrome at path for visits by this method, with any further flags.
func (m Method) Launch(ctx context.Context, path string, further ...string) (*Browser, error) {
	flags := slices.Concat(Flags, []string{"--lang=" + m.locale(), "--accept-lang=" + m.languages()}, further)
	if m.Settings.Screenshots {
		flags = slices.DeleteFunc(flags, func(flag string) bool { return flag == noPixels })
	}
	agent, err := m.userAgent(ctx, path, flags)
	if err != nil {
		return nil, err
	}
	flags = append(flags, "--user-agent="+agent)
	if len(m.trusted) > 0 {
		flags = append(flags, chrome.TrustFlag(m.trusted...))
	}
	process, err := chrome.Launch(ctx, chrome.Options{Path: path, Flags: flags, Preferences: preferences})
	if err != nil {
		return nil, err
	}
	process.UserAgent = agent
	b := &Browser{Browser: process, sharedWorkers: watchSharedWorkers(process.Session)}
	chrome.On(b.Session, target.AttachedToTarget, func(event target.EventAttachedToTarget) {
		if r, ok := b.rooms.Load(event.TargetInfo.BrowserContextID); ok {
			r.(*room).announce(event)
		} else {
			chrome.Send(b.Attached(event.SessionID), runtime.RunIfWaitingForDebugger, cdp.Empty{})
		}
	})
	b.memoryLimit.Store(maxMemory)
	go b.watchMemory()
	chrome.AutoAttach(b.Session, "page", "service_worker", "shared_worker")
	return b, nil
}

// newContext makes a context that reaches the network only through proxy. A browser that cannot is ended.
func (b *Browser) newContext(ctx context.Context, proxy *guard.Proxy) (cdp.BrowserContextID, error) {
	created, err := chrome.Call(ctx, b.Session, target.CreateBrowserContext,
		// Chrome would otherwise reach loopback and link-local addresses directly.
		target.CreateBrowserContextParams{ProxyServer: proxy.Rules(), ProxyBypassList: "<-loopback>"})
	if err != nil {
		b.Kill()
		return "", chrome.ErrGone
	}
	chrome.Send(b.Session, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "deny", BrowserContextID: created.BrowserContextID})
	return created.BrowserContextID, nil
}

// HangUp frees the vacant rooms, and the connections that fetching robots.txt has left open. No visit may be under way.
func (b *Browser) HangUp() {
	for b.vacant.disposeOne() {
	}
	for dialer, value := range b.fetchers.Range {
		b.fetchers.Delete(dialer)
		value.(*fetcher).close()
	}
}
