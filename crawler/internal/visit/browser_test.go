package visit

import (
	"bytes"
	"fmt"
	"image/jpeg"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"horcrux/internal/swapscan/scan"
)

func TestLocaleAndDeviceAreAlikeInBothBrowsers(t *testing.T) {
	t.Parallel()
	const page = `<meta name=viewport content="width=device-width">` + plainForm + `<script>
		fetch("/facts?" + [navigator.languages.join(""), new Intl.NumberFormat().format(1.5), innerWidth, innerHeight, outerWidth, outerHeight, screen.height, navigator.maxTouchPoints > 0].join("_"))</script>`
	for _, c := range []struct {
		locale, device, languages, facts string
	}{
		{"", "", "en-US,en;q=0.9", "en-USen_1.5_1366_900_1366_900_900_false"},
		{"de-AT", scan.Phone, "de-AT,de;q=0.9,en-US;q=0.8,en;q=0.7", "de-ATdeen-USen_1,5_393_851_393_851_851_true"},
	} {
		for _, path := range []string{findChrome(t), findFullChrome(t)} {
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

func TestPagesGetTheirFramesAndScreenshotsTheirPixels(t *testing.T) {
	t.Parallel()
	url, _ := servePages(t, map[string]string{"/": `<body style="margin: 0"><div style="height: 300px; background: linear-gradient(#f00, #e00)"></div>
		<div id=late></div><script>late.animate({opacity: [0, 1]}, 100).onfinish = () => requestAnimationFrame(() => late.innerHTML = "` + plainForm + `")</script>`})
	for _, screenshots := range []bool{false, true} {
		b := newBenchWith(t, findChrome(t), func(s *scan.Settings) { s.Screenshots = screenshots })
		r := b.visit(t, scan.Site{URL: url + "/"}, nil)
		wantReason(t, r, scan.Submitted)
		if !screenshots {
			continue
		}
		if _, err := jpeg.Decode(bytes.NewReader(r.LastScreenshot)); err != nil || bytes.Equal(r.LastScreenshot, r.Screenshot) {
			t.Errorf("the last screenshot does not show the typed dummies: %v", err)
		}
		picture, err := jpeg.Decode(bytes.NewReader(r.Screenshot))
		if err != nil {
			t.Fatal(err)
		}
		for x := 0; x < picture.Bounds().Dx(); x += 100 {
			if red, green, _, _ := picture.At(x, 280).RGBA(); red < 2*green {
				t.Fatalf("the banner is not painted at %d", x)
			}
		}
	}
}
