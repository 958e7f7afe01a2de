package main

import (
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"horcrux/internal/swapscan/scan"
)

const logInterval = 10 * time.Second

// meter shows a scan's progress: as a bar on a terminal, and else as a line
// now and then. What is written to it appears above the bar.
type meter struct {
	io.Writer
	advance, stop func()
	setLevel      func(int)
}

func startMeter(to io.Writer, from scan.Progress) meter {
	began := time.Now()
	var done, level atomic.Int64
	setLevel := func(n int) { level.Store(int64(n)) }
	text := func() string {
		now := from
		now.Finished += int(done.Load())
		now.Rate = float64(done.Load()) / time.Since(began).Seconds()
		return fmt.Sprintf("%s, %d at once", describePace(now), level.Load())
	}
	if isTerminal(to) {
		display := mpb.New(mpb.WithOutput(to), mpb.WithWidth(30))
		bar := display.AddBar(int64(from.Listed), mpb.AppendDecorators(decor.Any(func(decor.Statistics) string { return text() })))
		bar.SetCurrent(int64(from.Finished))
		return meter{display, func() { done.Add(1); bar.Increment() }, func() { bar.Abort(false); display.Wait() }, setLevel}
	}
	stopped := make(chan struct{})
	var printing sync.WaitGroup
	printing.Go(func() {
		for {
			select {
			case <-time.After(logInterval):
				fmt.Fprintln(to, text())
			case <-stopped:
				fmt.Fprintln(to, text())
				return
			}
		}
	})
	return meter{to, func() { done.Add(1) }, func() { close(stopped); printing.Wait() }, setLevel}
}

// describePace gives the count, and the rate and time left where they are known.
func describePace(p scan.Progress) string {
	text := fmt.Sprintf("%s of %s", number(p.Finished), count(p.Listed, "site"))
	if p.Rate > 0 {
		text += fmt.Sprintf(", %.2f a second", p.Rate)
		if p.Finished < p.Listed {
			text += fmt.Sprintf(", %v left", timeLeft(p))
		}
	}
	return text
}

func timeLeft(p scan.Progress) time.Duration {
	return time.Duration(min(float64(p.Listed-p.Finished)/p.Rate, 1e9)) * time.Second
}
