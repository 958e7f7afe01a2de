package speed

import (
	"cmp"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"horcrux/analyze"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
	"horcrux/sql"
)

var (
	sites   = flag.Int("sites", 100, "how many sites each crawl of BenchmarkCrawl visits")
	against = flag.String("against", "", "another swapscan for BenchmarkCrawl and BenchmarkSlowWeb to compare with")
	apps    = flag.String("apps", "", "a file with URLs of real applications on loopback, as a third list for BenchmarkCrawl")
	rounds  = flag.Int("rounds", 1, "how often the crawls take turns; each line gives the medians so far")
)

func ok(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func build(b *testing.B) string {
	binary := filepath.Join(b.TempDir(), "swapscan")
	if output, err := exec.Command("go", "build", "-o", binary, "horcrux/cmd/swapscan").CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, output)
	}
	return binary
}

func writeList(b *testing.B, urls []string) string {
	list := filepath.Join(b.TempDir(), "sites.txt")
	ok(b, os.WriteFile(list, []byte(strings.Join(urls, "\n")), 0o600))
	return list
}

func crawlWithFloor(environment ...string) func(*testing.B, []string) cost {
	return func(b *testing.B, urls []string) cost {
		command := exec.Command(os.Args[0])
		command.Env = slices.Concat(os.Environ(), environment, []string{floorVariable + "=" + writeList(b, urls)})
		return measure(b, command)
	}
}

func crawlWithCrawlee(b *testing.B, urls []string) cost {
	browser, err := chrome.Find("")
	ok(b, err)
	c := measure(b, exec.Command("node", "../../../tools/baseline.mjs", browser, writeList(b, urls)))
	for _, url := range urls {
		if status, known := statusOf[kindOf(url)]; known && !strings.Contains(c.output, url+" "+string(status)+"\n") {
			b.Errorf("Crawlee misjudged %s", url)
		}
	}
	return c
}

// firstStatus holds what the first crawl made of each real application.
var firstStatus = map[string]scan.Status{}

// crawlWithSwapScan fails if speed has cost a verdict.
func crawlWithSwapScan(b *testing.B, binary string, urls []string, flags ...string) cost {
	location := filepath.Join(b.TempDir(), "scan.db")
	c := measure(b, exec.Command(binary, append([]string{"scan", writeList(b, urls), "--loopback-only", "--db", location}, flags...)...))
	db, err := sql.Open(b.Context(), location)
	ok(b, err)
	defer db.Close()
	run, err := db.Run(b.Context(), "")
	ok(b, err)
	for r, err := range db.Results(b.Context(), run, sql.Include{}) {
		ok(b, err)
		want, madeUp := statusOf[kindOf(r.URL)]
		if !madeUp {
			want = cmp.Or(firstStatus[r.URL], r.Status)
			firstStatus[r.URL] = want
		}
		if r.Status != want || madeUp && r.Status == scan.Tested && r.Verdict.Result != analyze.Compatible {
			b.Errorf("swapscan misjudged %s: %s %s, %+v", r.URL, r.Reason, r.Detail, r.Verdict)
		}
	}
	return c
}

// race runs crawls of one list in turns, and reports each one's rate against the others'.
type race struct {
	*testing.B
	list  string
	urls  []string
	costs map[string][]cost
}

func median(costs []cost, of func(cost) float64) float64 {
	sorted := slices.SortedFunc(slices.Values(costs), func(a, b cost) int { return cmp.Compare(of(a), of(b)) })
	return (of(sorted[(len(sorted)-1)/2]) + of(sorted[len(sorted)/2])) / 2
}

func (r race) run(name string, crawl func(*testing.B, []string) cost) {
	n := float64(len(r.urls))
	rate := func(c cost) float64 { return n / c.wall.Seconds() }
	r.Run(r.list+"/"+name, func(b *testing.B) {
		costs := append(r.costs[name], crawl(b, r.urls))
		r.costs[name] = costs
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(median(costs, rate), "sites/s")
		b.ReportMetric(median(costs, func(c cost) float64 { return c.cpu.Seconds() / n }), "cpu-s/site")
		b.ReportMetric(median(costs, func(c cost) float64 { return slices.Max(append(c.memory, 0)) }), "peak-MB")
		for other, theirs := range r.costs {
			if other != name {
				b.ReportMetric(median(costs, rate)/median(theirs, rate), "x-"+other)
			}
		}
	})
}

func (r race) runSwapScan(name, binary string, flags ...string) {
	r.run(name, func(b *testing.B, urls []string) cost { return crawlWithSwapScan(b, binary, urls, flags...) })
}

// runDefaults crawls with default settings, after the swapscan of -against if there is one.
func (r race) runDefaults(name, binary string) {
	if *against != "" {
		r.runSwapScan("other", *against)
	}
	r.runSwapScan(name, binary)
}

func BenchmarkCrawl(b *testing.B) {
	web, binary := startWeb(b, nearby), build(b)
	races := []race{
		{b, "trivial", web.urls(*sites, "trivial"), map[string][]cost{}},
		{b, "realistic", web.urls(*sites, mix...), map[string][]cost{}},
	}
	if *apps != "" {
		list, err := os.ReadFile(*apps)
		ok(b, err)
		races = append(races, race{b, "apps", strings.Fields(string(list)), map[string][]cost{}})
	}
	for _, r := range races {
		r.run("crawlee", crawlWithCrawlee) // once, as it takes longer than all the rest
		for range *rounds {
			r.run("floor", crawlWithFloor())
			r.run("keeping", crawlWithFloor(keepVariable+"=1"))
			r.runDefaults("swapscan", binary)
		}
	}
}

// BenchmarkSlowWeb compares the default, which adapts, with fixed numbers of visits at once.
func BenchmarkSlowWeb(b *testing.B) {
	binary := build(b)
	r := race{b, "slow", startWeb(b, distant).urls(2**sites, mix...), map[string][]cost{}}
	for _, perCore := range []int{6, 8, 12, 24} {
		level := strconv.Itoa(perCore * runtime.GOMAXPROCS(0))
		r.runSwapScan("fixed"+level, binary, "--concurrency", level)
	}
	r.runDefaults("default", binary)
}

// BenchmarkEndurance compares the peaks in the last and first quarter of one long scan.
func BenchmarkEndurance(b *testing.B) {
	c := crawlWithSwapScan(b, build(b), startWeb(b, nearby).urls(2000, "trivial"))
	b.ReportMetric(0, "ns/op")
	for name, samples := range map[string][]float64{"memory": c.memory, "disk": c.disk} {
		quarter := len(samples) / 4
		b.ReportMetric(slices.Max(samples[:quarter]), name+"-first-MB")
		b.ReportMetric(slices.Max(samples[3*quarter:]), name+"-last-MB")
	}
}
