package window

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"horcrux/internal/wait"
	"horcrux/manager/browser/internal/dialog"
)

const forever = math.MaxInt64

var errCovered = errors.New("a later question has taken this one's place")

// Stack shows one question at a time, and always the latest, so that one which the user
// ignores holds up no other. A question that was covered is shown again in its turn.
type Stack struct {
	Open func(context.Context) (*Window, error)

	// screen is held from a window's opening until it has gone.
	screen sync.Mutex

	// state guards the rest.
	state wait.State
	// open holds the open questions, the latest last.
	open  []*dialog.Question
	shown *Window
}

// Ask waits for the user's answer to this very question.
func (s *Stack) Ask(ctx context.Context, question dialog.Question) (dialog.Answer, error) {
	s.state.Update(func() { s.open = append(s.open, &question) })
	defer s.state.Update(func() { s.open = slices.DeleteFunc(s.open, func(q *dialog.Question) bool { return q == &question }) })
	onTop := func() bool { return slices.Index(s.open, &question) == len(s.open)-1 }
	for {
		if _, err := s.state.Await(ctx, forever, onTop); err != nil {
			return dismissed, err
		}
		showing, end := context.WithCancelCause(ctx)
		go func() {
			_, _ = s.state.Await(showing, forever, func() bool { return !onTop() })
			end(errCovered)
		}()
		answer, err := s.show(showing, question)
		end(nil)
		if err == nil || !errors.Is(context.Cause(showing), errCovered) {
			return answer, err
		}
	}
}

// Raise brings the open question to the front, if there is one.
func (s *Stack) Raise() {
	if w := wait.Read(&s.state, func() *Window { return s.shown }); w != nil {
		w.raise()
	}
}

// Wait returns once no window is open. End the questions' contexts first.
func (s *Stack) Wait() {
	s.screen.Lock()
	defer s.screen.Unlock()
}

// show gives each question a new window, so that no click on one can answer another.
func (s *Stack) show(ctx context.Context, question dialog.Question) (dialog.Answer, error) {
	s.screen.Lock()
	defer s.screen.Unlock()
	if ctx.Err() != nil {
		return dismissed, ctx.Err()
	}
	w, err := s.Open(ctx)
	if err != nil {
		return dismissed, err
	}
	defer w.Close()
	s.state.Update(func() { s.shown = w })
	defer s.state.Update(func() { s.shown = nil })
	return w.ask(ctx, question)
}
