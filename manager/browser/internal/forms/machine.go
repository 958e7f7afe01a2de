package forms

import (
	"errors"

	"horcrux/internal/browser/login"
	"horcrux/manager/browser/internal/boundary"
)

// State is where a form is in a login, sign-up or change. docs/horcrux/browser-forms.md draws the transitions.
type State string

// The states. Each but Offered, Driven and Ended has one job under way, which is stopped when the state is left.
const (
	Found      State = "found"      // the core is told of the form
	Offered    State = "offered"    // it is filled or has its badge, and the next move is the user's
	Driven     State = "driven"     // `horcrux login` is at work on it
	Asking     State = "asking"     // the user wants something of Horcrux
	Held       State = "held"       // a submission waits for a real fill or a code
	Submitted  State = "submitted"  // the core is to swap its dummies
	Judging    State = "judging"    // the page is to show what the site made of it
	Explaining State = "explaining" // there was no swap, and the user is offered a way on
	Ended      State = "ended"      // it has left its page, and nothing more can come of it
)

// machine is all that changes about one form.
type machine struct {
	step
	state     State
	readiness boundary.Readiness
	// gesture is the submission that is being followed, and swap or failure what became of its dummy.
	gesture message
	swap    boundary.Swap
	failure error
	// removed says that the form has left its page. Its submission is still followed to the end.
	removed bool
}

// The events are the script's messages, and these.
type (
	discovered struct{}
	// registered says that the core has taken on dummies for the form.
	registered struct{ registration }
	// vaultSaid ends awaitVault.
	vaultSaid struct {
		readiness boundary.Readiness
		again     bool
	}
	// vaultChanged says that the vault was locked or unlocked, or that an account's fill choice is new.
	vaultChanged struct{ unlocked bool }
	// entryTied says that the site has another account now.
	entryTied struct{}
	// settled ends awaitSwap, and judged ends awaitVerdict.
	settled struct {
		swap boundary.Swap
		err  error
	}
	judged struct{ verdict }
	// finished ends a job that has nothing to tell, or `horcrux login`.
	finished struct{}
	// superseded says that another form of the tab was submitted, so that what the page shows is no answer to this one.
	superseded struct{}
	// removed says that the form has left its page, or with it its frame.
	removed struct {
		withDocument bool
		username     boundary.Username
	}
)

// The actions are scriptCall and these.
type (
	// begin stops the last state's job, and starts this one's unless it is nil.
	begin struct{ job job }
	// spawn starts a job that no change of state stops.
	spawn struct{ job job }
	note  struct {
		to   boundary.FilledForm
		news boundary.News
	}
	// listen has the tab's requests heard, and record makes the form the tab's latest submission.
	listen struct{}
	record struct{}
	// endLogin says that the site has accepted that, and rescan that it asks for more.
	endLogin struct{ form *form }
	rescan   struct{}
	// raise brings an open question to the front, for a user who tries again without having seen it.
	raise struct{}
	// watchLeftovers has the user warned, for this reason, if the page sends its dummy while the core does not look.
	watchLeftovers struct{ reason error }
)

// turn is a machine in the middle of an event.
type turn struct {
	machine
	actions []any
}

// next is pure: it returns the machine after an event, and what is to be done.
func (m machine) next(event any) (machine, []any) {
	t := turn{machine: m}
	t.take(event)
	if t.removed && !t.following() {
		t.enter(Ended, nil)
	}
	return t.machine, t.actions
}

func (m machine) following() bool {
	return m.state == Submitted || m.state == Judging || m.state == Explaining
}

func (t *turn) do(action any) { t.actions = append(t.actions, action) }

func (t *turn) enter(state State, job job) {
	t.state = state
	t.do(begin{job})
}

func (t *turn) note(news boundary.News) {
	if t.filled != nil {
		t.do(note{t.filled, news})
	}
}

func (t *turn) take(event any) {
	switch e := event.(type) {
	case discovered:
		t.enter(Found, register(false))
	case registered:
		t.offer(e)
	case vaultSaid:
		t.show(e)
	case vaultChanged:
		t.refresh(e.unlocked)
	case entryTied:
		if t.state == Offered && !t.generated() {
			t.enter(Found, register(false))
		}
	case message:
		if t.state != Found && t.state != Driven {
			t.hear(e)
		}
	case settled:
		t.settle(e)
	case judged:
		t.conclude(e)
	case finished:
		if t.filled == nil {
			t.enter(Ended, nil)
		} else {
			t.enter(Offered, nil)
		}
	case superseded:
		if t.following() {
			t.enter(Offered, nil)
		}
	case removed:
		t.removed = true
		if !e.withDocument { // the core sees that for itself, and allows for a reload
			if t.generated() && t.submittedAt.IsZero() {
				t.note(boundary.Vanished{Username: e.username})
			}
			t.note(boundary.Gone{})
			t.do(call("forget"))
		}
	}
}

func (t *turn) refresh(unlocked bool) {
	switch {
	case t.state == Found, t.state == Driven:
	case unlocked && !unavailable(t.readiness):
	case t.generated():
		// Once it has been submitted, the page may have kept the dummy, and the core must go on swapping it.
		if t.submittedAt.IsZero() && t.state == Offered {
			t.do(call("withdraw", boundary.NoAccount))
			t.enter(Found, register(false))
		}
	case !t.signUp() && t.readiness != boundary.NoAccount:
		t.lookUp()
	}
}

func unavailable(r boundary.Readiness) bool { return r == boundary.Locked || r == boundary.Unreachable }

// offer hands the form to the script only now, so that the user can do nothing with it that the core would miss.
func (t *turn) offer(e registered) {
	t.note(boundary.Gone{})
	t.registration = e.registration
	t.enter(Offered, nil)
	if t.generated() {
		t.do(t.overwrite(boundary.Filling{Mode: boundary.Dummies}))
		return
	}
	t.do(t.adoption())
	if !t.signUp() {
		t.lookUp()
	}
}

func (t *turn) lookUp() {
	t.note(boundary.Needed{})
	t.do(spawn{awaitVault(lookupGrace, false)})
}

// show sets the badge, and puts the dummies in or takes them out.
func (t *turn) show(e vaultSaid) {
	if t.generated() || t.removed {
		return
	}
	if e.readiness == boundary.Waiting {
		t.do(spawn{awaitVault(longest, e.again)})
	}
	if e.again && !unavailable(e.readiness) {
		t.do(call("showWaiting", e.readiness == boundary.Waiting))
		return
	}
	t.readiness = e.readiness
	if e.readiness == boundary.Ready || e.readiness == boundary.Waiting {
		t.do(call("fill", t.dummies(), false, e.readiness, ""))
	} else {
		t.do(call("withdraw", e.readiness))
	}
	switch e.readiness {
	case boundary.NoAccount:
		t.note(boundary.Gone{})
	case boundary.Ready, boundary.OnRequest:
		t.do(spawn{task.fillTheRest})
	}
}

// hear takes what the user has done with the form.
func (t *turn) hear(m message) {
	switch m.Event {
	case "visible":
		t.note(boundary.Hidden{})
	case "hidden":
		if t.about.Password.Dummy != "" {
			t.do(watchLeftovers{boundary.ErrNotArmed})
		}
		t.note(boundary.Hidden{Is: true})
	case "typing":
		t.do(listen{})
	case "edited":
		t.note(boundary.UsernameEdited{})
	case "reshaped":
		if t.state == Offered && !t.digitsOnly && login.KeptOnlyDigits(m.Username.Text, t.about.Username.Dummy) {
			t.digitsOnly = true
			t.enter(Found, register(false))
		}
	case "generate":
		t.serve(register(true))
	case "badge", "help":
		t.clickBadge(m.Event == "help")
	case "code":
		t.arm(m)
		t.serve(task.typeCode)
	case "held":
		t.hold(m)
	case "arm", "submit":
		t.arm(m)
		t.follow(m)
	case "sent":
		t.follow(m)
	}
}

// serve does one thing for the user at a time.
func (t *turn) serve(job job) {
	if t.state == Asking || t.state == Held {
		t.do(raise{})
		return
	}
	t.enter(Asking, job)
}

func (t *turn) hold(m message) {
	if t.state == Held {
		t.do(raise{})
		return
	}
	t.gesture = m
	t.enter(Held, task.complete)
}

func (t *turn) clickBadge(isFilled bool) {
	switch {
	case t.readiness == boundary.Locked:
		t.serve(task.unlock)
	case t.readiness == boundary.Unreachable:
		t.lookUp()
		t.serve(task.explainVault)
	case t.codeOnly():
		t.serve(task.typeCode)
	case isFilled:
		t.serve(task.showAccounts)
	default:
		t.serve(task.fillOnRequest)
	}
}

func (t *turn) arm(m message) {
	t.username, t.submittedAt = t.orGreeted(m.Username), m.at
	t.do(record{})
	t.note(boundary.Submitted{Username: t.username})
}

// follow sees what comes of a gesture. One that may have submitted nothing interrupts nothing.
func (t *turn) follow(m message) {
	if !m.sure() && t.state != Offered {
		return
	}
	if t.state == Submitted && t.gesture.sure() && m.at.Sub(t.gesture.at) > oneGesture {
		t.do(raise{}) // the last try may be waiting for an answer
	}
	t.gesture, t.swap, t.failure = m, boundary.Swap{}, nil
	if !m.Dummy {
		t.judge()
		return
	}
	t.enter(Submitted, task.awaitSwap)
	// Long after the fill, a submission asks the vault again.
	if m.sure() && t.NewPassword == nil {
		t.do(spawn{awaitVault(lookupGrace, true)})
	}
}

func (t *turn) settle(e settled) {
	t.swap, t.failure = e.swap, e.err
	nothing := errors.Is(e.err, boundary.ErrNothingSent)
	unnoticed := nothing || errors.Is(e.err, boundary.ErrIncompatible)
	switch {
	case e.err == nil:
		if t.about.Password.Dummy != "" {
			t.do(watchLeftovers{boundary.ErrTooLate})
		}
		t.judge()
	case unnoticed && (!t.gesture.sure() || t.gesture.Invalid), // the form was not submitted after all
		nothing && t.Captcha,      // it waits for the user
		!nothing && t.firstStep(): // it had no password to swap
		t.enter(Offered, nil)
	default:
		t.enter(Explaining, task.explain)
	}
}

func (t *turn) judge() {
	if g := t.gesture; !t.firstStep() && (g.sure() || g.Dummy || g.Typed) {
		t.enter(Judging, task.awaitVerdict)
	} else {
		t.enter(Offered, nil)
	}
}

func (t *turn) conclude(e judged) {
	t.note(boundary.Judged{Outcome: e.outcome})
	t.enter(Offered, nil)
	switch {
	case !t.gesture.sure() && t.swap.Description == "" && !e.loggedIn:
		return // a click on Cancel also makes a form go
	case e.outcome == boundary.Accepted:
		t.do(endLogin{t.form})
		t.do(spawn{task.storeUsername})
	case e.outcome == boundary.NeedsCode:
		t.do(rescan{})
	default:
		return
	}
	if t.gesture.Typed {
		t.do(spawn{task.saveTyped})
	}
}
