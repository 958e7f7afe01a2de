package visit

import (
	"context"
	"os"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/systeminfo"
	"github.com/shirou/gopsutil/v4/process"

	"horcrux/internal/browser/chrome"
)

const (
	memoryInterval = 500 * time.Millisecond
	// crashNotice is how long Chrome may take to report a renderer that was ended.
	crashNotice = 10 * time.Second
)

// usage is what the system says of a process.
type usage struct {
	resident uint64
	// faults counts the pages of memory that it has begun to use. Only Linux gives it.
	faults uint64
}

// ledger works out each renderer's memory, and so each site's. Blobs and storage are kept in the browser's own
// process, which does not say whose they are. A renderer must fill fresh pages to make them, so
// the browser's growth is charged to the renderers by the pages that each has filled meanwhile.
type ledger struct {
	browser   uint64
	renderers map[int32]account
}

type account struct {
	usage
	charged float64
}

// update takes a new reading, and returns the renderers that are over the limit.
func (l *ledger) update(browser uint64, renderers map[int32]usage, limit uint64) (over []int32) {
	growth := float64(browser) - float64(l.browser)
	filled := func(pid int32) float64 { return float64(renderers[pid].faults) - float64(l.renderers[pid].faults) }
	var allFilled, allCharged float64
	for pid := range renderers {
		allFilled += filled(pid)
	}
	for _, old := range l.renderers {
		allCharged += old.charged
	}
	accounts := map[int32]account{}
	for pid, now := range renderers {
		charged := l.renderers[pid].charged
		switch {
		case growth > 0 && l.browser > 0:
			charged += growth * filled(pid) / max(1, allFilled)
		case growth < 0:
			charged *= max(0, 1+growth/max(1, allCharged))
		}
		accounts[pid] = account{now, charged}
		if float64(now.resident)+charged > float64(limit) {
			over = append(over, pid)
		}
	}
	l.browser, l.renderers = browser, accounts
	return over
}

// watchMemory ends each renderer that passes the limit, until the browser has gone.
func (b *Browser) watchMemory() {
	var accounts ledger
	for tick := time.Tick(memoryInterval); ; {
		select {
		case <-b.Gone():
			return
		case <-tick:
		}
		browser, renderers := b.readMemory()
		for _, pid := range accounts.update(browser, renderers, b.memoryLimit.Load()) {
			if renderer := (&process.Process{Pid: pid}); isOurs(renderer) {
				b.endedForMemory.Store(new(time.Now()))
				_ = renderer.Kill() // it may have ended by itself
			}
		}
	}
}

func (b *Browser) readMemory() (browser uint64, renderers map[int32]usage) {
	listed, _ := chrome.Call(context.Background(), b.Session, systeminfo.GetProcessInfo, cdp.Empty{})
	renderers = map[int32]usage{}
	for _, info := range listed.ProcessInfo {
		p := &process.Process{Pid: int32(info.ID)}
		memory, err := p.MemoryInfo()
		switch {
		case err != nil:
		case info.Type == "browser":
			browser = memory.RSS
		case info.Type == "renderer":
			now := usage{resident: memory.RSS}
			if faults, err := p.PageFaults(); err == nil {
				now.faults = faults.MinorFaults
			}
			renderers[p.Pid] = now
		}
	}
	return browser, renderers
}

// isOurs guards against a Chrome in a container of its own, whose numbers mean other processes here.
func isOurs(p *process.Process) bool {
	const maxGenerations = 16
	for range maxGenerations {
		parent, err := p.Ppid()
		if err != nil || int(parent) == os.Getpid() {
			return err == nil
		}
		p = &process.Process{Pid: parent}
	}
	return false
}

// hasJustEndedRenderer reports that a crash which is announced now is of our making.
func (b *Browser) hasJustEndedRenderer() bool {
	ended := b.endedForMemory.Load()
	return ended != nil && time.Since(*ended) < crashNotice
}
