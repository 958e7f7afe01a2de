package visit

import (
	"slices"
	"testing"

	"horcrux/internal/swapscan/scan"
)

func TestTheBrowsersGrowthIsChargedToWhoeverFillsPages(t *testing.T) {
	var l ledger
	for step, want := range [][]int32{nil, nil, nil, {1}} {
		n := uint64(step)
		got := l.update(5000+400*n, map[int32]usage{1: {100, 900 * n}, 2: {800, 100 * n}}, 1000)
		if !slices.Equal(got, want) {
			t.Errorf("step %d: got %v", step, got)
		}
	}
	if got := l.update(5000, map[int32]usage{2: {990, 300}}, 1000); got != nil {
		t.Errorf("what was freed is still charged to %v", got)
	}
}

func TestASiteIsBoundedAndItsNeighbourIsNot(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	b.browser.memoryLimit.Store(300 << 20)
	const grow = `const kept = [], chunk = () => new Uint8Array(2e7).fill(1); setInterval(() => kept.length < 30 && kept.push(`
	url, _ := servePages(t, map[string]string{
		"/blobs":   `<script>` + grow + `new Blob([chunk()])), 50)</script>`,
		"/workers": "<script>new SharedWorker(URL.createObjectURL(new Blob([`" + grow + "chunk()), 50)`])))</script>",
		"/login":   plainForm,
	})
	want := map[string]scan.Reason{"blobs": scan.TooMuchMemory, "workers": scan.TooMuchMemory, "login": scan.Submitted}
	together(t, []string{"blobs", "workers", "login"}, func(t *testing.T, name string) {
		patient := *b.usual
		patient.Slowdown = 10
		wantReason(t, b.visitBy(t, patient, scan.Site{URL: url + "/" + name}), want[name])
	})
}
