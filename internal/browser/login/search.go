package login

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"horcrux/detect"
	"horcrux/internal/site"
)

// search looks for a login, from the first page outward.
type search struct {
	*Driver
	// home is where the first page came from.
	home  string
	view  View
	depth int
	found *Form
	// tried holds the keys of the leads that were followed, and the pages that were seen.
	tried map[string]bool
	// These count the moves of each kind.
	followed, gates, dialogs int
	guessed, clickedTwice    bool
	// promised says that the last move followed a link to a login.
	promised bool
	// awaited is the last document that got more time.
	awaited documentID
	// later holds the leads of pages that were left.
	later []lead
	// stops holds what could not be passed, to explain a search that finds nothing.
	stops []*Stop
}

// A move changes what the tab shows. It is nil where the search has none of that kind to make.
type move func(context.Context) error

// nextMove chooses by what the tab shows, the surest and least intrusive first.
func (s *search) nextMove() move {
	if s.met(Cause(detect.BotWall)) || s.met(Cause(detect.Parked)) {
		return nil
	}
	for _, candidate := range []move{
		s.awaitApp(), s.toLeadInView(), s.pastGate(), s.toLead(visibleLogin), s.toLead(hiddenLogin), s.toLead(menu), s.pastDialog(), s.toWellKnownPaths(),
	} {
		if candidate != nil {
			return candidate
		}
	}
	return nil
}

// Find searches from the page that Open brought, and returns the login that the front
// tab then shows. If there is none, the error is a *Stop. searching, if not nil, is called
// once the first page has been read.
func (d *Driver) Find(ctx context.Context, searching func()) (*Form, error) {
	s := &search{Driver: d, tried: map[string]bool{}}
	d.scrolling = true
	defer func() { d.scrolling = false }()
	if err := s.arrive(ctx, lateLimit); err != nil {
		return nil, err
	}
	if searching != nil {
		searching()
	}
	first := s.view
	s.home = first.URL()
	if !IsWeb(s.home) {
		s.home = first.navigation.url
	}
	refusal := refusalIn(first.Status())
	switch failure := d.failureOf(first.navigation); {
	case s.found != nil, d.Insist && first.Status() != 0 && !s.met(HTTPAuth):
	case failure != nil && !IsWeb(first.URL()):
		return nil, failure
	case refusal != nil && len(s.leadsIn(first, 0)) == 0 && len(d.obstaclesIn(first, gate)) == 0:
		return nil, s.giveUp(refusal) // a site that turns us away is not searched for another way in
	}
	for s.found == nil {
		next := s.nextMove()
		if next == nil {
			return nil, s.giveUp(refusal)
		}
		if err := next(ctx); err != nil {
			return nil, err
		}
	}
	s.found.FoundBy = s.route()
	d.state.Update(func() { d.loginSite = site.KeyOf(s.found.Frame.URL) })
	d.Note("find", s.found.Frame.URL, explain(s.found.Score, s.found.Signals))
	return s.found, nil
}

func (s *search) route() Route {
	switch {
	case s.guessed:
		return ByGuess
	case s.depth > 0, s.followed > 0 && s.gates == 0:
		return ByLink
	}
	return OnFirstPage
}

// giveUp explains a search that has found nothing, and notes why it ends.
func (s *search) giveUp(otherwise *Stop) *Stop {
	why := s.explanation(otherwise)
	switch {
	case why.Cause != NoLoginFound:
		s.Note("stop", why.Detail, string(why.Cause))
	case s.followed == maxFollowed:
		s.Note("stop", s.home, fmt.Sprintf("the limit of %d links and menus is reached", maxFollowed))
	default:
		s.Note("stop", s.home, fmt.Sprintf("nothing is left to try; links and menus tried: %d", s.followed))
	}
	return why
}

// telling lists the causes that explain a missing login, the most telling first.
var telling = []Cause{
	Cause(detect.Parked), Cause(detect.BotWall), Cause(detect.Captcha), HTTPAuth, AccessDenied, ServerError,
	Cause(detect.MagicLink), Cause(detect.Passkey), Cause(detect.SingleSignOn), AppRedirect,
}

func (s *search) met(cause Cause) bool {
	return slices.ContainsFunc(s.stops, func(barrier *Stop) bool { return barrier.Cause == cause })
}

func (s *search) meet(barrier *Stop) {
	if !s.met(barrier.Cause) {
		s.Note("meet", barrier.Detail, string(barrier.Cause))
		s.stops = append(s.stops, barrier)
	}
}

func (s *search) explanation(otherwise *Stop) *Stop {
	if at := slices.IndexFunc(s.stops, func(barrier *Stop) bool { return barrier.Forbidden }); at >= 0 {
		return s.stops[at]
	}
	for _, cause := range telling {
		if at := slices.IndexFunc(s.stops, func(barrier *Stop) bool { return barrier.Cause == cause }); at >= 0 {
			return s.stops[at]
		}
	}
	return cmp.Or(otherwise, stop(NoLoginFound, ""))
}

// promising reports that a view is worth acting on without waiting for more.
func (s *search) promising(v View) bool {
	isNew := func(l lead) bool {
		return l.class() == visibleLogin && !s.tried[l.key] &&
			!slices.ContainsFunc(s.later, func(old lead) bool { return old.key == l.key && old.class() == visibleLogin })
	}
	switch {
	case v.Login() != nil, v.shows(detect.Parked):
		return true
	case len(s.obstaclesIn(v, gate)) > 0 && s.gates < maxGates:
		return true
	case s.failureOf(v.navigation) != nil && v.navigation != s.view.navigation:
		return true
	}
	return slices.ContainsFunc(s.leadsIn(v, 0), isNew)
}

// arrive reads what the last move brought: a login that may be filled, or leads and stops.
func (s *search) arrive(ctx context.Context, patience time.Duration) error {
	seen, err := s.approach(ctx, patience, s.promising)
	if err == nil && seen.holdsUs() && !s.promising(seen) {
		seen, err = s.outwait(ctx, seen)
	}
	if err != nil {
		return err
	}
	here := seen.URL()
	if s.view.Frames == nil || s.view.URL() != here || s.view.navigation != seen.navigation {
		s.Note("see", here, httpStatus(seen.Status()))
	}
	s.view, s.tried[here] = seen, true
	if failure := s.failureOf(seen.navigation); failure != nil {
		s.meetFailure(failure)
	}
	if seen.shows(detect.Parked) {
		if s.followed == 0 && !s.guessed {
			s.meet(stop(detect.Parked, here))
		}
		s.forgetControls()
		return nil
	}
	if form := seen.Login(); form != nil {
		refusal := s.offLimits(form)
		if refusal == nil {
			s.found = form
			return nil
		}
		s.meet(refusal)
	}
	for _, barrier := range seen.barriers() {
		s.meet(stop(barrier, here))
	}
	if refusal := refusalIn(seen.Status()); refusal != nil {
		s.meetFailure(refusal)
	} else if outage := seen.Frames[0].Outage; outage != "" && len(seen.barriers()) == 0 {
		s.meetFailure(stop(ServerError, outage))
	}
	if s.depth < maxDepth {
		s.later = append(s.later, s.leadsIn(seen, s.depth+1)...)
	}
	return nil
}

// outwait stays on a wall until it lets the tab through, as some do when their script has run. It presses nothing.
func (s *search) outwait(ctx context.Context, wall View) (View, error) {
	s.Note("wait", wall.URL(), httpStatus(wall.Status())+", a wall that may pass by itself")
	patience := s.sharedPatience(wallLimit)
	if !wall.scripted { // only a new document can change it, which Look does not wait for
		_, _ = s.state.Await(ctx, s.slowed(patience), func() bool { return s.currentDocument() != wall.document })
	}
	seen, err := s.Look(ctx, patience, func(v View) bool { return !v.holdsUs() })
	if err != nil || seen.holdsUs() {
		return seen, err
	}
	return s.approach(ctx, lateLimit, s.promising)
}

// meetFailure records a page that did not come. That leaves open whether
// there is a login only if a link had promised one there, and not after a guess.
func (s *search) meetFailure(failure *Stop) {
	switch {
	case !failure.leavesPageUnseen():
		s.meet(failure)
	case !s.promised:
	case failure.Cause == AccessDenied:
		s.meet(stop(AccessDenied, "the login page: "+failure.Detail))
	default:
		s.meet(stop(ServerError, "the login page: "+strings.TrimPrefix(failure.Error(), string(ServerError)+" ")))
	}
}

// offLimits returns why a form must be left alone, or nil.
func (d *Driver) offLimits(form *Form) *Stop { return d.Forbid(form.Frame.URL) }

func (s *search) forgetControls() { s.view.Frames = []Frame{{Frame: s.view.Frames[0].Frame}} }

func (s *search) openPage(ctx context.Context, address, why string, patience time.Duration) error {
	return s.afterOpen(ctx, s.Open(ctx, address, why), patience)
}

// afterOpen reads the page that Open brought. One that failed does not end the search.
func (s *search) afterOpen(ctx context.Context, err error, patience time.Duration) error {
	if failure, failed := errors.AsType[*Stop](err); failed && ctx.Err() == nil {
		s.meetFailure(failure)
		s.forgetControls()
		return nil
	}
	if err != nil {
		return err
	}
	return s.arrive(ctx, patience)
}

// pastGate passes a chooser, an age gate or a splash page. The search then starts afresh,
// since the gate may have turned earlier leads away.
func (s *search) pastGate() move {
	gates := s.obstaclesIn(s.view, gate)
	if len(gates) == 0 || s.gates == maxGates || s.guessed {
		return nil
	}
	return func(ctx context.Context) error {
		s.gates++
		s.tried, s.later, s.depth, s.promised = map[string]bool{}, nil, 0, false
		err := s.withPopup(ctx, func(ctx context.Context) error {
			s.press(ctx, gates[0])
			return s.arrive(ctx, lateLimit)
		})
		if err == nil && IsWeb(s.view.URL()) {
			s.home = s.view.URL()
		}
		return err
	}
}

// pastDialog answers a consent banner or closes an offer, which some sites wait for before they show anything.
func (s *search) pastDialog() move {
	dialogs := s.obstaclesIn(s.view, consent, offer)
	if len(dialogs) == 0 || s.dialogs == maxPresses {
		return nil
	}
	return func(ctx context.Context) error {
		s.dialogs++
		if dialogs[0].kind == offer && !dialogs[0].fillsView(ctx) {
			s.pressed[dialogs[0].key] = true // it is in no one's way
			return nil
		}
		s.press(ctx, dialogs[0])
		return s.arrive(ctx, reactionLimit)
	}
}

// awaitApp gives more time to a page that has nothing to try, and seems not to have drawn itself.
func (s *search) awaitApp() move {
	v := s.view
	hasSomethingToTry := slices.ContainsFunc(s.leadsIn(v, 0), s.isUntried) || len(s.obstaclesIn(v, gate, consent, offer)) > 0
	tooLate := s.awaited == v.document || s.guessed || len(s.stops) > 0
	if hasSomethingToTry || tooLate || !v.mayStillDraw() {
		return nil
	}
	return func(ctx context.Context) error {
		s.awaited = v.document
		return s.arrive(ctx, s.appPatience())
	}
}
