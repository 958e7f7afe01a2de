package core

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/fetch"

	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

const (
	generatedPassword = "Generated-77"
	signUpBody        = "user=grace&fresh=" + dummyNew
)

// signUp returns a world whose form holds a generated password's dummy. With an account, it is a change of that account's password.
func signUp(account vault.Entry, entries ...vault.Entry) *world {
	about := loginSetup()
	about.NewPassword, about.Username.Dummy = boundary.Field{Dummy: dummyNew, Names: []string{"fresh"}, Node: 1}, ""
	if account.ID == "" {
		about.Password = boundary.Field{}
	}
	about.login = swap.New(origin, swap.Credentials{Password: about.Password.Dummy}, nil)
	engine := swap.New(origin, swap.Credentials{Password: dummyNew}, nil)
	return newWorld(about, entries...).play(generated{about, enrolment{engine: engine, password: generatedPassword, account: account}})
}

func submitAs(username string) boundary.Submitted {
	return boundary.Submitted{Username: boundary.Username{Text: username, Own: true, Typed: true}}
}

func socketFrame(payload string) request {
	return request{Request: swap.Request{Body: []byte(payload), WebSocket: true}}
}

// holdings describes each entry as its username, password and history.
func (w *world) holdings() string {
	var all []string
	for _, e := range w.entries {
		words := []string{e.Username, e.Password}
		for _, old := range e.History {
			words = append(words, old.Password)
		}
		all = append(all, strings.Join(words, " "))
	}
	return strings.NewReplacer(generatedPassword, "NEW", dummyNew, "DUMMY", ada.Password, "OLD").Replace(strings.Join(all, "; "))
}

func TestEnrolment(t *testing.T) {
	const swapped = "user=grace&fresh=" + generatedPassword
	grace, join, broken := submitAs("grace"), post("/login", signUpBody), errors.New("keystore down")
	change := post("/login", "password=PASS&fresh="+dummyNew)
	vanished := boundary.Vanished{Username: grace.Username}
	known := taught(t, loginSetup(), post("/session", loginBody))
	for name, test := range map[string]struct {
		world *world
		steps scenario
		vault string
	}{
		"the vault comes first":           {signUp(vault.Entry{}), scenario{slow(true), grace, join, waits{}}, ""},
		"then the site":                   {signUp(vault.Entry{}), scenario{grace, join, swapped}, "grace NEW"},
		"a hash waits too":                {signUp(vault.Entry{}), scenario{slow(true), grace, post("/login", "proof=7f3a"), waits{}}, ""},
		"nothing is sent yet":             {signUp(vault.Entry{}), scenario{grace, waits{}}, "grace NEW DUMMY"},
		"a slow second step":              {signUp(vault.Entry{}), scenario{grace, boundary.Gone{}, pageGone, time.Hour, join, swapped}, "grace NEW"},
		"another username":                {signUp(vault.Entry{}), scenario{submitAs("taken"), join, status(409), lateRequests, grace, join, swapped}, "grace NEW"},
		"a form that vanishes":            {signUp(vault.Entry{}), scenario{vanished, boundary.Gone{}, time.Hour, join, swapped}, "grace NEW"},
		"a change that vanishes":          {signUp(ada, ada), scenario{vanished, navigating(change), armingDelay, stopped{boundary.ErrNotArmed}}, "ada OLD NEW DUMMY"},
		"a next page that sends it again": {signUp(vault.Entry{}), scenario{grace, join, page(generatedPassword), pageGone, time.Hour, join, swapped}, "grace NEW DUMMY"},
		"a WebSocket":                     {signUp(vault.Entry{}), scenario{grace, socketFrame(signUpBody), waits{}}, "grace DUMMY NEW"},
		"another site":                    {signUp(vault.Entry{}), scenario{grace, post("https://evil.test/login", signUpBody), stopped{swap.OtherSite}}, "grace NEW DUMMY"},
		"a strength meter":                {signUp(vault.Entry{}), scenario{post("/strength", signUpBody), armingDelay, grace, join, swapped}, "grace NEW DUMMY"},
		"a script submits it":             {signUp(vault.Entry{}), scenario{navigating(join), armingDelay, stopped{boundary.ErrNotArmed}}, ""},
		"a vault that fails":              {signUp(vault.Entry{}), scenario{fails{broken}, grace, join, stopped{broken}}, ""},
		"a name that is taken":            {signUp(vault.Entry{}, ada), scenario{submitAs("ada"), join, granted{}}, "ada OLD NEW"},
		"a change":                        {signUp(ada, ada), scenario{click, change, "password=secret-of-ada&fresh=" + generatedPassword}, "ada NEW OLD"},
		"without the current one":         {signUp(ada, ada), scenario{click, join, asks("unexpected place")}, "ada OLD NEW DUMMY"},
		"which is not sent":               {signUp(ada, ada), scenario{click, waits{}}, "ada OLD NEW DUMMY"},
		"or goes by WebSocket":            {signUp(ada, ada), scenario{click, socketFrame(signUpBody), waits{}}, "ada OLD DUMMY NEW"},
		"or is no login it knows":         {signUp(known, known), scenario{click, change, asks("on this page too")}, "ada OLD NEW DUMMY"},
	} {
		last := len(test.steps) - 1
		if w := test.world.play(test.steps[:last]...); !w.is(test.steps[last]) || w.holdings() != test.vault {
			t.Errorf("%s: got %s, and the vault holds %q", name, w, w.holdings())
		}
	}
}

// Whatever the page, the user, the vault and the clock do, a password that the site may have is in the vault.
func TestNoNewPasswordIsLost(t *testing.T) {
	random := rand.New(rand.NewPCG(11, 12))
	var swaps, leaks int
	for round := range 360 {
		w := []*world{signUp(vault.Entry{}), signUp(vault.Entry{}, ada), signUp(ada, ada)}[round%3]
		var due []string // what the site may have
		w.onAction = func(action any) {
			if sent, is := action.(fetch.ContinueRequestParams); is && strings.Contains(string(sent.PostData), generatedPassword) {
				swaps, due = swaps+1, append(due, "NEW")
				if !strings.Contains(w.holdings(), "NEW") {
					t.Fatalf("the password left while the vault held %q", w.holdings())
				}
			}
		}
		for range 14 {
			steps := []any{
				submitAs("grace"), submitAs("ada"), post("/login", signUpBody), navigating(post("/login", signUpBody)), socketFrame(signUpBody),
				boundary.Vanished{}, boundary.Gone{}, boundary.UsernameEdited{}, boundary.Judged{Outcome: boundary.Rejected}, pageGone, locked{}, slow(true), slow(false),
				time.Duration(random.Int64N(int64(2 * armedFor))),
			}
			if _, onItsWay := w.state.exchanges[w.swapped.id]; onItsWay {
				steps = append(steps, ok, status(409))
			}
			step := steps[random.IntN(len(steps))]
			if frame, is := step.(request); is && frame.WebSocket && w.current().phase != ended {
				leaks, due = leaks+1, append(due, "DUMMY")
			}
			w.play(step)
		}
		w.play(slow(false), 2*sessionFor)
		if round%3 > 0 {
			due = append(due, "OLD")
		}
		if held := strings.Fields(strings.ReplaceAll(w.holdings(), ";", "")); slices.ContainsFunc(due, func(word string) bool { return !slices.Contains(held, word) }) {
			t.Fatalf("the site may have %q, and the vault holds %q", due, w.holdings())
		}
	}
	if swaps == 0 || leaks == 0 {
		t.Errorf("the plays had %d swaps and %d leaks", swaps, leaks)
	}
}

func TestTheNextPageOfASignUpIsNoSubmission(t *testing.T) {
	next := navigating(post("/step2", ""))
	next.method = "GET"
	w := signUp(vault.Entry{}).play(submitAs("grace"), next)
	turned := w.current().result.traffic
	if posted := w.play(post("/join", "proof=7f3a")).current().result.traffic; turned || !posted {
		t.Errorf("traffic after a link: %v, and after a post: %v", turned, posted)
	}
}

func TestAFrameThatOutrunsItsClickIsStillExplained(t *testing.T) {
	w := signUp(vault.Entry{}).play(socketFrame(signUpBody), time.Second, submitAs("grace"))
	if !errors.Is(w.current().result.refusal, swap.WebSocket) || w.holdings() != "grace DUMMY NEW" {
		t.Errorf("got %s, and the vault holds %q", w, w.holdings())
	}
}
