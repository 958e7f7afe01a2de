package login

import (
	"context"
	"errors"
	"slices"

	"horcrux/internal/wait"
)

// nextLead returns the best untried lead of a class, and prefers what is on the page now.
func (s *search) nextLead(class int) (lead, bool) {
	var leads []lead
	if s.depth < maxDepth {
		leads = s.leadsIn(s.view, s.depth+1)
	}
	for _, l := range append(leads, s.later...) {
		if l.class() == class && s.isUntried(l) {
			return l, true
		}
	}
	return lead{}, false
}

// isUntried counts a menu only on the first page. Past that, it is the same one again.
func (s *search) isUntried(l lead) bool {
	return !s.tried[l.key] && (l.class() != menu || withoutFragment(l.page) == withoutFragment(s.home))
}

func (s *search) toLead(class int) move {
	next, ok := s.nextLead(class)
	if !ok || s.followed == maxFollowed {
		return nil
	}
	return func(ctx context.Context) error { return s.follow(ctx, next) }
}

// toLeadInView follows a login link of this very page, which makes a gate beside it needless.
func (s *search) toLeadInView() move {
	next, _ := s.nextLead(visibleLogin)
	if _, here := s.shown(s.view, next.key); !here {
		return nil
	}
	return s.toLead(visibleLogin)
}

// shown returns the lead with this key, if a person can see it in the view.
func (s *search) shown(v View, key string) (lead, bool) {
	leads := s.leadsIn(v, 0)
	if at := slices.IndexFunc(leads, func(l lead) bool { return l.key == key && !l.Hidden }); at >= 0 {
		return leads[at], true
	}
	return lead{}, false
}

func (s *search) follow(ctx context.Context, next lead) error {
	s.tried[next.key], s.depth = true, next.depth
	s.followed++
	s.promised = next.class() != menu
	if next.class() == menu {
		s.depth-- // what it shows is a part of the same page
	}
	why := explain(next.Score, next.Signals)
	_, here := s.shown(s.view, next.key)
	if !here && next.URL != "" {
		return s.openPage(ctx, next.URL, next.label()+", "+why, lateLimit)
	}
	if !here {
		if err := s.returnTo(ctx, next); err != nil {
			return err
		}
	}
	live, here := s.shown(s.view, next.key)
	if !here {
		return nil
	}
	before := s.view
	err := s.operate(ctx, live, why)
	if errors.Is(err, errStale) {
		err = context.Cause(ctx)
	}
	stayed := s.view.document == before.document && s.view.URL() == next.page && s.failureOf(s.view.navigation) == nil
	learned := s.found != nil || err != nil || len(s.stops) > 0
	nowhere := stayed && !learned
	unchanged := nowhere && s.view.shownElements() == before.shownElements()
	switch {
	case nowhere && next.URL != "":
		return s.openPage(ctx, next.URL, "the click led nowhere", lateLimit)
	case unchanged && next.class() == visibleLogin && !s.clickedTwice:
		// A page that the server has drawn shows its buttons before their scripts are ready.
		s.tried[next.key], s.clickedTwice = false, true
		s.depth = next.depth - 1
	}
	return err
}

// returnTo opens the page on which a control was seen, and waits for the control.
func (s *search) returnTo(ctx context.Context, l lead) error {
	err := s.Open(ctx, l.page, "back for another lead")
	if _, failed := errors.AsType[*Stop](err); failed {
		return context.Cause(ctx)
	}
	if err != nil {
		return err
	}
	s.view, err = s.Look(ctx, reactionLimit, func(v View) bool {
		_, ok := s.shown(v, l.key)
		return ok
	})
	return err
}

// pressedLead is a control that a script may follow in the browser's place, as Turbo does.
type pressedLead struct {
	in  documentID
	url string
	// status is the answer to the script's request for url, or zero.
	status int
}

var errStale = errors.New("the control went away, or would not be operated")

// operate hovers over a menu, and clicks if that brings nothing.
func (s *search) operate(ctx context.Context, l lead, why string) error {
	control, err := l.frame.Element(ctx, l.Node)
	if err != nil {
		return errStale
	}
	patience, click := lateLimit, control.Click
	switch {
	case l.class() == menu:
		patience = reactionLimit
		s.Note("hover", l.label(), why)
		if err := control.Hover(ctx); err != nil {
			return errStale
		}
		err := s.arrive(ctx, hoverLimit)
		if _, revealed := s.nextLead(visibleLogin); revealed || s.found != nil || err != nil {
			return err
		}
	case l.URL != "" && l.Tag == "a":
		click = control.Follow
	}
	s.Note("click", l.label(), why)
	s.state.Update(func() { s.clicked = pressedLead{in: s.currentDocument(), url: withoutFragment(l.URL)} })
	err = s.withPopup(ctx, func(ctx context.Context) error {
		if err := click(ctx); err != nil {
			return errStale
		}
		return s.arrive(ctx, patience)
	})
	if refusal := refusalIn(wait.Read(&s.state, func() int { return s.clicked.status })); refusal != nil && s.found == nil {
		s.meetFailure(refusal)
	}
	return err
}
