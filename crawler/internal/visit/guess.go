package visit

import (
	"bytes"
	"context"
	"net/http"
	"sync"

	"horcrux/internal/site"
)

// wellKnownPaths is where sites that link to no login tend to keep one, likeliest first.
var wellKnownPaths = []string{"/login", "/signin", "/account/login", "/user/login", "/auth/login"}

// guess is the last resort. It asks for the well-known paths without the
// browser, and opens only those that exist.
func (s *search) guess(ctx context.Context, home string) (*login, error) {
	origin, err := site.Origin(home)
	if err != nil {
		return nil, nil
	}
	answers := make([]answer, len(wellKnownPaths))
	var asking sync.WaitGroup
	for i, path := range wellKnownPaths {
		if address := origin.String() + path; !s.tried[address] && s.permission(address) == nil {
			asking.Go(func() { answers[i], _ = s.get(address) })
		}
	}
	asking.Wait()

	var opened []answer
	s.depth = maxDepth
	for i, answer := range answers {
		if answer.status != http.StatusOK || s.tried[answer.url] || !mayHoldLogin(answer.body) || len(opened) == maxGuessed {
			continue
		}
		if len(opened) > 0 && bytes.Equal(answer.body, opened[0].body) {
			continue // the site answers alike for every path
		}
		opened = append(opened, answer)
		if found, err := s.visitPage(ctx, origin.String()+wellKnownPaths[i], "a well-known path", reactionLimit); found != nil || err != nil {
			return found, err
		}
	}
	return nil, context.Cause(ctx)
}

func mayHoldLogin(markup []byte) bool {
	markup = bytes.ToLower(markup)
	for _, sign := range []string{"<input", "<script", "<iframe", "<frame", "refresh"} {
		if bytes.Contains(markup, []byte(sign)) {
			return true
		}
	}
	return false
}
