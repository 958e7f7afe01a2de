package visit

import (
	"context"
	"errors"
	"slices"
	"time"

	"horcrux/detect"
	"horcrux/internal/scan"
	"horcrux/internal/site"
)

// search looks for a login, from the front page outward.
type search struct {
	*window
	view  view
	depth int
	// tried holds the keys of the leads that were followed, and the pages that were seen.
	tried map[string]bool
	// later holds the leads of pages that were left.
	later []lead
	// consented holds the sites whose banner was dismissed.
	consented map[string]bool
	// obstacles holds what stood in the way, to explain a search that finds nothing.
	obstacles []*ending
}

var barrierReasons = map[detect.Barrier]scan.Reason{
	detect.SingleSignOn: scan.SSOOnly, detect.Passkey: scan.PasskeyOnly, detect.MagicLink: scan.MagicLinkOnly,
	detect.Captcha: scan.Captcha, detect.BotWall: scan.BotWall,
}

// telling lists the obstacles that explain a missing login, the most telling first.
var telling = []scan.Reason{
	scan.Robots, scan.Excluded, scan.PrivateAddress, scan.BotWall, scan.Captcha, scan.HTTPAuth,
	scan.MagicLinkOnly, scan.PasskeyOnly, scan.SSOOnly, scan.AppRedirect,
}

// findLogin returns the login that the front tab then shows, or an ending.
func (w *window) findLogin(ctx context.Context) (*login, error) {
	s := &search{window: w, tried: map[string]bool{}, consented: map[string]bool{}}
	if found, err := s.arrive(ctx, lateLimit); found != nil || err != nil {
		return found, err
	}
	front := s.view
	w.late = scan.SearchTimeout
	if failure := w.failureOf(front.navigation); failure != nil && !isWeb(front.url()) {
		return nil, failure
	}
	// A site that turns us away is not searched for another way in.
	if refusal := statusEnding(front.navigation.status); s.met(scan.BotWall) || refusal != nil && len(leadsIn(front, 0)) == 0 {
		return nil, s.explanation(refusal)
	}
	for range maxFollowed {
		next, ok := s.nextLead()
		if !ok || s.met(scan.BotWall) {
			break
		}
		if found, err := s.follow(ctx, next); found != nil || err != nil {
			return found, err
		}
	}
	if reason := s.explanation(nil).reason; reason == scan.NoLoginFound || reason == scan.AppRedirect {
		if found, err := s.guess(ctx, front.url()); found != nil || err != nil {
			return found, err
		}
	}
	return nil, s.explanation(statusEnding(front.navigation.status))
}

func (s *search) met(reason scan.Reason) bool {
	return slices.ContainsFunc(s.obstacles, func(e *ending) bool { return e.reason == reason })
}

func (s *search) explanation(otherwise *ending) *ending {
	for _, reason := range telling {
		for _, obstacle := range s.obstacles {
			if obstacle.reason == reason {
				return obstacle
			}
		}
	}
	if otherwise != nil {
		return otherwise
	}
	return end(scan.NoLoginFound, "")
}

// arrive reads what the last step brought, and returns its login if it may be filled.
func (s *search) arrive(ctx context.Context, patience time.Duration) (found *login, err error) {
	known := map[string]bool{}
	for _, l := range s.later {
		known[l.key] = l.class() == visibleLogin
	}
	promising := func(v view) bool {
		return v.login() != nil || s.banner(v) != nil || s.failureOf(v.navigation) != nil && v.navigation != s.view.navigation ||
			slices.ContainsFunc(leadsIn(v, 0), func(l lead) bool { return l.class() == visibleLogin && !s.tried[l.key] && !known[l.key] })
	}
	before := s.view
	for {
		seen, err := s.watch(ctx, patience, promising)
		if err != nil {
			return nil, err
		}
		if s.view = seen; !s.dismissBanner(ctx) {
			break
		}
	}
	here := s.view.url()
	if before.frames == nil || before.url() != here {
		s.note("see", here, "")
	}
	s.tried[here] = true
	if failure := s.failureOf(s.view.navigation); failure != nil {
		s.obstruct(failure)
	}
	if isIdentityProvider(here, s.site.URL) && s.depth > 0 {
		s.obstruct(end(scan.SSOOnly, here))
		s.view.frames = []frameView{{Frame: s.view.frames[0].Frame}}
		return nil, nil
	}
	if found = s.view.login(); found != nil {
		refusal := s.permission(found.frame.URL)
		if isIdentityProvider(found.frame.URL, s.site.URL) {
			refusal = end(scan.SSOOnly, found.frame.URL)
		}
		if refusal == nil {
			return found, nil
		}
		s.obstruct(refusal)
	}
	for _, barrier := range s.view.frames[0].Barriers {
		s.obstruct(end(barrierReasons[barrier], here))
	}
	if s.depth < maxDepth {
		s.later = append(s.later, leadsIn(s.view, s.depth+1)...)
	}
	return nil, nil
}

func (s *search) obstruct(obstacle *ending) {
	if !s.met(obstacle.reason) {
		s.note("meet", obstacle.detail, string(obstacle.reason))
		s.obstacles = append(s.obstacles, obstacle)
	}
}

// banner returns the frame with a consent banner that has not been dealt with.
func (s *search) banner(v view) *frameView {
	for i, frame := range v.frames {
		if frame.Consent != nil && !s.consented[site.KeyOf(v.url())] {
			return &v.frames[i]
		}
	}
	return nil
}

func (s *search) dismissBanner(ctx context.Context) (clicked bool) {
	frame := s.banner(s.view)
	if frame == nil {
		return false
	}
	s.consented[site.KeyOf(s.view.url())] = true
	s.note("click", frame.Consent.Text, "dismisses a consent banner")
	if button, err := frame.Element(ctx, frame.Consent.Node); err == nil {
		_ = button.Click(ctx) // a banner that stays is clicked through
	}
	return true
}

// nextLead prefers, within a class, what is on the page now.
func (s *search) nextLead() (best lead, ok bool) {
	var leads []lead
	if s.depth < maxDepth {
		leads = leadsIn(s.view, s.depth+1)
	}
	for _, l := range append(leads, s.later...) {
		// Past the front page, a menu is the same one again.
		if !s.tried[l.key] && (l.class() != menu || l.depth == 1) && (!ok || l.class() < best.class()) {
			best, ok = l, true
		}
	}
	return best, ok
}

func (s *search) onPage(key string) (lead, bool) {
	leads := leadsIn(s.view, 0)
	if at := slices.IndexFunc(leads, func(l lead) bool { return l.key == key && !l.Hidden }); at >= 0 {
		return leads[at], true
	}
	return lead{}, false
}

func (s *search) follow(ctx context.Context, next lead) (*login, error) {
	s.tried[next.key], s.depth = true, next.depth
	why := explain(next.Score, next.Signals)
	live, here := s.onPage(next.key)
	if !here && next.URL != "" {
		return s.visitPage(ctx, next.URL, next.label()+", "+why, lateLimit)
	}
	if !here {
		failure, err := s.open(ctx, next.page, "back for another lead")
		if failure != nil || err != nil {
			return nil, err
		}
		if s.view, err = s.watch(ctx, reactionLimit, func(v view) bool { s.view = v; _, ok := s.onPage(next.key); return ok }); err != nil {
			return nil, err
		}
		if live, here = s.onPage(next.key); !here {
			return nil, nil
		}
	}
	before := s.view.version
	found, err := s.operate(ctx, live, why)
	if _, stale := errors.AsType[staleError](err); stale {
		found, err = nil, context.Cause(ctx)
	}
	if found == nil && err == nil && next.URL != "" && s.view.version == before && s.view.url() == next.page &&
		s.failureOf(s.view.navigation) == nil && len(s.obstacles) == 0 {
		return s.visitPage(ctx, next.URL, "the click led nowhere", lateLimit)
	}
	return found, err
}

// staleError means that a control went away, or would not be operated.
type staleError struct{ error }

// operate hovers over a menu, and clicks if that brings nothing.
func (s *search) operate(ctx context.Context, l lead, why string) (*login, error) {
	control, err := l.frame.Element(ctx, l.Node)
	if err != nil {
		return nil, staleError{err}
	}
	patience := lateLimit
	if l.class() == menu {
		patience = reactionLimit
		s.note("hover", l.label(), why)
		if err := control.Hover(ctx); err != nil {
			return nil, staleError{err}
		}
		if found, err := s.arrive(ctx, hoverLimit); found != nil || err != nil {
			return found, err
		}
		if next, ok := s.nextLead(); ok && next.class() == visibleLogin {
			return nil, nil
		}
	}
	s.note("click", l.label(), why)
	s.update(func() { s.popupWanted = true })
	defer s.update(func() { s.popupWanted = false })
	click := control.Click
	if l.URL != "" && l.Tag == "a" && l.class() == visibleLogin {
		click = control.Follow
	}
	if err := click(ctx); err != nil {
		return nil, staleError{err}
	}
	return s.arrive(ctx, patience)
}

func (s *search) visitPage(ctx context.Context, address, why string, patience time.Duration) (*login, error) {
	failure, err := s.open(ctx, address, why)
	if err != nil {
		return nil, err
	}
	if failure != nil {
		s.obstruct(failure)
		s.view.frames = []frameView{{Frame: s.view.frames[0].Frame}} // its controls may be gone
		return nil, nil
	}
	return s.arrive(ctx, patience)
}
