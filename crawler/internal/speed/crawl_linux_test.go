package speed

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"horcrux/analyze"
	"horcrux/internal/chrome"
	"horcrux/internal/scan"
	"horcrux/sql"
)

var sites = flag.Int("sites", 100, "how many sites each crawl of BenchmarkCrawl visits")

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

func crawlWithScript(b *testing.B, urls []string) cost {
	browser, err := chrome.Find("")
	ok(b, err)
	c := measure(b, exec.Command("node", "../../../tools/baseline.mjs", browser, writeList(b, urls)))
	for _, url := range urls {
		if !strings.Contains(c.output, url+" "+string(statusOf[kindOf(url)])+"\n") {
			b.Errorf("the script misjudged %s", url)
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

func BenchmarkCrawl(b *testing.B) {
	web, binary := startWeb(b), build(b)
	for _, list := range []struct {
		name string
		urls []string
	}{{"trivial", web.urls(*sites, "trivial")}, {"realistic", web.urls(*sites, mix...)}} {
		rates := map[string]float64{}
		run := func(name string, crawl func(*testing.B, []string) cost) {
			b.Run(list.name+"/"+name, func(b *testing.B) {
				c, n := crawl(b, list.urls), float64(len(list.urls))
				rate := n / c.wall.Seconds()
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(rate, "sites/s")
				b.ReportMetric(c.cpu.Seconds()/n, "cpu-s/site")
				b.ReportMetric(slices.Max(append(c.memory, 0)), "peak-MB")
				for other, theirs := range rates {
					b.ReportMetric(rate/theirs, "x-"+other)
				}
				rates[name] = rate
			})
		}
		run("floor", crawlWithFloor)
		run("script", crawlWithScript)
		run("swapscan", func(b *testing.B, urls []string) cost { return crawlWithSwapScan(b, binary, urls) })
		if list.name == "trivial" { // by default the third page, which the floor loads, is stopped
			run("delivering", func(b *testing.B, urls []string) cost { return crawlWithSwapScan(b, binary, urls, "--deliver") })
		}
	}
}

// BenchmarkEndurance compares the peaks in the last and first quarter of one long scan.
func BenchmarkEndurance(b *testing.B) {
	c := crawlWithSwapScan(b, build(b), startWeb(b).urls(2000, "trivial"))
	b.ReportMetric(0, "ns/op")
	for name, samples := range map[string][]float64{"memory": c.memory, "disk": c.disk} {
		quarter := len(samples) / 4
		b.ReportMetric(slices.Max(samples[:quarter]), name+"-first-MB")
		b.ReportMetric(slices.Max(samples[3*quarter:]), name+"-last-MB")
	}
}
