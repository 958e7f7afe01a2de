package forms

import (
	"context"
	"slices"
	"time"

	"horcrux/detect"
	"horcrux/internal/browser/login"
	"horcrux/internal/browser/page"
	"horcrux/internal/wait"
	"horcrux/manager/browser/internal/boundary"
)

// selfSubmitDelay is how long a page gets to send a code by itself.
const selfSubmitDelay = 700 * time.Millisecond

// readPage also counts as shown a box for a code that lies unseen over slots which the page draws for it.
func readPage(frame *page.Frame) detect.Page {
	read := detect.Read(frame.Document, frame.URL)
	for i, found := range read.Forms {
		if found.Hidden && len(found.Code) == 1 && found.Kind == detect.Other {
			box := frame.Node(found.Code[0].Node)
			overSlots := box.Parent().Not("["+detect.AttrHidden+"]").Length() > 0
			read.Forms[i].Hidden = !overSlots || !read.SecondStep && !box.Is("[autocomplete~=one-time-code]")
		}
	}
	return read
}

// sendCode answers the page's demand for a one-time code. If it cannot, the result stays as it is.
func (s *stepFiller) sendCode(ctx context.Context, result Result) Result {
	if !s.filled.HasCode(ctx) {
		return result
	}
	takesAppCode := func(f detect.Form) bool { return !f.Hidden && len(f.Code) > 0 && !f.CodeIsSent }
	seen := s.glance(ctx, s.form)
	if choice := seen.stepIn.UseApp; choice != nil && (seen.code == nil || !takesAppCode(*seen.code)) {
		if control, err := seen.stepIn.frame.Element(ctx, choice.Node); err == nil && control.Click(ctx) == nil {
			_, _ = s.driver.Look(ctx, loadLimit/2, func(v login.View) bool {
				return slices.ContainsFunc(v.Frames, func(f login.Frame) bool { return slices.ContainsFunc(f.Forms, takesAppCode) })
			})
			seen = s.glance(ctx, s.form)
		}
	}
	if seen.code == nil || !takesAppCode(*seen.code) {
		return result
	}
	frame, found := seen.stepIn.frame, *seen.code
	if found.Password != nil {
		again, err := s.logIn(ctx, &login.Form{Frame: frame, Form: found})
		if err != nil {
			return result
		}
		return again
	}
	if s.take(ctx, frame, found) != nil || s.adopt(ctx, s.form) != nil {
		return result
	}
	s.locked(func() { s.arm(s.form, boundary.Username{}) })
	if s.fillCode(ctx, s.form) != nil {
		return result
	}
	// Many pages send the code as soon as it is whole.
	wait.For(ctx, selfSubmitDelay)
	if sent, err := s.form.call(ctx, "codeTaken"); err == nil && sent == "" && !s.glance(ctx, s.form).loading {
		s.driver.Submit(ctx, frame, found.Submit, &found.Code[len(found.Code)-1])
	}
	after := s.awaitOutcome(ctx, submission{form: s.form}, max(s.patience, time.Second))
	if refusal := s.filled.Refusal(); refusal != nil && after.outcome != boundary.Accepted {
		after.evidence = "the page sent the password again, and it was not swapped: " + refusal.Error()
	}
	return Result{result.Swapped, after.outcome, after.evidence, true}
}
