package forms

import (
	"context"
	"slices"

	"horcrux/detect"
	"horcrux/internal/browser/login"
	"horcrux/internal/wait"
	"horcrux/manager/browser/internal/boundary"
)

// sendCode answers the page's demand for a one-time code. If it cannot, the result stays as it is.
func (s *drivenLogin) sendCode(ctx context.Context, result Result) Result {
	if !s.hasCode(ctx) {
		return result
	}
	found := s.findCodeForm(ctx)
	if found == nil {
		return result
	}
	if found.Password != nil {
		if again, err := s.logIn(ctx, found); err == nil {
			return again
		}
		return result
	}
	if s.take(ctx, found) != nil || s.send(ctx, s.adoption(), nil) != nil {
		return result
	}
	s.arm(boundary.Username{})
	if s.fillCode(ctx) != nil {
		return result
	}
	wait.For(ctx, selfSubmitDelay)
	var waiting bool
	if s.send(ctx, call("codeWaits"), &waiting) == nil && waiting && !s.tab.State().Loading {
		s.driver.Submit(ctx, found.Frame, found.Submit, &found.Code[len(found.Code)-1])
	}
	after := s.awaitOutcome(ctx, boundary.Swap{}, max(s.patience, codePatience))
	if refusal := s.status().Refusal; refusal != nil && after.outcome != boundary.Accepted {
		after.evidence = "the page sent the password again, and it was not swapped: " + refusal.Error()
	}
	return Result{result.Swapped, after.outcome, after.evidence, true}
}

// findCodeForm returns the form for an authenticator's code, or nil. It chooses that way if the page offers several.
func (s *drivenLogin) findCodeForm(ctx context.Context) *login.Form {
	takesAppCode := func(f detect.Form) bool { return !f.Hidden && (&form{Form: f}).takesAppCode() }
	shown := func(s pageState) bool { return s.code != nil && takesAppCode(*s.code) }
	seen := s.readPageState(ctx)
	if choice := seen.stepIn.UseApp; choice != nil && !shown(seen) {
		if control, err := seen.stepIn.frame.Element(ctx, choice.Node); err == nil && control.Click(ctx) == nil {
			_, _ = s.driver.Look(ctx, loadLimit/2, func(v login.View) bool {
				return slices.ContainsFunc(v.Frames, func(f login.Frame) bool { return slices.ContainsFunc(f.Forms, takesAppCode) })
			})
			seen = s.readPageState(ctx)
		}
	}
	if !shown(seen) {
		return nil
	}
	return &login.Form{Frame: seen.stepIn.frame, Form: *seen.code}
}
