package login

import (
	"context"
	_ "embed"
	"net/http"
	"slices"
	"strings"

	"horcrux/detect"
	"horcrux/internal/browser/tab"
	"horcrux/internal/site"
	"horcrux/internal/wait"
)

//go:embed guess.js
var guessScript string

// wellKnownPaths is where sites that link to no login tend to keep one, likeliest first.
var wellKnownPaths = []string{"/login", "/signin", "/account/login", "/user/login", "/auth/login"}

// Answer is what a page's own server says to a request.
type Answer struct {
	// Status is 0 for a redirect or a refusal by the browser, and -1 for no answer in time.
	Status int `json:"status"`
	// Start is the first 512 KiB or so of a successful answer.
	Start      string `json:"start"`
	RetryAfter string `json:"retryAfter"`
}

func (a Answer) String() string {
	if a.Status == 0 {
		return "a redirect"
	}
	return httpStatus(a.Status)
}

// Ask requests URLs of the front tab's own origin as its page could, with its cookies.
// It asks for one after the other, and for no more after a 429 or a wait in vain.
func (d *Driver) Ask(ctx context.Context, urls ...string) (answers []Answer) {
	err := wait.Read(&d.state, d.front).run(ctx, guessScript, &answers, urls, min(d.slowed(guessLimit), d.Timeout/4).Milliseconds())
	if err != nil || len(answers) == 0 || len(answers) > len(urls) {
		return make([]Answer, len(urls))
	}
	return answers
}

// toWellKnownPaths is the last resort, for a site that has shown no login page.
func (s *search) toWellKnownPaths() move {
	origin, err := site.Origin(s.home)
	if err != nil || s.guessed || !s.mayGuess() {
		return nil
	}
	return func(ctx context.Context) error {
		s.guessed, s.depth, s.promised = true, maxDepth, false
		var urls []string
		for _, path := range wellKnownPaths {
			if address := origin.String() + path; !s.tried[address] && s.Forbid(address) == nil {
				urls = append(urls, address)
			}
		}
		return s.guess(ctx, origin.String(), urls)
	}
}

func (s *search) mayGuess() bool {
	switch why := s.explanation(nil); why.Cause {
	case NoLoginFound, AppRedirect, ServerError:
		return true
	case Cause(detect.SingleSignOn):
		// A front page may show a provider's button and keep the rest for the login page.
		return why.Detail == s.home || s.Insist
	}
	return s.Insist
}

// guess opens only the URLs that may hold a login, those that are known to exist first.
func (s *search) guess(ctx context.Context, origin string, urls []string) error {
	if len(urls) > 0 && IsWeb(s.view.URL()) && !strings.HasPrefix(s.view.URL(), origin+"/") {
		if err := s.openPage(ctx, s.home, "back to try the well-known paths", 0); err != nil {
			return err
		}
	}
	answers := s.Ask(ctx, urls...)
	var existing, unknown []string
	for i, a := range answers {
		s.Note("probe", urls[i], a.String())
		switch {
		case a.Status == http.StatusTooManyRequests:
			s.Limited(tab.Request{URL: urls[i], Status: a.Status, RetryAfter: a.RetryAfter})
			s.meet(refusalIn(a.Status))
			return context.Cause(ctx)
		// Some servers refuse a script what they would show a person.
		case a.Status == 0, a.Status == http.StatusUnauthorized, a.Status == http.StatusForbidden:
			unknown = append(unknown, urls[i])
		// Some sites answer alike for every path.
		case a.Status == http.StatusOK && mayHoldLogin(a.Start) && !slices.Contains(answers[:i], a):
			existing = append(existing, urls[i])
		}
	}
	opened := 0
	for _, address := range append(existing, unknown...) {
		if s.found != nil || opened == maxGuessed {
			break
		}
		err := s.Open(ctx, address, "a well-known path")
		// Many sites send every unknown path to their front page.
		landed := wait.Read(&s.state, func() navigation { return s.front().navigation() })
		if err == nil && (s.tried[landed.url] || landed.status == http.StatusNotFound) {
			s.Note("skip", landed.url, httpStatus(landed.status)+", nothing new")
			continue
		}
		opened++
		if err := s.afterOpen(ctx, err, reactionLimit); err != nil {
			return err
		}
	}
	return context.Cause(ctx)
}

func mayHoldLogin(markup string) bool {
	markup = strings.ToLower(markup)
	return slices.ContainsFunc([]string{"<input", "<script", "<iframe", "<frame", "refresh"}, func(sign string) bool { return strings.Contains(markup, sign) })
}
