package speed

import (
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
	against = flag.String("against", "", "another swapscan for BenchmarkCrawl to compare with")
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

func crawlWithFloor(b *testing.B, urls []string) cost {
	command := exec.Command(os.Args[0])
	command.Env = append(os.Environ(), floorVariable+"="+writeList(b, urls))
	return measure(b, command)
}

func crawlWithCrawlee(b *testing.B, urls []string) cost {
	browser, err := chrome.Find("")
	ok(b, err)
	c := measure(b, exec.Command("node", "../../../tools/baseline.mjs", browser, writeList(b, urls)))
	for _, url := range urls {
		if !strings.Contains(c.output, url+" "+string(statusOf[kindOf(url)])+"\n") {
			b.Errorf("Crawlee misjudged %s", url)
		}
	}
	return c
}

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
		if r.Status != statusOf[kindOf(r.URL)] || r.Status == scan.Tested && r.Verdict.Result != analyze.Compatible {
			b.Errorf("swapscan misjudged %s: %s %s, %+v", r.URL, r.Reason, r.Detail, r.Verdict)
		}
	}
	return c
}

// race runs crawls of one list, and reports each one's rate against those before it.
type race struct {
	*testing.B
	list  string
	urls  []string
	rates map[string]float64
}

func (r race) run(name string, crawl func(*testing.B, []string) cost) {
	r.Run(r.list+"/"+name, func(b *testing.B) {
		c, n := crawl(b, r.urls), float64(len(r.urls))
		rate := n / c.wall.Seconds()
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(rate, "sites/s")
		b.ReportMetric(c.cpu.Seconds()/n, "cpu-s/site")
		b.ReportMetric(slices.Max(append(c.memory, 0)), "peak-MB")
		for other, theirs := range r.rates {
			b.ReportMetric(rate/theirs, "x-"+other)
		}
		r.rates[name] = rate
	})
}

func (r race) runSwapScan(name, binary string, flags ...string) {
	r.run(name, func(b *testing.B, urls []string) cost { return crawlWithSwapScan(b, binary, urls, flags...) })
}

func BenchmarkCrawl(b *testing.B) {
	web, binary := startWeb(b, nearby), build(b)
	for _, r := range []race{
		{b, "trivial", web.urls(*sites, "trivial"), map[string]float64{}},
		{b, "realistic", web.urls(*sites, mix...), map[string]float64{}},
	} {
		r.run("floor", crawlWithFloor)
		r.run("crawlee", crawlWithCrawlee)
		if *against != "" {
			r.runSwapScan("other", *against)
		}
		r.runSwapScan("swapscan", binary)
		if r.list == "trivial" { // by default the third page, which the floor loads, is stopped
			r.runSwapScan("delivering", binary, "--deliver")
		}
	}
}

// BenchmarkSlowWeb compares the default, which adapts, with fixed numbers of visits at once.
func BenchmarkSlowWeb(b *testing.B) {
	binary := build(b)
	r := race{b, "slow", startWeb(b, distant).urls(2**sites, mix...), map[string]float64{}}
	for _, perCore := range []int{6, 8, 12, 24} {
		level := strconv.Itoa(perCore * runtime.GOMAXPROCS(0))
		r.runSwapScan("fixed"+level, binary, "--concurrency", level)
	}
	r.runSwapScan("default", binary)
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
