package crawler

import (
	"errors"
	"runtime"
	"slices"
	"sync"

	"horcrux/crawler/internal/visit"
	"horcrux/internal/browser/chrome"
)

const (
	// One Chrome serves every tab from one thread, so a large machine needs several. Visits that only wait need no more.
	visitsAtOncePerBrowser = 16
	coresPerBrowser        = 2
	// Chrome grows a little with every context, so it is replaced after this many.
	visitsPerBrowserLife = 250
	launchTries          = 3
)

// browsers starts, shares out and replaces a worker's Chromes.
type browsers struct {
	launch func() (*visit.Browser, error)

	mu      sync.Mutex
	open    []*sharedBrowser
	closing sync.WaitGroup
}

type sharedBrowser struct {
	*visit.Browser
	visiting, visits int
}

func (b *sharedBrowser) spent() bool {
	select {
	case <-b.Gone():
		return true
	default:
		return b.visits >= visitsPerBrowserLife
	}
}

// take returns a browser with room for a visit, which the caller must give back.
func (p *browsers) take() (*sharedBrowser, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.retire()
	live := slices.DeleteFunc(slices.Clone(p.open), (*sharedBrowser).spent)
	crowded := !slices.ContainsFunc(live, func(b *sharedBrowser) bool { return b.visiting < visitsAtOncePerBrowser })
	if crowded && len(live)*coresPerBrowser < runtime.GOMAXPROCS(0) {
		browser, err := p.launch()
		// Whatever killed the last browser may catch this one as it starts.
		for try := 1; try < launchTries && errors.Is(err, chrome.ErrGone); try++ {
			browser, err = p.launch()
		}
		if err != nil {
			return nil, err
		}
		added := &sharedBrowser{Browser: browser}
		live, p.open = append(live, added), append(p.open, added)
	}
	b := slices.MinFunc(live, func(a, b *sharedBrowser) int { return a.visiting - b.visiting })
	b.visiting++
	b.visits++
	return b, nil
}

func (p *browsers) give(b *sharedBrowser) {
	p.mu.Lock()
	defer p.mu.Unlock()
	b.visiting--
	p.retire()
}

// distrust has a browser replaced once its visits end.
func (p *browsers) distrust(b *sharedBrowser) {
	p.mu.Lock()
	defer p.mu.Unlock()
	b.visits = visitsPerBrowserLife
}

// relieve has the browsers that no visit is using give up what they hold.
func (p *browsers) relieve() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, b := range p.open {
		if b.visiting == 0 {
			b.HangUp()
		}
	}
}

func (p *browsers) retire() {
	p.open = slices.DeleteFunc(p.open, func(b *sharedBrowser) bool {
		idle := b.visiting == 0 && b.spent()
		if idle {
			p.closing.Go(b.Close)
		}
		return idle
	})
}

// close returns once every process and temporary folder has gone.
func (p *browsers) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, b := range p.open {
		p.closing.Go(b.Close)
	}
	p.open = nil
	p.closing.Wait()
}
