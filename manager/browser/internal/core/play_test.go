package core

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"

	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

const (
	origin        = "https://bank.test"
	formType      = "application/x-www-form-urlencoded"
	dummyUsername = "kqdummyname234"
	dummyPassword = "Dummy@Passw0rd23"
	dummyNew      = "Fresh@Standin456"
	loginBody     = "user=" + dummyUsername + "&password=" + dummyPassword
	asAda         = "user=ada&password=secret-of-ada"
)

var (
	ada = vault.Entry{ID: "1", URLs: []string{origin}, Username: "ada", Password: "secret-of-ada"}
	bob = vault.Entry{ID: "2", URLs: []string{origin}, Username: "bob", Password: "secret-of-bob"}

	click = boundary.Submitted{}
	// fill puts the dummies in place of USER and PASS.
	fill = strings.NewReplacer("USER", dummyUsername, "PASS", dummyPassword).Replace
)

func loginSetup() *setup {
	return &setup{
		origin: &url.URL{Scheme: "https", Host: "bank.test"}, site: "bank.test", via: "bank.test", top: "top",
		login: swap.New(origin, swap.Credentials{Username: dummyUsername, Password: dummyPassword}, nil),
		Form: boundary.Form{
			Frame: "top", Action: origin + "/login", HasAction: true,
			Username: boundary.Field{Dummy: dummyUsername, Names: []string{"user"}},
			Password: boundary.Field{Dummy: dummyPassword, Names: []string{"password"}},
		},
	}
}

// post takes a path on the site, or a whole URL, and then headers in pairs.
func post(to, body string, header ...string) request {
	if strings.HasPrefix(to, "/") {
		to = origin + to
	}
	r := request{Request: swap.Request{URL: to, Body: []byte(fill(body)), Frame: origin, Header: http.Header{}}, method: "POST"}
	for pair := range slices.Chunk(header, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	return r
}

func login() request { return post("/login", loginBody) }

func navigating(r request) request {
	r.navigation = true
	return r
}

// call has the dummies in its Authorization header.
func call(to string, header ...string) request {
	r := post(to, "", header...)
	r.method = "GET"
	(&http.Request{Header: r.Header}).SetBasicAuth(dummyUsername, dummyPassword)
	return r
}

// These steps of a play are no events of the core's, but the world's answers to its actions.
type (
	// holds changes what the vault holds, and fails what it answers. slow holds its answers back, until it is played as false.
	holds []vault.Entry
	fails struct{ error }
	slow  bool
	// says answers the open question.
	says int
	// status answers the latest request that was swapped, and hop is the redirect that follows it.
	status int
	hop    string
	// page answers it with this body.
	page string
	// opens registers a further form, which then gets all news.
	opens struct{ *setup }
)

const no says = -1

// world plays Chrome, the vault and the user to the pure core, in a time of its own.
type world struct {
	state state
	now   time.Time
	form  *setup

	entries  []vault.Entry
	down     error
	slow     bool
	held     []any
	open     []putQuestion
	asked    []dialog.Request
	requests int
	// last is the latest request, and fate what has become of it.
	last    request
	swapped request
	fate    any
	replies chan grant
	// onAction sees each action first, and onState each change of state.
	onAction func(any)
	onState  func(before, after state)
}

func newWorld(about *setup, entries ...vault.Entry) *world {
	w := &world{now: time.Unix(1e9, 0), entries: entries, replies: make(chan grant, 1), onAction: func(any) {}, onState: func(_, _ state) {}}
	return w.play(opens{about})
}

func (w *world) play(steps ...any) *world {
	for _, step := range steps {
		w.step(step)
	}
	return w
}

func (w *world) step(step any) {
	switch step := step.(type) {
	case opens:
		w.form = step.setup
		w.handle(registered{form{setup: step.setup, phase: filled}})
	case time.Duration:
		w.now = w.now.Add(step)
		w.handle(timePassed{})
	case holds:
		w.entries = step
	case fails:
		w.down = step.error
	case slow:
		w.slow = bool(step)
		for len(w.held) > 0 && !w.slow {
			next := w.held[0]
			w.held = w.held[1:]
			w.perform(next)
		}
	case says:
		question, err := w.open[0], map[bool]error{true: boundary.ErrCancelled}[step == no]
		w.open = w.open[1:]
		w.handle(answered{question.topic, int(step), err})
	case status:
		w.handle(w.respond(int64(step)))
	case page:
		w.handle(inspected{response: w.respond(http.StatusOK), body: []byte(step)})
	case hop:
		redirect := w.respond(http.StatusTemporaryRedirect)
		redirect.ResponseHeaders = []*fetch.HeaderEntry{{Name: "Location", Value: string(step)}}
		w.handle(redirect)
		next := w.swapped
		next.URL, next.previous = resolve(next.URL, string(step)), next.id
		w.step(next)
	case boundary.News:
		w.handle(noted{w.form, step})
	case boundary.Want:
		w.last, w.fate = request{}, nil
		w.handle(petition{form: w.form, want: step, reply: w.replies})
	case request:
		w.requests++
		step.id = fetch.RequestID(fmt.Sprint(w.requests))
		w.last, w.fate = step, nil
		w.handle(step)
	default:
		w.handle(step)
	}
}

func (w *world) handle(event any) {
	after, actions := w.state.next(event, w.now)
	w.onState(w.state, after)
	w.state = after
	for _, action := range actions {
		w.onAction(action)
	}
	for _, action := range actions {
		w.perform(action)
	}
}

func (w *world) perform(action any) {
	switch a := action.(type) {
	case fetch.ContinueRequestParams:
		if a.RequestID == w.last.id {
			w.fate = a
		}
		if a.InterceptResponse != nil && a.RequestID == w.last.id {
			w.swapped = w.last
		}
	case fetch.FailRequestParams:
		if a.RequestID == w.last.id {
			w.fate = a
		}
	case reply:
		w.fate = a.grant
	case lookUp, keepPassword:
		w.reachVault(a)
	case inspect:
		w.handle(inspected{response: a.response})
	case *lesson:
		w.entries = a.appliedTo(w.entries)
		w.handle(saved{a})
	case putQuestion:
		w.open, w.asked = append(w.open, a), append(w.asked, a.question)
	}
}

func (w *world) reachVault(action any) {
	if w.slow {
		w.held = append(w.held, action)
		return
	}
	switch a := action.(type) {
	case lookUp:
		w.handle(lookedUp{a.form, a.began, slices.Clone(w.entries), w.down})
	case keepPassword:
		news := newPasswordKept{form: a.form, kept: a.due, err: w.down}
		if w.down == nil {
			entry := vault.Entry{URLs: []string{origin}}
			if i := slices.IndexFunc(w.entries, a.isFor); i >= 0 {
				entry, w.entries = w.entries[i].Clone(), slices.Delete(slices.Clone(w.entries), i, i+1)
			}
			news.created = a.fileIn(&entry, w.now)
			entry.ID = cmp.Or(entry.ID, "new")
			w.entries = append(slices.Clip(w.entries), entry)
		}
		w.handle(news)
	}
}

func (w *world) current() *form { return w.state.form(w.form) }

// sent returns the body with which the latest request was swapped, if it was.
func (w *world) sent() (body string, swapped bool) {
	sent, _ := w.fate.(fetch.ContinueRequestParams)
	return string(sent.PostData), sent.InterceptResponse != nil
}

// These are what can come of the latest request or want, besides a swapped body and the error of a refusal.
type (
	waits   struct{}
	granted struct{}
	// asks is a part of the open question.
	asks    string
	stopped struct{ error }
)

func (w *world) is(want any) bool {
	body, swapped := w.sent()
	outcome, isWant := w.fate.(grant)
	_, isStopped := w.fate.(fetch.FailRequestParams)
	switch want := want.(type) {
	case waits:
		return w.fate == nil && len(w.open) == 0
	case asks:
		return w.fate == nil && len(w.open) == 1 && strings.Contains(fmt.Sprint(w.open[0].question.Question), string(want))
	case granted:
		return swapped || isWant && outcome.err == nil
	case string:
		return swapped && body == fill(want)
	case stopped:
		return isStopped && (want.error == nil || errors.Is(w.current().result.refusal, want.error))
	case error:
		return w.fate != nil && !swapped && !isStopped && errors.Is(cmp.Or(outcome.err, w.current().result.refusal), want)
	}
	return false
}

func (w *world) String() string {
	body, swapped := w.sent()
	return fmt.Sprintf("%T, swapped: %v %q, refusal: %v, questions: %v", w.fate, swapped, body, w.current().result.refusal, w.asked)
}

// scenario is played on a form whose site has ada's account. Its last step is what should have come of it.
type scenario []any

func check(t *testing.T, about func() *setup, scenarios map[string]scenario) {
	t.Helper()
	for name, steps := range scenarios {
		last := len(steps) - 1
		if w := newWorld(about(), ada).play(steps[:last]...); !w.is(steps[last]) {
			t.Errorf("%s: got %s; want %T %v", name, w, steps[last], steps[last])
		}
	}
}

func (s scenario) then(steps ...any) scenario { return slices.Concat(s, steps) }

// taught returns ada's account once it has made a login.
func taught(t testing.TB, about *setup, r request) vault.Entry {
	t.Helper()
	about.Action = r.URL
	w := newWorld(about, ada).play(click, r)
	if len(w.open) > 0 {
		w.play(says(0))
	}
	if !w.is(granted{}) || len(w.entries[0].Login.Endpoints) == 0 {
		t.Fatalf("the first login came to %s", w)
	}
	return w.entries[0]
}

func (w *world) respond(status int64) response {
	sent := &network.Request{URL: w.swapped.URL, Method: w.swapped.method}
	return response{fetch.EventRequestPaused{RequestID: w.swapped.id, ResponseStatusCode: status, Request: sent}}
}
