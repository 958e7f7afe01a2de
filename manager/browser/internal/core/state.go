package core

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"time"

	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

const (
	// armedFor leaves time for a CAPTCHA between the click and the request.
	armedFor = time.Minute
	// lateRequests is how long a page may go on sending after a swap, or after it has gone.
	lateRequests = 3 * time.Second
	// News of a click and the request that it causes reach us by different ways, in either order.
	armingDelay = 300 * time.Millisecond
	// usernameDelay is how long a password waits for a username that travels in a request of its own.
	usernameDelay = time.Second
	// repeatFor is how long a page may send the password to its endpoint again, and get a one-time code.
	repeatFor = 5 * time.Minute
	// sessionFor is how long a page that logs in by the Authorization header may go on sending it.
	sessionFor = 12 * time.Hour
	// A page must not be able to wear the user down with questions.
	maxQuestions = 5
)

// phase is where a filled form is in its life. docs/horcrux/browser-core.md draws the transitions.
type phase string

const (
	filled    phase = "filled"    // the form holds dummies, and no request is swapped
	armed     phase = "armed"     // the user has submitted it
	sent      phase = "sent"      // the password is on its way
	answered  phase = "answered"  // its response is over
	repeating phase = "repeating" // only the same request again is swapped
	ended     phase = "ended"     // the form has gone, and its dummies mean nothing
)

// setup is what never changes about a form.
type setup struct {
	boundary.Form
	origin *url.URL
	site   string
	// via is the site that embeds the form, or that `horcrux login` was sent to.
	via   string
	login *swap.Engine
	// enrolment is nil unless the form takes a generated password.
	enrolment *enrolment
}

// state is all that decides what becomes of a form's dummies.
type state struct {
	*setup
	// earlier is the step before, if the login has several.
	earlier *state
	phase   phase
	// deadline ends the phase. Only a request that was paused before it is swapped.
	deadline time.Time
	// removed says that the form has left its page, and ends when its phase does.
	removed bool
	// reloadable says that the next page is the answer to the login itself, which a reload sends again.
	reloadable bool
	repeat     repeat
	// passwordAt is when the site last got the password.
	passwordAt time.Time

	lookup       lookupEnded
	accountID    string
	username     boundary.Username
	usernameSent bool
	// allowed holds the endpoints that got the password from this form, or that the user has agreed to.
	allowed []vault.Endpoint
	// saved is the entry that holds the generated password, once one does.
	saved *vault.Entry

	// asking holds back other requests while the user is asked, so that they ask once between them.
	asking    bool
	questions int
	result    Progress
}

// repeat is the one request that is swapped again with no click.
type repeat struct {
	until    time.Time
	endpoint vault.Endpoint
	// inHeader widens the endpoint to its origin, for the Authorization header alone.
	inHeader bool
	// withUsername demands the dummy username too, so that the password goes with no other.
	withUsername bool
}

// The events are these and *request.
type (
	submitted      struct{ username boundary.Username }
	usernameEdited struct{}
	// revealed says that the page has been given the real password.
	revealed struct{}
	// redirected says that the response is no page of its own.
	redirected  struct{}
	locked      struct{}
	lookupEnded struct {
		accounts []vault.Entry
		err      error
	}
	// questionEnded follows each ask. Its fields are those that the question was about.
	questionEnded struct {
		accountID string
		allowed   []vault.Endpoint
		saved     *vault.Entry
		disarm    bool
	}
	trafficSeen    struct{}
	responseEnded  struct{ swap boundary.Swap }
	deadlinePassed struct{}
	formRemoved    struct{}
	documentClosed struct{}
)

// errLookingUp stands for the vault's answer until that has come.
var errLookingUp = errors.New("the vault has not answered")

// verb is what to do with a paused request.
type verb string

const (
	doContinue verb = "continue" // let it go, with its dummies
	doStop     verb = "stop"
	doSwap     verb = "swap"
	doWait     verb = "wait" // decide again when the state changes, or after action.patience
	doAsk      verb = "ask"  // put action.question, and decide again
)

type question string

const (
	whichAccount    question = "which account"
	newEndpoint     question = "new endpoint"
	saveNewPassword question = "save the new password"
)

type action struct {
	verb     verb
	patience time.Duration
	question question
	// reason says why there is no swap.
	reason  error
	account vault.Entry
	// fields are those that get the password, or that the question is about.
	fields  []string
	swapped swap.Swapped
	// again marks the swap of a repeat.
	again bool
}

// next is the whole decision. It is pure: its caller keeps the state, tells the time and carries out the action.
func (s state) next(event any, now time.Time) (state, action) {
	switch e := event.(type) {
	case *request:
		return s.after(s.judge(e, now), e, now)
	case submitted:
		s.username = e.username
		// One click is reported twice, and either report can come after the request that it caused.
		if s.phase == sent || s.phase == answered || now.Sub(s.passwordAt) < armingDelay && s.phase == repeating {
			s.deadline = now.Add(lateRequests)
			break
		}
		if s.phase != armed || s.deadline.Sub(now) < armedFor-lateRequests {
			s.result = Progress{}
		}
		s.phase, s.deadline = armed, now.Add(armedFor)
	case usernameEdited:
		s.deadline, s.repeat, s.username, s.usernameSent = time.Time{}, repeat{}, boundary.Username{}, false
	case revealed:
		s.passwordAt = now
	case lookupEnded:
		s.lookup = e
	case locked:
		s.lookup, s.deadline = lookupEnded{err: boundary.ErrLocked}, time.Time{}
	case questionEnded:
		s.asking, s.accountID, s.saved = false, cmp.Or(e.accountID, s.accountID), cmp.Or(e.saved, s.saved)
		s.allowed = slices.Concat(s.allowed, e.allowed)
		if e.disarm {
			s.deadline = time.Time{}
		}
	case trafficSeen:
		s.result.Traffic = true
	case redirected:
		s.reloadable = false
	case responseEnded:
		s.phase, s.result.Swap = answered, e.swap
		if s.repeat.inHeader && slices.Contains([]int{0, http.StatusUnauthorized, http.StatusForbidden}, e.swap.Status) {
			s.repeat = repeat{}
		}
	case formRemoved:
		// A page may take its form away at the click, and send only after a CAPTCHA.
		s.removed = true
	case documentClosed:
		s.removed, s.reloadable = !s.reloadable, false
		s.deadline = sooner(s.deadline, now.Add(lateRequests))
		if s.removed && !s.repeat.inHeader {
			s.repeat.until = sooner(s.repeat.until, s.deadline)
		}
	}
	switch {
	case s.phase == sent, now.Before(s.deadline):
	case now.Before(s.repeat.until):
		s.phase = repeating
	case s.removed:
		s.phase = ended
	default:
		s.phase = filled
	}
	return s, action{}
}

// due returns when the phase may next change by itself.
func (s state) due() time.Time {
	if s.phase == repeating {
		return s.repeat.until
	}
	return s.deadline
}

func sooner(a, b time.Time) time.Time {
	return slices.MinFunc([]time.Time{a, b}, time.Time.Compare)
}

// after returns the state that follows an action on r, and the action as it is to be carried out.
func (s state) after(act action, r *request, now time.Time) (state, action) {
	switch {
	case act.verb == doAsk && s.asking:
		act = action{verb: doWait}
	case act.verb == doAsk:
		s.asking = true
		s.questions++
	case act.verb == doSwap:
		s = s.afterSwap(act, r, now)
	case act.verb == doContinue:
		unarmed := errors.Is(act.reason, boundary.ErrNotArmed)
		// A site that got a dummy for a new password would keep it.
		if errors.Is(act.reason, boundary.ErrCancelled) || s.enrolment != nil && (r.navigation || !unarmed) {
			act.verb = doStop
		}
		// The first refusal that concerns the password is the most telling.
		if r.password || s.Password.Dummy == "" && !unarmed && !errors.Is(act.reason, swap.NoDummy) {
			s.result.Refusal = cmp.Or(s.result.Refusal, dialog.Refusal(act.reason, address(r.URL)))
		}
	}
	return s, act
}

func (s state) afterSwap(act action, r *request, now time.Time) state {
	withUsername := slices.ContainsFunc(act.swapped.Replaced, func(x swap.Replacement) bool { return x.Secret == swap.Username })
	s.accountID, s.usernameSent = act.account.ID, s.usernameSent || withUsername
	for _, replaced := range act.swapped.Replaced {
		if replaced.Secret != swap.Password {
			continue
		}
		s.passwordAt, s.reloadable = now, r.navigation && replaced.Place == swap.Body && s.enrolment == nil
		if act.again {
			s.result.Refusal = nil
			break
		}
		endpoint := endpointOf(*r, replaced.Field)
		s.allowed = append(slices.Clip(s.allowed), endpoint)
		s.phase, s.deadline, s.result.Swap = sent, now.Add(lateRequests), boundary.Swap{Description: describe(r.method, r.URL, replaced.Field)}
		switch {
		case s.enrolment != nil, s.Challenge:
		case replaced.Place == swap.Authorization:
			s.repeat = repeat{now.Add(sessionFor), endpoint, true, withUsername}
		default:
			s.repeat = repeat{now.Add(repeatFor), endpoint, false, withUsername}
		}
	}
	return s
}
