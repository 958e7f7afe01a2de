package visit

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"horcrux/internal/swapscan/scan"
)

const optOut = "User-agent: SwapScan\nDisallow: /\n"

func TestRobotsFile(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	all := func(s *scan.Settings) { s.RobotsAll = true }
	hangUp := func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }
	redirects := func(hops int) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			if len(r.URL.RawQuery) < hops {
				http.Redirect(w, r, "/robots.txt?x"+r.URL.RawQuery, http.StatusFound)
			} else {
				_, _ = io.WriteString(w, optOut)
			}
		}
	}
	for name, c := range map[string]struct {
		file   http.HandlerFunc
		adjust func(*scan.Settings)
		want   scan.Reason
	}{
		"is given only to a browser that navigates": {want: scan.Robots, file: func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Sec-Fetch-Mode") != "navigate" || r.Header.Get("Accept-Language") == "" {
				w.WriteHeader(http.StatusForbidden)
			}
			_, _ = io.WriteString(w, optOut)
		}},
		"forbids frames and is a download": {want: scan.Robots, file: func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("X-Frame-Options", "DENY")
			w.Header().Set("Content-Disposition", "attachment")
			_, _ = io.WriteString(w, "# \xff\xfe\n"+optOut)
		}},
		"never ends": {want: scan.Robots, file: func(w http.ResponseWriter, r *http.Request) {
			for r.Context().Err() == nil {
				_, _ = io.WriteString(w, strings.Repeat(optOut, 100))
			}
		}},
		"is five redirects away": {want: scan.Robots, file: redirects(5)},
		"is six redirects away":  {want: scan.Submitted, file: redirects(6)},
		"asks for a password": {want: scan.Submitted, file: func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("WWW-Authenticate", `Basic realm="staff"`)
			w.WriteHeader(http.StatusUnauthorized)
		}},
		"hangs up":                     {want: scan.Submitted, file: hangUp},
		"hangs up, under --robots-all": {want: scan.Robots, file: hangUp, adjust: all},
	} {
		t.Run(name, func(t *testing.T) {
			var pages atomic.Int64
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if r.URL.Path == "/robots.txt" {
					c.file(w, r)
					return
				}
				pages.Add(1)
				_, _ = io.WriteString(w, "<html>"+plainForm)
			}))
			defer server.Close()
			wantReason(t, b.visit(t, scan.Site{URL: server.URL + "/"}, c.adjust), c.want)
			if c.want == scan.Robots && pages.Load() > 0 {
				t.Error("a page was asked for")
			}
		})
	}

	for name, pages := range map[string]map[string]string{
		"binds a guessed path's redirect": {"/": "<p>Tomatoes", "/login": "redirect /private"},
		"binds a frame":                   {"/": "<p>Tomatoes<iframe src=/private></iframe>"},
	} {
		t.Run(name, func(t *testing.T) {
			pages["/robots.txt"], pages["/private"] = "User-agent: SwapScan\nDisallow: /private", plainForm
			url, asked := servePages(t, pages)
			wantReason(t, b.visit(t, scan.Site{URL: url + "/"}, nil), scan.Robots)
			if slices.Contains(asked(), "/private") {
				t.Error("a disallowed page was asked for")
			}
		})
	}
	t.Run("is waited for while Chrome is slow to ask", func(t *testing.T) {
		method := b.method(t, func(*scan.Settings) {})
		method.Dialer.Timeout = 3 * time.Second
		f := b.browser.fetcherFor(method.Dialer)
		open := f.open
		f.open = func() error {
			time.Sleep(method.Dialer.Timeout + fetchLimit)
			return open()
		}
		url, asked := servePages(t, map[string]string{"/robots.txt": optOut, "/": plainForm})
		wantReason(t, b.visitBy(t, method, scan.Site{URL: url + "/"}), scan.Robots)
		if slices.Contains(asked(), "/") {
			t.Error("a page was asked for")
		}
	})
	t.Run("is too slow the first time", func(t *testing.T) {
		var asked atomic.Int64
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch {
			case r.URL.Path != "/robots.txt":
				t.Error("a page was asked for")
			case asked.Add(1) == 1:
				<-r.Context().Done()
			default:
				_, _ = io.WriteString(w, optOut)
			}
		}))
		defer server.Close()
		impatient := b.method(t, func(*scan.Settings) {})
		impatient.Dialer.Timeout = 0
		wantReason(t, b.visitBy(t, impatient, scan.Site{URL: server.URL + "/"}), scan.Robots)
	})
	for name, withhold := range map[string]http.HandlerFunc{
		"refused":                 func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) },
		"replaced by a challenge": func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<p>One moment") },
		"redirected to itself": func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Set-Cookie", "cleared=1")
			http.Redirect(w, r, r.URL.Path, http.StatusTemporaryRedirect)
		},
	} {
		t.Run("is "+name+" without a cookie", func(t *testing.T) {
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				switch {
				case r.URL.Path != "/robots.txt":
					if name != "redirected to itself" {
						w.Header().Set("Set-Cookie", "cleared=1")
					}
					_, _ = io.WriteString(w, "<html>"+plainForm)
				case len(r.Cookies()) == 0:
					withhold(w, r)
				default:
					_, _ = io.WriteString(w, optOut)
				}
			}))
			defer server.Close()
			wantReason(t, b.visit(t, scan.Site{URL: server.URL + "/"}, nil), scan.Robots)
		})
	}
}

// Go's client offers no RSA key exchange, and Chrome does.
func TestOptOutBehindAnOldHandshake(t *testing.T) {
	t.Parallel()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{SerialNumber: big.NewInt(1)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		t.Fatal(err)
	}
	b := newBenchWith(t, findChrome(t), func(s *scan.Settings) {
		s.TrustedCertificates = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))
	})
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, optOut) }))
	server.TLS = &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{certificate}, PrivateKey: key}},
		MaxVersion:   tls.VersionTLS12, CipherSuites: []uint16{tls.TLS_RSA_WITH_AES_128_GCM_SHA256},
	}
	server.StartTLS()
	defer server.Close()
	wantReason(t, b.visit(t, scan.Site{URL: server.URL + "/"}, nil), scan.Robots)
}

func TestVisitWaitsItsTurnOnAnotherSite(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	taken := errors.New("another visit is there")
	for name, host := range map[string]string{"other-domain": "passport", "frame-cross": "widgets", "foreign-action": "backend"} {
		_, err := b.usual.Visit(t.Context(), b.browser, scan.Site{URL: b.URL(name)}, Worker{
			Commit: func(context.Context) error { return errors.New("began to type") },
			Enter: func(_ context.Context, url string) error {
				if strings.Contains(url, host) {
					return taken
				}
				return nil
			},
		})
		if !errors.Is(err, taken) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if got := b.Received("passport"); len(got) > 0 {
		t.Errorf("the site that was taken received %+v", got)
	}
}
