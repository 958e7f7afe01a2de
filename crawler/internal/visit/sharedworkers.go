package visit

import (
	"sync"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/fetch"

	"horcrux/internal/browser/chrome"
)

// sharedWorkers pauses the requests of shared workers, for all of a browser's visits.
//
// Chrome builds such a worker's loader without waiting for us, and never
// rebuilds it. Only an interceptor that was there before, on the browser's own
// session, is sure to see its requests.
type sharedWorkers struct {
	browser chrome.Session

	mu sync.Mutex
	// deciders is keyed by the worker's target, which Chrome gives as the frame of its requests.
	deciders map[cdp.FrameID]func(fetch.EventRequestPaused)
}

func watchSharedWorkers(browser chrome.Session) *sharedWorkers {
	s := &sharedWorkers{browser: browser, deciders: map[cdp.FrameID]func(fetch.EventRequestPaused){}}
	chrome.On(browser, fetch.RequestPaused, func(event fetch.EventRequestPaused) {
		s.mu.Lock()
		decide := s.deciders[event.FrameID]
		s.mu.Unlock()
		if decide != nil {
			decide(event)
		} else {
			chrome.Send(browser, fetch.ContinueRequest, fetch.ContinueRequestParams{RequestID: event.RequestID})
		}
	})
	s.pause(chrome.NoURL)
	return s
}

// intercept hands the worker's requests to decide, until release is called.
func (s *sharedWorkers) intercept(worker cdp.FrameID, decide func(fetch.EventRequestPaused)) (release func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.deciders[worker] = decide
	s.pause("*")
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.deciders, worker)
		if len(s.deciders) == 0 {
			s.pause(chrome.NoURL)
		}
	}
}

func (s *sharedWorkers) pause(pattern string) {
	chrome.Send(s.browser, fetch.Enable, fetch.EnableParams{Patterns: []*fetch.RequestPattern{{URLPattern: pattern}}})
}
