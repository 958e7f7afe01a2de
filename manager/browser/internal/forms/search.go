package forms

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	cdppage "github.com/chromedp/cdproto/page"

	"horcrux/detect"
	"horcrux/internal/chrome"
	"horcrux/internal/page"
	"horcrux/internal/site"
	"horcrux/internal/wait"
)

const (
	pollInterval = 100 * time.Millisecond
	// loadLimit bounds the wait for a page that never stops loading.
	loadLimit = 8 * time.Second
	// lateLimit is how long a loaded page may take to build its form, and menuLimit to open a menu.
	lateLimit = 4 * time.Second
	menuLimit = 500 * time.Millisecond
	maxLeads  = 8

	consentKey = "consent"
)

// ErrNoLogin means that no login form was found.
var ErrNoLogin = errors.New("no login form found")

// drive is one run of Login.
type drive struct {
	*Watcher
	tab chrome.Session
	// others holds the targets that were there before, and are none of its business.
	others []*target
	views  []view
	tried  map[string]bool
	// later holds addresses to try once the present page has no lead left.
	later []string
}

// ours returns the tab, its frames and its pop-ups.
func (d *drive) ours() (targets []*target, loading bool) {
	d.locked(func() {
		for _, t := range d.targets {
			if t.session == d.tab || !slices.Contains(d.others, t) {
				targets, loading = append(targets, t), loading || t.loading
			}
		}
	})
	return targets, loading
}

// awaitLoad reports whether there was anything to wait for.
func (d *drive) awaitLoad(ctx context.Context) (waited bool) {
	for deadline := time.Now().Add(loadLimit); ctx.Err() == nil; wait.For(ctx, pollInterval/4) {
		targets, loading := d.ours()
		if !loading {
			break
		}
		if waited = true; time.Now().After(deadline) {
			d.locked(func() {
				for _, t := range targets {
					t.loading = false
				}
			})
		}
	}
	return waited
}

// watch reads the pages until they show enough, or have been loaded for as long as patience.
func (d *drive) watch(ctx context.Context, patience time.Duration, enough func() bool) bool {
	for deadline := time.Now().Add(patience); ctx.Err() == nil; {
		wait.For(ctx, pollInterval)
		if d.awaitLoad(ctx) {
			deadline = time.Now().Add(patience)
		}
		targets, _ := d.ours()
		d.views = nil
		for _, t := range targets {
			d.views = append(d.views, d.look(ctx, t)...)
		}
		if _, loading := d.ours(); !loading && enough() {
			return true
		} else if !loading && time.Now().After(deadline) {
			break
		}
	}
	return false
}

// login returns the best login in view, if there is one.
func (d *drive) login() (in view, best *detect.Form) {
	var choice page.Choice
	for _, v := range d.views {
		if choice.Consider(v.Page) {
			in = v
		}
	}
	return in, choice.Form
}

// lead is a control that may bring a login.
type lead struct {
	detect.Link
	in  view
	key string
}

// leads returns the visible controls that have not been tried, login links before menus.
func (d *drive) leads() (leads []lead) {
	for _, v := range d.views {
		for _, link := range v.Links {
			key := cmp.Or(link.URL, v.frame.URL) + " " + link.Tag + " " + link.Text
			if link.Kind == detect.LoginLink && strings.HasPrefix(link.URL, "http") && !d.tried[key] && !slices.Contains(d.later, link.URL) {
				d.later = append(d.later, link.URL)
			}
			if !link.Hidden && !d.tried[key] {
				leads = append(leads, lead{link, v, key})
			}
		}
	}
	slices.SortStableFunc(leads, func(a, b lead) int { return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(b.Score, a.Score)) })
	return leads
}

func (d *drive) found() bool {
	_, best := d.login()
	return best != nil
}

func (d *drive) promising() bool {
	return d.found() || slices.ContainsFunc(d.leads(), func(l lead) bool { return l.Kind == detect.LoginLink })
}

func (d *drive) open(ctx context.Context, url string) error {
	d.tried[url] = true
	outcome, err := chrome.Call(ctx, d.tab, cdppage.Navigate, cdppage.NavigateParams{URL: url})
	// A site may well answer its own login page with 401 or 403.
	if err == nil && outcome.ErrorText != "" && !strings.Contains(outcome.ErrorText, "HTTP_RESPONSE_CODE") {
		return fmt.Errorf("cannot open %s: %s", site.KeyOf(url), outcome.ErrorText)
	}
	return err
}

// banner returns the button that dismisses a consent banner, if none has been pressed.
func (d *drive) banner() *lead {
	for _, v := range d.views {
		if v.Consent != nil && !d.tried[consentKey] {
			return &lead{detect.Link{Element: *v.Consent}, v, consentKey}
		}
	}
	return nil
}

// search goes from the page at url to one that shows a login. The answer to a
// consent banner is the user's to give, so it is given only where nothing else leads on.
func (d *drive) search(ctx context.Context, url string) error {
	if err := d.open(ctx, url); err != nil {
		return err
	}
	d.watch(ctx, lateLimit, d.promising)
	var barriers []detect.Barrier
	for step := 0; step < maxLeads && !d.found() && ctx.Err() == nil; step++ {
		for _, v := range d.views {
			barriers = append(barriers, v.Barriers...)
		}
		leads := d.leads()
		d.later = slices.DeleteFunc(d.later, func(url string) bool { return d.tried[url] })
		if banner := d.banner(); banner != nil && len(d.later) == 0 && (len(leads) == 0 || leads[0].Kind != detect.LoginLink) {
			d.follow(ctx, *banner)
			continue
		}
		if len(leads) > 0 && (leads[0].Kind == detect.LoginLink || len(d.later) == 0) {
			d.follow(ctx, leads[0])
			continue
		}
		patience := lateLimit
		if origin, err := site.Origin(url); len(d.later) == 0 && err == nil {
			d.later, patience = []string{origin.String() + "/login", origin.String() + "/signin"}, menuLimit
			if d.later = slices.DeleteFunc(d.later, func(url string) bool { return d.tried[url] }); len(d.later) == 0 {
				break
			}
		}
		if d.open(ctx, d.later[0]) == nil {
			d.watch(ctx, patience, d.promising)
		}
	}
	switch {
	case d.found():
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	}
	_ = d.open(ctx, url) // a user who is watching is left where they asked to be
	if len(barriers) > 0 {
		return fmt.Errorf("%w at %s (%s)", ErrNoLogin, site.KeyOf(url), barriers[0])
	}
	return fmt.Errorf("%w at %s", ErrNoLogin, site.KeyOf(url))
}

// follow tries a lead. If it fails, the next one is tried.
func (d *drive) follow(ctx context.Context, l lead) {
	d.tried[l.key], d.tried[l.URL] = true, true
	control, err := l.in.frame.Element(ctx, l.Node)
	if err != nil {
		return
	}
	patience := lateLimit
	if l.Kind == detect.MenuLink {
		if patience = menuLimit; control.Hover(ctx) == nil && d.watch(ctx, menuLimit, d.promising) {
			return
		}
	}
	// The page's other leads are there from the start, so they are no sign that the click has worked.
	known := d.leads()
	if control.Click(ctx) == nil {
		d.watch(ctx, patience, func() bool {
			return d.found() || slices.ContainsFunc(d.leads(), func(next lead) bool {
				return next.Kind == detect.LoginLink && !slices.ContainsFunc(known, func(old lead) bool { return old.key == next.key })
			})
		})
	}
}
