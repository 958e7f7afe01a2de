package visit

import (
	"bytes"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"

	"horcrux/crawler/internal/robots"
	"horcrux/internal/browser/login"
	"horcrux/internal/site"
	"horcrux/internal/swapscan/scan"
)

const robotsPath = "/robots.txt"

// wishes is what asking an origin for its robots.txt told us.
type wishes struct {
	robots.Rules
	// unreachable is set if no page could come from there, so that no tab need try.
	unreachable *login.Stop
	// withheld says that the server refused to give the file, was slow to, or gave a page or redirects in its place.
	withheld bool
}

// permission returns why a page must not or cannot be opened, or nil.
func (v *visit) permission(address string) *login.Stop {
	if !login.IsWeb(address) {
		return nil
	}
	if err := v.enter(address); err != nil {
		return end(scan.PageFailed, err.Error())
	}
	return v.consult(address)
}

// consult returns why the wishes of a URL's origin rule it out, or nil. It asks for them once.
func (v *visit) consult(address string) *login.Stop {
	origin, err := site.Origin(address)
	if err != nil || !login.IsWeb(address) {
		return nil
	}
	ask, _ := v.origins.LoadOrStore(origin.String(), sync.OnceValue(func() wishes { return v.wishesOf(origin.String()) }))
	return ask.(func() wishes)().on(address)
}

// optOut returns the refusal of a host that wants no dummies sent to this URL, or nil.
func (v *visit) optOut(address string) *login.Stop {
	if refusal := v.consult(address); refusal != nil && slices.Contains([]scan.Reason{scan.Robots, scan.Excluded}, scan.Reason(refusal.Cause)) {
		return refusal
	}
	return nil
}

// knownWishes returns the wishes of a URL's origin, if they were asked for. Those of every advertiser's frame are not.
func (v *visit) knownWishes(address string) (origin string, known wishes) {
	parsed, err := site.Origin(address)
	if err != nil {
		return "", known
	}
	if ask, ok := v.origins.Load(parsed.String()); ok {
		known = ask.(func() wishes)()
	}
	return parsed.String(), known
}

// permissionAfterAll asks again, from the page, for a robots.txt that was withheld: a CDN may give it once it has set its cookie.
func (w *window) permissionAfterAll(ctx context.Context, address string) *login.Stop {
	origin, known := w.knownWishes(address)
	if !known.withheld {
		return nil
	}
	answer := w.driver.Ask(ctx, origin+robotsPath)[0]
	if answer.Status == 0 { // a redirect, which may have set the cookie
		answer = w.driver.Ask(ctx, origin+robotsPath)[0]
	}
	if answer.Status != http.StatusOK {
		return nil
	}
	return wishes{Rules: robots.Parse(answer.Status, []byte(answer.Start), w.Settings.RobotsAll)}.on(address)
}

// on returns why these wishes rule a page out, or nil.
func (w wishes) on(address string) *login.Stop {
	if w.unreachable != nil {
		return w.unreachable
	}
	_, rest, _ := strings.Cut(address, "://")
	rest, _, _ = strings.Cut(rest, "#")
	_, path, _ := strings.Cut(rest, "/")
	if !w.Allow("/" + path) {
		return end(scan.Robots, address)
	}
	return nil
}

// enter waits until this visit is the only one on a URL's site. If it cannot be, the visit ends.
func (v *visit) enter(address string) error {
	if v.worker.Enter == nil {
		return nil
	}
	err := v.worker.Enter(v.lifetime, address)
	if err != nil {
		v.abort(interruption{err})
	}
	return err
}

func (v *visit) wishesOf(origin string) wishes {
	patience := v.Dialer.Timeout + min(v.slowed(fetchLimit), v.Settings.Timeout/8)
	file, err := v.fetch(origin+robotsPath, robots.MaxSize, patience)
	// On a starved machine the delay may be Chrome's, and an opt-out must not be missed for that.
	if errors.Is(err, errSlowServer) {
		file, err = v.fetch(origin+robotsPath, robots.MaxSize, v.Settings.Timeout/6)
	}
	if stop, ok := errors.AsType[*login.Stop](err); ok {
		return wishes{unreachable: stop}
	}
	// A site's wishes must not be missed for a fault of ours.
	if err != nil && !errors.Is(err, errSlowServer) {
		v.abort(noTab(err))
		return wishes{unreachable: end(scan.PageFailed, "asking for robots.txt: "+err.Error())}
	}
	given := file.status/100 == 2 && !bytes.HasPrefix(bytes.TrimSpace(file.body), []byte("<")) || file.status == http.StatusNotFound
	return wishes{Rules: robots.Parse(file.status, file.body, v.Settings.RobotsAll), withheld: !given || err != nil}
}
