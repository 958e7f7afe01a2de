package forms

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"

	"horcrux/internal/browser/login"
	"horcrux/internal/site"
	"horcrux/manager/browser/internal/boundary"
)

// find searches from url. With errChallenge, the tab shows Chrome's prompt.
func (s *drivenLogin) find(ctx context.Context, url string) (*login.Form, error) {
	innerChallenge := s.declineInnerChallenges()
	defer innerChallenge()
	err := s.driver.Open(ctx, url, "the site that was asked for")
	stop, stopped := errors.AsType[*login.Stop](err)
	switch {
	// A site may well answer its own front page with 401, 403 or 404.
	case !stopped, stop.Cause == login.AccessDenied, stop.Cause == login.NoLoginFound:
	case stop.Cause == login.HTTPAuth:
		return nil, errChallenge
	case stop.Cause == login.ServerError:
		return nil, serverError(url, stop.Detail)
	default:
		return nil, fmt.Errorf("cannot open %s: %w", site.KeyOf(url), err)
	}
	firstStatus := s.traffic(nil).page
	form, err := s.driver.Find(ctx, nil)
	stop, stopped = errors.AsType[*login.Stop](err)
	if !stopped {
		return form, err
	}
	const why = "a user who is watching is left where they asked to be"
	searched, challenged := s.traffic(nil), innerChallenge()
	switch {
	case stop.Cause == login.HTTPAuth:
		_ = s.driver.Open(ctx, stop.Detail, why)
		return nil, errChallenge
	// Once a tab has answered for a frame or a script's request, Chrome does the same for the page.
	case challenged != "" && site.KeyOf(challenged) == site.KeyOf(url):
		_ = s.driver.Open(ctx, challenged, "a frame or a script of the page was asked for a password")
		s.driver.AwaitLoad(ctx, loadLimit)
		if s.detour = s.traffic(nil).page == http.StatusUnauthorized; s.detour {
			return nil, errChallenge
		}
	}
	_ = s.driver.Open(ctx, url, why)
	switch {
	case stop.Cause == login.ServerError, stop.Cause == login.AccessDenied:
		return nil, serverError(url, stop.Detail)
	case stop.Cause != login.NoLoginFound:
		return nil, fmt.Errorf("%w at %s (%s)", ErrNoLogin, site.KeyOf(url), stop.Cause)
	}
	seen := s.lookNow(ctx)
	switch {
	case len(seen.Frames) > 0 && seen.Frames[0].LogOut:
		return nil, fmt.Errorf("%w at %s, whose page offers to log out", ErrNoLogin, site.KeyOf(url))
	case searched.failure != 0, firstStatus >= http.StatusBadRequest:
		return nil, serverError(url, fmt.Sprint("HTTP ", cmp.Or(searched.failure, firstStatus)))
	}
	return nil, fmt.Errorf("%w at %s", ErrNoLogin, site.KeyOf(url))
}

// lookNow waits only for what the page is loading.
func (s *drivenLogin) lookNow(ctx context.Context) login.View {
	seen, _ := s.driver.Look(ctx, 0, func(login.View) bool { return true })
	return seen
}

func serverError(url, status string) error {
	return fmt.Errorf("%w: %s answered with %s", ErrServer, site.KeyOf(url), status)
}

// passChallenge answers Chrome's prompt. It returns the login form that stands behind it, if there is one.
func (s *drivenLogin) passChallenge(ctx context.Context, url string) (*login.Form, Result, error) {
	s.driver.AwaitLoad(ctx, loadLimit)
	prompt, err := cmp.Or(s.tabOf(s.driver.Front()), s.watchedTab).registerChallenge(ctx, s.asked)
	if err != nil {
		return nil, Result{}, err
	}
	defer prompt.filled.Note(boundary.Gone{})
	if _, err := prompt.accounts(ctx); err != nil {
		return nil, Result{}, err
	}
	swap, err := prompt.answerChallenge(ctx)
	if err != nil {
		return nil, Result{}, err
	}
	if swap.Status < http.StatusOK || swap.Status >= http.StatusBadRequest {
		seen := byStatus(swap.Status)
		return nil, Result{Swapped: swap.Description, Outcome: seen.outcome, Evidence: seen.evidence}, nil
	}
	result := Result{Swapped: swap.Description, Outcome: boundary.Accepted, Evidence: "the server let the page through"}
	s.asked.After = prompt.filled
	if s.detour {
		_ = s.driver.Open(ctx, url, "back from the address that asked for HTTP authentication")
	}
	if seen := s.lookNow(ctx); seen.Login() != nil && seen.Login().Password != nil && !seen.Frames[0].LogOut {
		return seen.Login(), result, nil
	}
	// A code may follow the prompt, as it does a form with a password.
	if seen := prompt.readPageState(ctx); seen.code != nil && !seen.inside() {
		s.task = prompt
		s.markSubmitted()
		result.Outcome, result.Evidence = boundary.NeedsCode, asksForCode
	}
	return nil, result, nil
}
