package visit

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
)

func TestLocaleAndDeviceAreAlikeInBothBrowsers(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	full, err := chrome.Find("")
	if err != nil {
		t.Fatal(err)
	}
	const page = `<meta name=viewport content="width=device-width">` + plainForm + `<script>
		fetch("/facts?" + [navigator.languages.join(""), new Intl.NumberFormat().format(1.5), innerWidth < 500, navigator.maxTouchPoints > 0].join("_"))</script>`
	for _, c := range []struct {
		locale, device, languages, facts string
	}{
		{"", "", "en-US,en;q=0.9", "en-USen_1.5_false_false"},
		{"de-AT", scan.Phone, "de-AT,de;q=0.9,en-US;q=0.8,en;q=0.7", "de-ATdeen-USen_1,5_true_true"},
	} {
		for _, path := range []string{findChrome(t), full} {
			var facts sync.Map
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				got, ofTab := r.Header.Get("Accept-Language"), r.URL.Path != "/robots.txt"
				if ofTab && got != c.languages || !strings.HasPrefix(got, c.languages[:8]) || strings.Contains(r.UserAgent(), "Mobile") != (c.device == scan.Phone) {
					t.Errorf("%s asked for %s in %q as %q", path, r.URL.Path, got, r.UserAgent())
				}
				facts.Store(r.URL.Path, r.URL.RawQuery)
				w.Header().Set("Content-Type", "text/html")
				fmt.Fprint(w, page)
			}))
			b := newBenchWith(t, path, func(s *scan.Settings) { s.Locale, s.Device = c.locale, c.device })
			wantReason(t, b.visit(t, scan.Site{URL: server.URL + "/"}, nil), scan.Submitted)
			b.browser.Close()
			server.Close()
			if got, _ := facts.Load("/facts"); got != c.facts {
				t.Errorf("in %s the page saw %v, want %s", path, got, c.facts)
			}
		}
	}
}
