package visit

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
	"horcrux/internal/testenv/samples"
)

const plainForm = `<form method=post action=/session><h1>Log in</h1><input name=user><input name=pass type=password><button>Log in</button></form>`

// servePages serves pages by path on an address of its own, and keeps the paths that it is asked for.
func servePages(t *testing.T, pages map[string]string) (url string, asked func() []string) {
	var mu sync.Mutex
	var paths []string
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		paths = append(paths, r.URL.Path)
		mu.Unlock()
		page, ok := pages[r.URL.Path]
		if target, redirects := strings.CutPrefix(page, "redirect "); redirects {
			http.Redirect(w, r, target, http.StatusFound)
		} else if ok {
			w.Header().Set("Content-Type", "text/html; charset=utf-8")
			fmt.Fprint(w, page)
		} else {
			http.NotFound(w, r)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL, func() []string {
		mu.Lock()
		defer mu.Unlock()
		return slices.Clone(paths)
	}
}

func TestConduct(t *testing.T) {
	t.Parallel()
	b := newBench(t)

	t.Run("deliver lets the password through, once", func(t *testing.T) {
		r := b.sample(t, "form-1", func(s *scan.Settings) { s.Deliver = true })
		wantReason(t, r, scan.Submitted)
		if !b.Got(samples.Sample{Name: "form-1"}, r.Capture.Password) || b.Count("form-1", "/session") != 1 || r.Capture.Requests[r.Verdict.Login].Stopped {
			t.Errorf("the server received %+v", b.Received("form-1"))
		}
	})
	t.Run("every request names the scanner and its operator", func(t *testing.T) {
		for _, name := range []string{"service-worker-1", "web-worker-1", "popup-1"} {
			r := b.sample(t, name, func(s *scan.Settings) { s.Deliver = true })
			wantReason(t, r, scan.Submitted)
			for _, request := range b.Received(name) {
				if agent := request.Header.Get("User-Agent"); !strings.Contains(agent, "SwapScan/") || !strings.Contains(agent, "lab@example.org") {
					t.Errorf("%s%s was requested as %q", name, request.Path, agent)
				}
			}
		}
	})
	t.Run("rules for everyone bind only on request", func(t *testing.T) {
		wantReason(t, b.sample(t, "unindexed", func(s *scan.Settings) { s.RobotsAll = true }), scan.Robots)
		if b.Count("unindexed", "/members") > 0 {
			t.Error("opened a disallowed page")
		}
	})
	t.Run("a private site is not contacted", func(t *testing.T) {
		url, requests := servePages(t, map[string]string{"/": plainForm})
		for _, address := range []string{url + "/", strings.Replace(url, "127.0.0.1", "app.localhost", 1) + "/"} {
			wantReason(t, b.visit(t, scan.Site{URL: address}, func(s *scan.Settings) { s.LoopbackOnly = false }), scan.PrivateAddress)
		}
		if len(requests()) > 0 {
			t.Error("it received a request")
		}
	})
	t.Run("the guard covers redirects, frames, scripts and sockets", func(t *testing.T) {
		refused, requests := servePages(t, map[string]string{"/": plainForm})
		url, _ := servePages(t, map[string]string{"/away": "redirect " + refused, "/": plainForm + strings.ReplaceAll(`
			<link rel=stylesheet href=URL/s><script src=URL/j></script><iframe src=URL></iframe><link rel=prefetch href=URL/p>
			<script>fetch("URL"); navigator.sendBeacon("URL"); new WebSocket("URL".replace("http", "ws")); open("URL")</script>`, "URL", refused)})
		exclude := func(s *scan.Settings) { s.Exclude = []string{strings.TrimPrefix(refused, "http://")} }
		wantReason(t, b.visit(t, scan.Site{URL: url + "/"}, exclude), scan.Submitted)
		wantReason(t, b.visit(t, scan.Site{URL: url + "/away"}, exclude), scan.Excluded)
		if len(requests()) > 0 {
			t.Errorf("the refused host was asked for %q", requests())
		}
	})
	t.Run("no key is pressed unless the submission is on record", func(t *testing.T) {
		refusal := errors.New("the database is down")
		r, err := b.method(t, nil).Visit(t.Context(), b.browser, scan.Site{URL: b.URL("tracked")}, Worker{Commit: func(context.Context) error { return refusal }})
		if !errors.Is(err, refusal) || r.Capture != nil || len(b.Received("tracker")) > 0 {
			t.Errorf("got %v and %+v", err, r.Capture)
		}
	})
	t.Run("a stop after the first key still gives the result", func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		r, err := b.method(t, nil).Visit(ctx, b.browser, scan.Site{URL: b.URL("form")}, Worker{Commit: func(context.Context) error { stop(); return nil }})
		if err != nil {
			t.Fatal(err)
		}
		wantReason(t, r, scan.Submitted)
	})
	t.Run("visits share no cookies", func(t *testing.T) {
		url, _ := servePages(t, map[string]string{"/": plainForm + `<script>document.cookie = "c" + Math.random() + "=1"</script>`})
		for range 2 {
			r := b.visit(t, scan.Site{URL: url + "/"}, nil)
			wantReason(t, r, scan.Submitted)
			if cookie := r.Capture.Requests[r.Verdict.Login].Header.Get("Cookie"); strings.Count(cookie, "=") != 1 {
				t.Errorf("sent the cookies %q", cookie)
			}
		}
	})
	t.Run("evidence", func(t *testing.T) {
		r := b.sample(t, "tracked", nil)
		wantReason(t, r, scan.Submitted)
		if v := r.Verdict; !slices.Equal(v.ThirdParties, []string{"tracker.localhost"}) || v.PasswordToThirdParty || v.AJAX || v.Protocol != "https" || !v.HasAction {
			t.Errorf("verdict: %+v", v)
		}
		if login := r.Capture.Requests[r.Verdict.Login]; login.Frame != b.URL("tracked") || login.Type != "document" || !login.Stopped {
			t.Errorf("login: %+v", login)
		}
		var actions []string
		for _, step := range r.Trail {
			actions = append(actions, step.Action)
		}
		if got := strings.Join(actions, " "); got != "open see find type type submit" {
			t.Errorf("trail: %s", got)
		}
	})
	t.Run("the form's own charset is recorded", func(t *testing.T) {
		if r := b.sample(t, "latin1", nil); r.Capture == nil || r.Capture.Charset != "windows-1252" {
			t.Errorf("capture: %+v", r.Capture)
		}
	})
	t.Run("a bare host falls back to HTTP, and a full URL does not", func(t *testing.T) {
		url, _ := servePages(t, map[string]string{"/": plainForm})
		secure := strings.Replace(url, "http:", "https:", 1) + "/"
		wantReason(t, b.visit(t, scan.Site{URL: secure, Bare: true}, nil), scan.Submitted)
		wantReason(t, b.visit(t, scan.Site{URL: secure}, nil), scan.TLSFailure)
	})
	t.Run("no verdict unless the boxes held the whole dummies", func(t *testing.T) {
		url, _ := servePages(t, map[string]string{
			"/filtered": plainForm + `<script>oninput = ({target}) => (target.value = target.value.replace("@", ""))</script>`,
			"/cut": plainForm + `<script>const [form] = document.forms; onmousedown = () => (form.pass.value = form.pass.value.slice(0, 5));
				form.onsubmit = () => !fetch("/session", {method: "POST", body: new FormData(form)})</script>`,
			"/unknown": `<form method=post><h1>Log in</h1><label>Server <input name=server></label><input name=pass type=password><button>Log in</button></form>`,
		})
		for _, path := range []string{"/filtered", "/cut", "/unknown"} {
			t.Run(path, func(t *testing.T) { wantReason(t, b.visit(t, scan.Site{URL: url + path}, nil), scan.FieldNotTypeable) })
		}
	})
	t.Run("a slowed visit waits longer", func(t *testing.T) {
		url, _ := servePages(t, map[string]string{"/": "<p>" + strings.Repeat("Tomatoes. ", 50) +
			"<script>setTimeout(() => (document.body.innerHTML = `" + plainForm + "`), 3500)</script>"})
		slowed := *b.usual
		slowed.Slowdown = 4
		r, err := slowed.Visit(t.Context(), b.browser, scan.Site{URL: url + "/"}, Worker{Commit: func(context.Context) error { return nil }})
		if err != nil {
			t.Fatal(err)
		}
		wantReason(t, r, scan.Submitted)
	})
	t.Run("dead hosts", func(t *testing.T) {
		port, err := testenv.FreePort()
		if err != nil {
			t.Fatal(err)
		}
		wantReason(t, b.visit(t, scan.Site{URL: fmt.Sprintf("http://127.0.0.1:%d/", port)}, nil), scan.ConnectionRefused)
		wantReason(t, b.visit(t, scan.Site{URL: "https://nothing.invalid/", Bare: true}, nil), scan.NoSuchHost)
	})
}

func TestKilledBrowser(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	arrived := make(chan struct{})
	slow := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" {
			close(arrived)
			<-r.Context().Done()
		}
	}))
	defer slow.Close()

	var bystander sync.WaitGroup
	bystander.Go(func() {
		if _, err := b.method(t, nil).Visit(t.Context(), b.browser, scan.Site{URL: slow.URL + "/"}, Worker{}); !errors.Is(err, ErrBrowserDied) {
			t.Errorf("a site that had not been submitted to ended with %v", err)
		}
	})
	r, err := b.method(t, nil).Visit(t.Context(), b.browser, scan.Site{URL: b.URL("form")}, Worker{Commit: func(context.Context) error {
		<-arrived
		b.browser.Kill()
		return nil
	}})
	bystander.Wait()
	if err != nil {
		t.Fatal(err)
	}
	wantReason(t, r, scan.LostAfterSubmit)
}

func TestCandidates(t *testing.T) {
	for site, want := range map[scan.Site]string{
		{URL: "https://example.com/", Bare: true}:     "https://example.com/ https://www.example.com/ http://example.com/",
		{URL: "https://www.example.com/", Bare: true}: "https://www.example.com/ http://www.example.com/",
		{URL: "https://[::1]:81/a", Bare: true}:       "https://[::1]:81/a http://[::1]:81/a",
		{URL: "https://example.com/"}:                 "https://example.com/",
	} {
		if got := strings.Join(candidates(site), " "); got != want {
			t.Errorf("%+v: got %s", site, got)
		}
	}
}

func TestCaptureLimitsKeepTheLogin(t *testing.T) {
	r := newRecorder(nil, "a.example")
	r.capture = analyze.Capture{Page: "https://a.example/", Password: "Xy@dummy12345678"}
	for range maxRecorded + 7 {
		r.record(analyze.Request{Method: http.MethodGet, URL: "https://a.example/poll"}, true)
	}
	login := analyze.Request{Method: http.MethodPost, URL: "https://a.example/", Body: []byte("Xy@dummy12345678")}
	if s := r.record(login, true); !s.password || s.index != maxRecorded || r.dropped != 7 {
		t.Errorf("kept %d, dropped %d", len(r.capture.Requests), r.dropped)
	}
}
