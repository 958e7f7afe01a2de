package browser

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/target"

	"horcrux/internal/browser/chrome"
	"horcrux/manager/vault"
)

// quick returns the lower quartile, which other work on the machine disturbs less than the median.
func quick(samples []float64) float64 {
	slices.Sort(samples)
	return samples[len(samples)/4]
}

// medianWithInterval also returns the two samples between which the true median lies 19 times in 20.
func medianWithInterval(samples []float64) (low, median, high float64) {
	slices.Sort(samples)
	middle, reach := len(samples)/2, int(math.Ceil(math.Sqrt(float64(len(samples)))))
	return samples[max(0, middle-reach)], samples[middle], samples[min(len(samples)-1, middle+reach)]
}

// unguarded returns the same sites in the same browser, with nothing of Horcrux in it.
func (r *rig) unguarded() *rig {
	ctx := r.t.Context()
	path, _ := chrome.Find(r.options.Chrome)
	process, err := chrome.Launch(ctx, chrome.Options{
		Path: path, Profile: r.t.TempDir(), Flags: append([]string{"--headless", "--window-size=1366,900"}, r.options.Flags...),
	})
	if err != nil {
		r.t.Fatal(err)
	}
	r.t.Cleanup(process.Close)
	tab, err := chrome.Call(ctx, process.Session, target.CreateTarget, target.CreateTargetParams{URL: "about:blank"})
	attached, attachErr := chrome.Call(ctx, process.Session, target.AttachToTarget, target.AttachToTargetParams{TargetID: tab.TargetID, Flatten: new(true)})
	if err = cmp.Or(err, attachErr); err != nil {
		r.t.Fatal(err)
	}
	plain := &Browser{launch: &launch{}}
	plain.findTab.Do(func() { plain.tab = process.Attached(attached.SessionID) })
	return &rig{Browser: plain, servers: r.servers, t: r.t}
}

// load returns the milliseconds from the start of a navigation to the end of its load event, by the page's clock.
func (r *rig) load(url string) float64 {
	_, _ = chrome.Call(r.t.Context(), r.tab, page.Navigate, page.NavigateParams{URL: url})
	for {
		// The pause keeps one browser's late work out of the other's time.
		if took := evaluate[float64](r.t.Context(), r.tab, `new Promise((done) => setTimeout(done, 500))
			.then(() => performance.getEntriesByType("navigation")[0].loadEventEnd)`); took > 0 {
			return took
		}
	}
}

// BenchmarkPageLoad loads a page of 3,000 elements and 40 uncached resources, with and without Horcrux by turns.
func BenchmarkPageLoad(b *testing.B) {
	for _, site := range []struct {
		name, form string
	}{{"ordinary", ""}, {"with-login", loginForm}} {
		b.Run(site.name, func(b *testing.B) {
			r := newRig(b, wholeChrome)
			r.vault.add(vault.Entry{URLs: []string{r.url("news.test")}})
			markup := site.form + strings.Repeat("<p><a href=/more>More</a> on <b>this</b>.", 1000)
			for i := range 20 {
				markup += fmt.Sprintf(`<script src="/a.js?%d"></script><link rel=stylesheet href="/a.css?%[1]d">`, i)
			}
			for place, content := range map[string][2]string{"/": {"text/html", markup}, "/a.js": {"text/javascript", "1"}, "/a.css": {"text/css", "p{}"}} {
				r.handle("news.test"+place, func(w http.ResponseWriter, _ *http.Request) {
					w.Header().Set("Content-Type", content[0])
					w.Header().Set("Cache-Control", "no-store")
					fmt.Fprint(w, content[1])
				})
			}
			plain := r.unguarded()
			var without, added []float64
			for b.Loop() {
				took := map[*rig]float64{}
				order := []*rig{r, plain}
				if len(added)%2 == 1 {
					slices.Reverse(order)
				}
				for _, browser := range order {
					took[browser] = browser.load(r.url("news.test"))
				}
				without, added = append(without, took[plain]), append(added, 100*(took[r]/took[plain]-1))
			}
			low, middle, high := medianWithInterval(added)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(quick(without), "plain-ms")
			b.ReportMetric(middle, "%-added")
			b.ReportMetric(low, "%-at-least")
			b.ReportMetric(high, "%-at-most")
		})
	}
}

// BenchmarkSwapDelay times a login request, from the page's fetch to its answer, with and without Horcrux by turns.
func BenchmarkSwapDelay(b *testing.B) {
	const timed = `(async () => {
		const body = new URLSearchParams(new FormData(document.forms[0])), start = performance.now();
		await (await fetch("/login", {method: "POST", body})).text();
		return performance.now() - start;
	})()`
	r := newRig(b, wholeChrome)
	r.visit("bank.test", onSubmit("event.preventDefault()"))
	plain := r.unguarded()
	plain.open(r.url("bank.test"))
	var with, without []float64
	for b.Loop() {
		r.click("#go")
		time.Sleep(50 * time.Millisecond)
		with, without = append(with, evaluate[float64](b.Context(), r.tab, timed)), append(without, evaluate[float64](b.Context(), plain.tab, timed))
	}
	if swapped := r.requests(func(r received) bool { return strings.Contains(r.Body, marker) }); len(swapped) != b.N {
		b.Fatalf("%d of %d requests were swapped", len(swapped), b.N)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(quick(without), "plain-ms")
	b.ReportMetric(quick(with)-quick(without), "added-ms")
}
