package browser

import (
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"

	cdppage "github.com/chromedp/cdproto/page"

	"horcrux/internal/browser/chrome"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

var content = strings.Repeat("<p>Fine teas from all over the world.", 20)

// guarded asks for Basic authentication, and then calls next.
func guarded(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if name, secret, _ := r.BasicAuth(); name != username || secret != password {
			w.Header().Set("WWW-Authenticate", `Basic realm="staff"`)
			http.Error(w, "Unauthorized", http.StatusUnauthorized)
			return
		}
		next(w, r)
	}
}

func digestGuarded(w http.ResponseWriter, r *http.Request) {
	sum := func(parts ...string) string { return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":")))) }
	want := sum(sum(username, "staff", password), "n1", sum(r.Method, r.URL.Path))
	if !strings.Contains(r.Header.Get("Authorization"), want) {
		w.Header().Set("WWW-Authenticate", `Digest realm="staff", nonce="n1"`)
		http.Error(w, "Unauthorized", http.StatusUnauthorized)
		return
	}
	fmt.Fprint(w, welcome)
}

// reflect answers with the request's credentials, as sent and decoded.
func reflect(w http.ResponseWriter, r *http.Request) {
	_, secret, _ := r.BasicAuth()
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	fmt.Fprint(w, "got ", r.Header.Get("Authorization"), " ", secret)
}

func (r *rig) wantNoPasswordIn(seen string) {
	r.t.Helper()
	for _, run := range regexp.MustCompile(`[\w+/]{16,}`).FindAllString(seen, -1) {
		plain, _ := base64.RawStdEncoding.DecodeString(run)
		seen += string(plain)
	}
	if strings.Contains(seen, marker) {
		r.t.Errorf("the page saw %s", seen)
	}
}

// The whole browser's first tab may still be loading its blank page when it is announced.
func TestAChallengeToTheVeryFirstPage(t *testing.T) {
	t.Parallel()
	r := newRig(t, wholeChrome)
	r.vault.add(vault.Entry{URLs: []string{r.url("first.test")}})
	r.handle("first.test/", guarded(reflect))
	if got := r.attempt("first.test"); got.Outcome != Accepted {
		t.Errorf("got %+v", got)
	}
}

func TestHTTPAuthenticationForAScriptButNotForAnotherSitesFrame(t *testing.T) {
	t.Parallel()
	r := newRig(t, wholeChrome)
	const ask = `fetch("/api").then((r) => { window.status = r.status })`
	for host, script := range map[string]string{
		"plain.app.test":  ask,
		"worker.app.test": `window.helper = new Worker(URL.createObjectURL(new Blob(["postMessage(0)"]))); helper.onmessage = () => ` + ask,
		"frame.app.test":  `const f = document.body.appendChild(document.createElement("iframe")); f.src = "/api"; f.onload = () => f.contentDocument.body.innerText.includes("got") && ` + ask,
	} {
		r.vault.add(vault.Entry{URLs: []string{r.url(host)}})
		r.handle(host+"/api", guarded(reflect))
		r.serve(host+"/", `<h1>Status</h1>`+content+`<script>`+script+`</script>`)
		if got := r.attempt(host); got.Outcome != Accepted {
			t.Errorf("%s: got %+v", host, got)
		}
		r.awaitScript("window.status == 200")
	}
	r.vault.add(vault.Entry{URLs: []string{"framer.test", "framed.test"}})
	r.handle("framed.test/", guarded(reflect))
	r.serve("framer.test/", content+`<iframe src="https://framed.test:TLS/"></iframe>`)
	if _, _, err := r.Login(t.Context(), r.url("framer.test"), ""); !errors.Is(err, ErrNoLogin) {
		t.Errorf("got %v", err)
	}
	if sent := r.requests(func(r received) bool {
		return r.Header.Get("Authorization") != "" && !strings.Contains(r.Place, ".app.test/")
	}); len(sent) > 0 {
		t.Errorf("credentials went to %s", sent[0].Place)
	}
}

// This has a browser of its own, since Chrome asks for the worker again at a time of its choosing.
func TestHTTPAuthenticationBehindAServiceWorker(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.vault.add(vault.Entry{URLs: []string{r.url("offline.test")}})
	r.serve("offline.test/sw.js", `onfetch = (event) => event.respondWith(fetch(event.request))`)
	r.serve("offline.test/open", `<script>navigator.serviceWorker.register("/sw.js"); navigator.serviceWorker.ready.then(() => { window.ready = true })</script>`)
	r.handle("offline.test/", guarded(reflect))
	r.open(r.url("offline.test/open"))
	r.awaitScript("window.ready")
	if got := r.attempt("offline.test"); got.Outcome != Accepted {
		t.Errorf("got %+v", got)
	}
	r.wantNoPasswordIn(r.text("document.body.innerText"))
}

func TestHTTPAuthentication(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for name, handler := range map[string]http.HandlerFunc{"basic": guarded(reflect), "digest": digestGuarded} {
		r.run(name, func(t *testing.T) {
			r.vault.add(vault.Entry{URLs: []string{name + ".test"}})
			r.handle(name+".test/", handler)
			if got := r.attempt(name + ".test"); got.Outcome != Accepted {
				t.Errorf("got %+v", got)
			}
			r.wantNoPasswordIn(r.text("location.href + document.body.innerText"))
		})
	}
	r.run("with a code after it", func(t *testing.T) {
		r.vault.add(vault.Entry{URLs: []string{r.url("coded.test")}, TOTP: totpSecret})
		r.handle("coded.test/", guarded(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, codeForm) }))
		if got := r.attempt("coded.test"); got.Outcome != Accepted || !got.CodeSent {
			t.Errorf("got %+v", got)
		}
		r.wantCodeAt("coded.test/code")
	})
	r.run("a wrong password is tried once", func(t *testing.T) {
		r.vault.add(vault.Entry{URLs: []string{r.url("wrong.test")}, Password: marker + " is stale"})
		r.handle("wrong.test/", guarded(reflect))
		if got := r.attempt("wrong.test"); got.Outcome != Rejected {
			t.Errorf("got %+v", got)
		}
		r.wantPasswordAt("wrong.test/")
	})
	r.run("not over HTTP", func(t *testing.T) {
		r.vault.add(vault.Entry{URLs: []string{r.url("plain.test")}})
		r.handle("plain.test/", guarded(reflect))
		if _, _, err := r.Login(t.Context(), r.ports("http://plain.test:PLAIN/"), ""); !errors.Is(err, swap.NotHTTPS) {
			t.Errorf("got %v", err)
		}
		r.wantPasswordAt()
	})
	r.run("not for the site that a redirect leads to", func(*testing.T) {
		r.vault.add(vault.Entry{URLs: []string{r.url("moved.test")}})
		r.handle("moved.test/", guarded(http.RedirectHandler(r.url("evil.test"), http.StatusTemporaryRedirect).ServeHTTP))
		r.handle("evil.test/", guarded(reflect))
		r.attempt("moved.test")
		r.wantPasswordAt("moved.test/")
	})
	for i, test := range []struct {
		name    string
		handler http.HandlerFunc
		want    string
	}{
		{"Basic", guarded(reflect), "got Basic"},
		{"Digest", digestGuarded, "Welcome"},
		{"a relative redirect", guarded(http.RedirectHandler("/next", http.StatusFound).ServeHTTP), "Thank you"},
	} {
		r.run("XMLHttpRequest.open: "+test.name, func(t *testing.T) {
			host := fmt.Sprintf("dav%d.test", i)
			r.handle(host+"/dav", test.handler)
			r.visit(host, onSubmit(`event.preventDefault(); const x = new XMLHttpRequest(); x.open("GET", "/dav", true, u, p);
				x.onloadend = () => { window.seen = JSON.stringify([x.responseURL, x.responseText, x.getAllResponseHeaders(), performance.getEntries()]) }; x.send()`))
			r.click("#go")
			r.awaitScript("window.seen")
			r.wantNoPasswordIn(r.text("seen"))
			if seen := r.text("seen"); !strings.Contains(seen, test.want) {
				t.Errorf("the page got %.300s", seen)
			}
		})
	}
}

// notingCore keeps each form that the core takes on, by its dummy password.
type notingCore struct {
	boundary.Core
	forms sync.Map
}

func (c *notingCore) Register(ctx context.Context, about boundary.Form) (boundary.FilledForm, error) {
	filled, err := c.Core.Register(ctx, about)
	c.forms.Store(about.Password.Dummy, filled)
	return filled, err
}

func (c *notingCore) guards(dummy string) bool {
	filled, _ := c.forms.Load(dummy)
	status, _ := filled.(boundary.FilledForm).Status()
	return status.Guarded
}

func TestPasswordSentAgain(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	core := &notingCore{Core: r.core}
	r.forms.Core = core
	r.run("on a reload, with its echo cleaned", func(*testing.T) {
		r.handle("reload.test/login", func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "<p id=done>"); _, _ = io.Copy(w, r.Body) })
		r.visit("reload.test", loginForm)
		r.click("#go")
		r.awaitScript("window.done")
		r.text("window.stale = true")
		chrome.Send(r.tab, cdppage.Reload, cdppage.ReloadParams{})
		r.awaitScript("!window.stale && window.done")
		r.wantPasswordAt("reload.test/login", "reload.test/login")
		r.wantNoPasswordIn(r.text("done.textContent"))
	})
	r.run("a dummy that goes out by itself is not silent", func(*testing.T) {
		r.visit("silent.test", loginForm)
		r.text("document.forms[0].submit()")
		r.awaitQuestion("A dummy went to silent.test")
		r.wantPasswordAt()
	})
	r.run("nor is one that the page sends long after the login", func(*testing.T) {
		r.handle("later.test/login", http.RedirectHandler("/home", http.StatusSeeOther).ServeHTTP)
		r.visit("later.test", onSubmit(`sessionStorage.kept = p`))
		dummy := r.text("document.forms[0].password.value")
		r.click("#go")
		r.awaitScript("window.done")
		r.until("the login's end", func() bool { return !core.guards(dummy) })
		r.text(`fetch("/login", {method: "POST", body: new URLSearchParams({password: sessionStorage.kept})})`)
		r.awaitQuestion("after the login was over")
		r.wantPasswordAt("later.test/login")
	})
	r.run("a stored dummy username becomes the real one", func(*testing.T) {
		r.visit("greet.test", onSubmit(`localStorage.who = JSON.stringify({u, p})`))
		dummy := r.text("document.forms[0].password.value")
		r.click("#go")
		r.awaitScript(fmt.Sprintf("JSON.parse(localStorage.who).u == %q && JSON.parse(localStorage.who).p == %q", username, dummy))
	})
	r.run("a large upload beside a filled form", func(t *testing.T) {
		r.handle("files.test/upload", func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.ContentLength) })
		r.visit("files.test", loginForm)
		// Chrome reports a body twice over, so this is more than one message may hold.
		const size = chrome.MaxMessage / 2
		if got := r.text(fmt.Sprintf(`fetch("/upload", {method: "POST", body: new Uint8Array(%d).fill(65)}).then((r) => r.text())`, size)); got != fmt.Sprint(size) {
			t.Errorf("the server got %q bytes", got)
		}
	})
}

func TestHeaderLoginLastsAndStaysWithItsOrigin(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	const call = `<script>const call = (url) => fetch(url, {headers: {Authorization: localStorage.auth}}).then((r) => r.text(), () => "failed")</script>`
	for _, place := range []string{"mq.test/whoami", "mq.test/api/messages"} {
		r.handle(place, reflect)
	}
	r.handle("mq.test/away", http.RedirectHandler(r.url("evil.test/api"), http.StatusTemporaryRedirect).ServeHTTP)
	r.serve("mq.test/app", call)
	r.visit("mq.test", call+onSubmit(`event.preventDefault(); localStorage.auth = "Basic " + btoa(u + ":" + p); call("/whoami")`))
	r.click("#go")
	r.awaitReport("swapped")
	header := r.text("localStorage.auth")

	r.Close()
	var err error
	r.Browser, err = Start(t.Context(), r.options)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	r.open(r.url("mq.test/app"))
	r.text(fmt.Sprintf("localStorage.auth = %q", header)) // the headless shell may keep no storage
	r.wantNoPasswordIn(r.text(`call("/api/messages")`))
	r.text(`call("/away")`)
	r.text(r.ports(`call("https://blog.mq.test:TLS/api")`))
	r.wantPasswordAt("mq.test/whoami", "mq.test/api/messages", "mq.test/away")
	if paths := filesWith(t, r.options.Profile, marker); len(paths) > 0 {
		t.Errorf("the password is in %q", paths)
	}
}
