package visit

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"horcrux/internal/browser/tab"
	"horcrux/internal/swapscan/evidence"
	"horcrux/internal/swapscan/scan"
)

const (
	linkToLogin = `<a href=/in>Log in</a>`
	// Turbo and htmx follow links so.
	linkByScript = `<a href=/in onclick="fetch(href).then((r) => r.text()).then((text) => {
		history.pushState(0, '', href); document.body.innerText = text }); return false">Log in</a>`
	firstStep = `<form method=post action=/next><h1>Sign in</h1><input type=email name=user><button>Next</button></form>`
)

// A page may begin with its status. In want, the pages that were stored follow the result.
var searches = map[string]struct {
	pages map[string]string
	want  string
}{
	"two steps behind a link": {
		map[string]string{"/": linkToLogin + `<form style="opacity:0"><input name=u><input type=password></form>`, "/in": firstStep, "/next": plainForm},
		"submitted own link 200 [front login login]",
	},
	"an unlinked login":        {map[string]string{"/": "Tomatoes", "/signin": plainForm}, "submitted own guess 200 [front login]"},
	"a link that was sent":     {map[string]string{"/": firstStep, "/next": "We have emailed you@example.com."}, "magic_link_only own front_page 200 [front after_step]"},
	"a refused login page":     {map[string]string{"/": linkToLogin, "/in": "403 No"}, "access_denied 200 [front search]"},
	"a broken login page":      {map[string]string{"/": linkToLogin, "/in": "502 No"}, "server_error 200 [front search]"},
	"a refused guess":          {map[string]string{"/": "Tomatoes", "/login": "403 No"}, "no_login_found 200 [front search]"},
	"a busy front page":        {map[string]string{"/": "429 <a href=/trap>Log in</a>"}, "rate_limited 429 [] 2m0s"},
	"a busy probed path":       {map[string]string{"/": "Tomatoes", "/login": "429 No", "/signin": "trap"}, "rate_limited 200 [front] 2m0s"},
	"a parked domain":          {map[string]string{"/": "<p>Buy this domain<a href=/trap>Log in</a>", "/login": "trap"}, "parked 200 [front]"},
	"a wall in a frame":        {map[string]string{"/": "<iframe src=/wall>No frames</iframe>", "/wall": "Access denied"}, "bot_wall 200 [front front]"},
	"a link in an ad frame":    {map[string]string{"/": `Tomatoes<iframe srcdoc="<a href=/trap>Log in</a>"></iframe>`}, "no_login_found 200 [front front]"},
	"a busy page for a script": {map[string]string{"/": linkByScript, "/in": "429 No", "/login": "trap"}, "rate_limited 200 [front] 2m0s"},
	"a refusal for a script":   {map[string]string{"/": linkByScript, "/in": "403 No"}, "access_denied 200 [front search]"},
	"an excluded provider":     {map[string]string{"/": `<a href=http://id.localhost/>Log in</a>`}, "sso_only 200 [front]"},
}

func serveWithStatuses(t *testing.T, pages map[string]string) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		page, known := pages[r.URL.Path]
		if page == "trap" || r.URL.Path == "/trap" {
			t.Errorf("%s was asked for", r.URL.Path)
		}
		w.Header().Set("Content-Type", "text/html")
		w.Header().Set("Retry-After", "120")
		first, _, _ := strings.Cut(page, " ")
		if status, err := strconv.Atoi(first); err == nil {
			w.WriteHeader(status)
		} else if !known {
			w.WriteHeader(http.StatusNotFound)
		}
		_, _ = io.WriteString(w, page)
	}))
	t.Cleanup(server.Close)
	return server.URL + "/"
}

func outcomeOf(r scan.Result) string {
	text := string(r.Reason)
	if r.Login != nil {
		text += fmt.Sprint(" ", r.Login.Owner, " ", r.Login.FoundBy)
	}
	var roles []scan.PageRole
	for _, page := range r.Pages {
		roles = append(roles, page.Role)
	}
	text += fmt.Sprint(" ", r.HTTPStatus, " ", roles)
	if r.RetryAfter > 0 {
		text += " " + r.RetryAfter.String()
	}
	return text
}

func TestSearch(t *testing.T) {
	t.Parallel()
	b := newBenchWith(t, findChrome(t), func(s *scan.Settings) { s.Pages, s.Exclude = scan.AllPages, []string{"id.localhost"} })
	together(t, slices.Sorted(maps.Keys(searches)), func(t *testing.T, name string) {
		r := b.visit(t, scan.Site{URL: serveWithStatuses(t, searches[name].pages)}, nil)
		if got := outcomeOf(r); got != searches[name].want {
			t.Errorf("got %s, want %s", got, searches[name].want)
		}
		for _, page := range r.Pages {
			if reading, err := evidence.Read(page); reading != page.Reading {
				t.Errorf("%s was read as %q, and once stored as %q, %v", page.URL, page.Reading, reading, err)
			}
		}
	})
	t.Run("a wall that passes by itself", func(t *testing.T) {
		var passed atomic.Bool
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/" && passed.Swap(true) {
				_, _ = io.WriteString(w, "<html>"+plainForm)
				return
			}
			w.WriteHeader(http.StatusServiceUnavailable)
			_, _ = io.WriteString(w, `<h1>Checking your browser</h1><script>setTimeout(() => location.reload(), 4500)</script>`)
		}))
		defer server.Close()
		if got := outcomeOf(b.visit(t, scan.Site{URL: server.URL + "/"}, nil)); got != "submitted own front_page 200 [front front]" {
			t.Errorf("got %s", got)
		}
	})
	t.Run("a login that another visit has submitted to", func(t *testing.T) {
		provider := strings.Replace(serveWithStatuses(t, map[string]string{"/": plainForm}), "127.0.0.1", "provider.localhost", 1)
		listed := serveWithStatuses(t, map[string]string{"/": `<a href="` + provider + `?client=1">Log in</a>`})
		r, err := b.usual.Visit(t.Context(), b.browser, scan.Site{URL: listed}, Worker{
			Commit: func(context.Context) error { return io.EOF },
			Shared: func(_ context.Context, login string) (*scan.Result, error) {
				return &scan.Result{Reason: scan.NothingSent, SharedFrom: login}, nil
			},
		})
		if got := outcomeOf(r); got != "nothing_sent other link 200 [front login]" || r.SharedFrom != provider {
			t.Errorf("got %s from %q, %v", got, r.SharedFrom, err)
		}
	})
}

func TestPauseAfterRateLimit(t *testing.T) {
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	for header, want := range map[string]time.Duration{
		"": usualPause, "soon": usualPause, "-1": usualPause, "NaN": usualPause, "0": 0, "90\n5": 90 * time.Second,
		"99999999999999999999": maxPause, "Thu, 01 Jan 2026 01:00:00 GMT": time.Hour, "Mon, 01 Jan 2001 01:00:00 GMT": 0,
	} {
		if got := (rateLimit{tab.Request{RetryAfter: header}}).pause(now); got != want {
			t.Errorf("Retry-After %q gives %v, want %v", header, got, want)
		}
	}
}

// countdown is a context that ends once it has been asked so often, and so between any two steps.
type countdown struct {
	context.Context
	left atomic.Int64
}

func (c *countdown) Err() error {
	if c.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}

func TestASearchThatEndsInTheMiddleOfALookSaysSo(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	v := &visit{Method: b.method(t, func(*scan.Settings) {}), browser: b.browser}
	v.lifetime, v.abort = context.WithCancelCause(t.Context())
	w, err := v.openWindow(v.lifetime)
	if err != nil {
		t.Fatal(err)
	}
	defer w.room.dispose()
	if err := w.driver.Open(v.lifetime, serveWithStatuses(t, map[string]string{"/": plainForm}), ""); err != nil {
		t.Fatal(err)
	}
	for steps := int64(0); ; steps++ {
		ctx := &countdown{Context: context.Background()}
		ctx.left.Store(steps)
		form, err := w.driver.Find(ctx, nil)
		if form != nil {
			return
		}
		if !errors.Is(err, context.Canceled) {
			t.Fatalf("after %d steps the search ended with %v", steps, err)
		}
	}
}
