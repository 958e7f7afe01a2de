package reports

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"strings"
	"syscall"
	"testing"

	"horcrux/internal/swapscan/regress"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
)

// BenchmarkMillion reads a run of a million sites, a fifth of them tested. Filling each database takes minutes.
func BenchmarkMillion(b *testing.B) {
	for _, database := range []string{"sqlite", "postgres"} {
		b.Run(database, func(b *testing.B) {
			location := ""
			if database == "postgres" {
				location = testenv.PostgresURL(b)
			}
			db, run := storeResults(b, location, "million", nil)
			random, batch := rand.New(rand.NewPCG(1, 2)), make([]scan.Result, 5000)
			for rank := 0; rank < 1_000_000; rank += len(batch) {
				for i := range batch {
					batch[i] = randomSite(random, rank+i+1)
				}
				must(b, db.AddResults(b.Context(), run, batch))
			}

			measured(b, "report", func(b *testing.B) {
				_, err := Write(b.Context(), db, run, b.TempDir())
				must(b, err)
			})
			for _, format := range formats {
				measured(b, string(format), func(b *testing.B) {
					_, err := Export(b.Context(), db, run, format, io.Discard)
					must(b, err)
				})
			}
			measured(b, "recheck", func(b *testing.B) {
				requests := 0
				for outcome, err := range regress.Recheck(db.Tested(b.Context(), run), nil) {
					must(b, err)
					requests += len(outcome.Capture.Requests)
				}
				b.ReportMetric(float64(requests)/b.Elapsed().Seconds(), "requests/s")
			})
			measured(b, "diff", func(b *testing.B) {
				for pair, err := range regress.Pairs(db.ResultsByURL(b.Context(), run), db.ResultsByURL(b.Context(), run)) {
					must(b, err)
					pair.Compare()
				}
			})
		})
	}
}

// measured runs work once and adds the process's peak resident memory, which unlike Go's own figures includes SQLite's.
func measured(b *testing.B, name string, work func(*testing.B)) {
	b.Run(name, func(b *testing.B) {
		debug.FreeOSMemory()
		must(b, os.WriteFile("/proc/self/clear_refs", []byte("5"), 0)) // resets the peak
		b.ResetTimer()
		before := processorSeconds(b)
		work(b)
		b.ReportMetric(processorSeconds(b)-before, "cpu-s")
		status, err := os.ReadFile("/proc/self/status")
		must(b, err)
		_, peak, _ := strings.Cut(string(status), "VmHWM:")
		var kibibytes float64
		_, err = fmt.Sscan(peak, &kibibytes)
		must(b, err)
		b.ReportMetric(kibibytes*1024/1e6, "peak-MB")
	})
}

// processorSeconds depends less than the clock on what else the machine runs. It leaves out a Postgres server's.
func processorSeconds(b *testing.B) float64 {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1e9
}
