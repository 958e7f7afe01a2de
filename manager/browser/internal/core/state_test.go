package core

import (
	"errors"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

const (
	origin        = "https://bank.test"
	dummyUsername = "kqdummyname234"
	dummyPassword = "Dummy@Passw0rd23"
	dummyNew      = "Fresh@Standin456"
	loginBody     = "user=" + dummyUsername + "&password=" + dummyPassword
)

var (
	answer = responseEnded{boundary.Swap{Description: "HTTP 200", Status: 200}}

	ada = vault.Entry{ID: "1", URLs: []string{origin}, Username: "ada", Password: "secret-of-ada"}
	bob = vault.Entry{ID: "2", URLs: []string{origin}, Username: "bob", Password: "secret-of-bob"}
)

func loginSetup() *setup {
	return &setup{
		origin: &url.URL{Scheme: "https", Host: "bank.test"}, site: "bank.test", via: "bank.test", login: swap.New(origin, swap.Credentials{Username: dummyUsername, Password: dummyPassword}, nil),
		Form: boundary.Form{
			Action: origin + "/login", HasAction: true,
			Username: boundary.Field{Dummy: dummyUsername, Names: []string{"user"}},
			Password: boundary.Field{Dummy: dummyPassword, Names: []string{"password"}},
		},
	}
}

// post takes a path on the site, or a whole URL.
func post(to, body string) *request {
	if strings.HasPrefix(to, "/") {
		to = origin + to
	}
	return &request{
		Request: swap.Request{URL: to, Body: []byte(body), Frame: origin, Header: http.Header{}},
		method:  "POST", password: strings.Contains(body, dummyPassword) || strings.Contains(body, dummyNew),
	}
}

func navigating(r *request) *request {
	r.navigation = true
	return r
}

// call has the dummies in its Authorization header.
func call(to string, header ...string) *request {
	r := post(to, "")
	r.method, r.password = "GET", true
	(&http.Request{Header: r.Header}).SetBasicAuth(dummyUsername, dummyPassword)
	for pair := range slices.Chunk(header, 2) {
		r.Header.Set(pair[0], pair[1])
	}
	return r
}

func found(accounts ...vault.Entry) lookupEnded { return lookupEnded{accounts: accounts} }

// play applies events in turn. A duration lets time pass, and a request is paused when it first comes.
func play(s state, events ...any) (_ state, last action) {
	now := time.Unix(1e9, 0)
	for _, event := range events {
		if passes, ok := event.(time.Duration); ok {
			now, event = now.Add(passes), deadlinePassed{}
		}
		if r, ok := event.(*request); ok && r.pausedAt.IsZero() {
			r.pausedAt = now
		}
		s, last = s.next(event, now)
	}
	return s, last
}

// decidedAgain is a request that is judged, and judged once more after some events.
func decidedAgain(r *request, between ...any) []any { return append(append([]any{r}, between...), r) }

func TestPhases(t *testing.T) {
	click := submitted{}
	login := func() *request { return post("/login", loginBody) }
	for name, test := range map[string]struct {
		events []any
		want   phase
	}{
		"a request arms nothing":               {[]any{login()}, filled},
		"a click arms":                         {[]any{click}, armed},
		"arming lapses":                        {[]any{click, armedFor}, filled},
		"a second click renews it":             {[]any{click, armedFor / 2, click, armedFor / 2}, armed},
		"a username alone is no login":         {[]any{click, post("/login", "user="+dummyUsername)}, armed},
		"a swap":                               {[]any{click, login()}, sent},
		"a slow server":                        {[]any{click, login(), armedFor}, sent},
		"a click that is heard of late":        {[]any{click, login(), click}, sent},
		"a response":                           {[]any{click, login(), answer}, answered},
		"a form that is still there":           {[]any{click, login(), answer, lateRequests}, repeating},
		"and stays there":                      {[]any{click, login(), answer, repeatFor}, filled},
		"a page that has gone after the login": {[]any{click, login(), answer, documentClosed{}, lateRequests}, ended},
		"the page that answers a form":         {[]any{click, navigating(login()), answer, documentClosed{}, lateRequests}, repeating},
		"the page after that":                  {[]any{click, navigating(login()), answer, documentClosed{}, lateRequests, documentClosed{}}, ended},
		"a page that a redirect brought":       {[]any{click, navigating(login()), redirected{}, answer, documentClosed{}, lateRequests}, ended},
		"a login by header":                    {[]any{click, call("/whoami"), answer, documentClosed{}, sessionFor / 2}, repeating},
		"and its end":                          {[]any{click, call("/whoami"), answer, documentClosed{}, sessionFor}, ended},
		"a header that is refused":             {[]any{click, call("/whoami"), responseEnded{boundary.Swap{Status: 401}}, lateRequests}, filled},
		"a lock":                               {[]any{click, locked{}}, filled},
		"an edit of the username":              {[]any{click, login(), answer, usernameEdited{}}, filled},
		"a form that goes unused":              {[]any{formRemoved{}}, ended},
		"a form that goes at the click":        {[]any{click, formRemoved{}, armedFor / 2}, armed},
		"and never sends":                      {[]any{click, formRemoved{}, armedFor}, ended},
		"a page that goes at the click":        {[]any{click, documentClosed{}}, armed},
		"and sends nothing more":               {[]any{click, documentClosed{}, lateRequests}, ended},
		"a page that goes before its response": {[]any{click, login(), documentClosed{}, armedFor}, sent},
		"a cancelled choice of account":        {[]any{click, questionEnded{disarm: true}}, filled},
	} {
		if got, _ := play(state{setup: loginSetup(), phase: filled, lookup: found(ada)}, test.events...); got.phase != test.want {
			t.Errorf("%s: the phase is %s, want %s", name, got.phase, test.want)
		}
	}
}

type decision struct {
	// before and then are played in turn, on a form whose site has only ada's account.
	before, then []any
	verb         verb
	// detail is the reason, the question, or the swapped body.
	detail any
}

func checkDecisions(t *testing.T, about func() *setup, tests map[string]decision) {
	t.Helper()
	for name, test := range tests {
		_, got := play(state{setup: about(), phase: filled, lookup: found(ada)}, append(test.before, test.then...)...)
		right := got.verb == test.verb
		switch want := test.detail.(type) {
		case error:
			right = right && errors.Is(got.reason, want)
		case question:
			right = right && got.question == want
		case string:
			right = right && string(got.swapped.Body) == want
		}
		if !right {
			t.Errorf("%s: got %s %s %v %s, want %s %v", name, got.verb, got.question, got.reason, got.swapped.Body, test.verb, test.detail)
		}
	}
}

func TestDecisions(t *testing.T) {
	const asAda, onlyPassword = "user=ada&password=secret-of-ada", "password=" + dummyPassword
	login := func() *request { return post("/login", loginBody) }
	click := func(more ...any) []any { return append([]any{submitted{}}, more...) }
	remembers, allowsHTTP := ada, ada
	remembers.Login.Endpoints = []vault.Endpoint{{Method: "POST", URL: origin + "/old", PasswordField: "password"}}
	allowsHTTP.Login.AllowHTTP = true
	cancelled := login()
	cancelled.failure = boundary.ErrCancelled
	checkDecisions(t, loginSetup, map[string]decision{
		"a login":                       {click(login()), nil, doSwap, asAda},
		"no click yet":                  {nil, []any{login()}, doWait, nil},
		"a click that is heard of late": {nil, decidedAgain(login(), armingDelay/2, submitted{}), doSwap, asAda},
		"no click":                      {nil, decidedAgain(login(), armingDelay), doContinue, boundary.ErrNotArmed},
		"a click too long ago":          {click(armedFor), decidedAgain(login(), armingDelay), doContinue, boundary.ErrNotArmed},
		"another site":                  {click(post("https://evil.test/login", loginBody)), nil, doContinue, swap.OtherSite},
		"another site asks nothing":     {click(found(ada, bob), post("https://evil.test/login", loginBody)), nil, doContinue, swap.OtherSite},
		"HTTP":                          {click(post("http://bank.test/login", loginBody)), nil, doContinue, swap.NotHTTPS},
		"HTTP where it is allowed":      {click(found(allowsHTTP), post("http://bank.test/login", loginBody)), nil, doSwap, asAda},

		"a slow vault":       {click(lookupEnded{err: errLookingUp}, login()), nil, doWait, nil},
		"a very slow vault":  {click(lookupEnded{err: errLookingUp}), decidedAgain(login(), 2*armedFor, found(ada)), doSwap, asAda},
		"a vault that fails": {click(lookupEnded{err: vault.ErrUnavailable}, login()), nil, doContinue, vault.ErrUnavailable},

		"two accounts":             {click(found(ada, bob), login()), nil, doAsk, whichAccount},
		"one question at a time":   {click(found(ada, bob), login(), login()), nil, doWait, nil},
		"the account is chosen":    {click(found(ada, bob)), decidedAgain(login(), questionEnded{accountID: "2"}), doSwap, "user=bob&password=secret-of-bob"},
		"a question is cancelled":  {click(cancelled), nil, doStop, boundary.ErrCancelled},
		"no username":              {click(), decidedAgain(post("/login", onlyPassword), usernameDelay), doContinue, boundary.ErrNoUsername},
		"a username that is late":  {click(), decidedAgain(post("/login", onlyPassword), post("/name", "user="+dummyUsername)), doSwap, "password=secret-of-ada"},
		"a comment form":           {click(post("/comment", "user=x&password="+dummyPassword), usernameDelay), decidedAgain(post("/comment", loginBody), usernameDelay), doContinue, boundary.ErrNoUsername},
		"another field":            {click(post("/login", "user="+dummyUsername+"&nickname="+dummyPassword)), nil, doAsk, newEndpoint},
		"a copy in a second field": {click(post("/login", loginBody+"&copy="+dummyPassword)), nil, doSwap, asAda + "&copy=" + dummyPassword},
		"an endpoint has changed":  {click(found(remembers), login()), nil, doAsk, newEndpoint},
		"and is confirmed": {click(found(remembers)), decidedAgain(login(),
			questionEnded{allowed: []vault.Endpoint{{Method: "POST", URL: origin + "/login", PasswordField: "password"}}}), doSwap, asAda},
	})
}

func TestWhichAccount(t *testing.T) {
	const onlyPassword = "user=typed&password=" + dummyPassword
	as := func(name string, typed bool, accounts ...vault.Entry) []any {
		return []any{found(accounts...), submitted{boundary.Username{Text: name, Own: true, Typed: typed}}, post("/login", onlyPassword)}
	}
	elsewhere, nameless, atHome := bob, bob, ada
	elsewhere.URLs, nameless.Username, atHome.Username = []string{"https://shop.bank.test"}, "", "ada@home.test"
	checkDecisions(t, loginSetup, map[string]decision{
		"a typed name decides":               {as("Bob", true, ada, bob), nil, doSwap, "user=typed&password=secret-of-bob"},
		"even against an earlier choice":     {[]any{questionEnded{accountID: ada.ID}}, as("bob", true, ada, bob), doSwap, "user=typed&password=secret-of-bob"},
		"and against the host":               {as("bob", true, ada, elsewhere), nil, doSwap, "user=typed&password=secret-of-bob"},
		"a stranger's name":                  {as("guest", true, ada), nil, doContinue, boundary.ErrOtherUser},
		"an account with no name":            {as("guest", true, ada, nameless), nil, doSwap, "user=typed&password=secret-of-bob"},
		"a name that the page shows":         {as("Ada Lovelace", false, ada), nil, doSwap, "user=typed&password=secret-of-ada"},
		"a stranger's, which the page shows": {as("guest", false, ada), nil, doAsk, whichAccount},
		"one that the page masks":            {as("a***@mail.test", false, ada), nil, doSwap, "user=typed&password=secret-of-ada"},
		"a stranger's, masked":               {as("g***@mail.test", false, ada), nil, doAsk, whichAccount},
		"one that only holds the name":       {as("adam", false, ada), nil, doAsk, whichAccount},
		"the name in a domain":               {as(`CORP\ada`, false, ada), nil, doSwap, "user=typed&password=secret-of-ada"},
		"the same name at another domain":    {as("ada@work.test", false, atHome), nil, doAsk, whichAccount},
		"the very host wins":                 {[]any{found(elsewhere, ada), submitted{}, post("/login", loginBody)}, nil, doSwap, "user=ada&password=secret-of-ada"},
		"a name typed after a click":         {[]any{submitted{}, usernameEdited{}}, decidedAgain(post("/login", onlyPassword), armingDelay), doContinue, boundary.ErrNotArmed},
	})
	afterFirstStep := func(name string) func() state {
		return func() state {
			first := &state{setup: loginSetup(), username: boundary.Username{Text: name, Own: true, Typed: true}}
			return state{setup: loginSetup(), earlier: first, lookup: found(ada, bob)}
		}
	}
	for name, want := range map[string]verb{"bob": doSwap, "guest": doContinue} {
		if _, got := play(afterFirstStep(name)(), submitted{}, post("/login", onlyPassword)); got.verb != want || want == doSwap && got.account.ID != bob.ID {
			t.Errorf("after a first step with %s: %s for %q", name, got.verb, got.account.Username)
		}
	}
}

func TestRepeats(t *testing.T) {
	const asAda = "user=ada&password=secret-of-ada"
	byForm := func() []any { return []any{submitted{}, post("/login", loginBody), answer, time.Minute} }
	byHeader := func() []any { return []any{submitted{}, call("/whoami"), answer, documentClosed{}, time.Hour} }
	unarmed := func(before []any, r *request) decision {
		return decision{before, decidedAgain(r, armingDelay), doContinue, boundary.ErrNotArmed}
	}
	byAPI := ada
	byAPI.Login.Endpoints = []vault.Endpoint{{Method: "GET", URL: origin + "/whoami", PasswordField: "authorization"}}
	fromSibling, upload := call("/api"), call("/upload")
	fromSibling.Frame, upload.Partial = "https://blog.bank.test", true
	checkDecisions(t, loginSetup, map[string]decision{
		"the same request, with a code": {byForm(), []any{post("/login", loginBody+"&code=1")}, doSwap, asAda + "&code=1"},
		"too late":                      unarmed(append(byForm(), repeatFor), post("/login", loginBody)),
		"another endpoint":              unarmed(byForm(), post("/session", loginBody)),
		"another field":                 unarmed(byForm(), post("/login", "user="+dummyUsername+"&passwd="+dummyPassword)),
		"another username":              unarmed(byForm(), post("/login", "user=guest&password="+dummyPassword)),
		"a header after a form":         unarmed(byForm(), call("/login")),
		"a locked vault":                {append(byForm(), locked{}), []any{post("/login", loginBody)}, doContinue, boundary.ErrLocked},

		"any call to the origin":                {byHeader(), []any{call("/api/messages")}, doSwap, nil},
		"a login that starts with another call": {[]any{found(byAPI), submitted{}}, []any{call("/api/queues")}, doSwap, nil},
		"or at another host":                    {[]any{found(byAPI), submitted{}}, []any{call("https://blog.bank.test/api")}, doAsk, newEndpoint},
		"an upload":                             {byHeader(), []any{upload}, doSwap, nil},
		"another host":                          unarmed(byHeader(), call("https://blog.bank.test/api")),
		"another port":                          unarmed(byHeader(), call("https://bank.test:8443/api")),
		"from another host":                     unarmed(byHeader(), fromSibling),
		"a part of a response":                  unarmed(byHeader(), call("/api", "Range", "bytes=0-3")),
		"a body after a header":                 unarmed(byHeader(), post("/whoami", loginBody)),
	})
}

func TestPasswordIsCutToItsBox(t *testing.T) {
	for limit, want := range map[int]string{0: "secret-of-ada", 7: "secret-", 9: "secret-of", 13: "secret-of-ada", 6: "secret-of-ada"} {
		about := loginSetup()
		about.Password.MaxLength = limit
		if got := (state{setup: about}).password(ada); got != want {
			t.Errorf("a box of %d got %q", limit, got)
		}
	}
}

func TestEnrolmentDecisions(t *testing.T) {
	const body = "user=grace&fresh=" + dummyNew
	registration := func() *setup {
		about := loginSetup()
		about.Password, about.NewPassword = boundary.Field{}, boundary.Field{Dummy: dummyNew, Names: []string{"fresh"}}
		about.enrolment = &enrolment{engine: swap.New(origin, swap.Credentials{Password: dummyNew}, nil), password: "generated"}
		return about
	}
	saved := func(username string) questionEnded {
		return questionEnded{saved: &vault.Entry{Username: username, Password: "generated"}}
	}
	click, byScript := []any{submitted{}}, post("/login", body)
	byScript.navigation = true
	checkDecisions(t, registration, map[string]decision{
		"the vault comes first": {click, []any{post("/login", body)}, doAsk, saveNewPassword},
		"then the site":         {click, decidedAgain(post("/login", body), saved("grace")), doSwap, "user=grace&fresh=generated"},
		"another username":      {click, []any{saved("taken"), post("/login", body)}, doAsk, saveNewPassword},
		"another site":          {click, []any{post("https://evil.test/login", body)}, doStop, swap.OtherSite},
		"a strength meter":      {nil, decidedAgain(post("/strength", body), armingDelay), doContinue, boundary.ErrNotArmed},
		"a script submits it":   {nil, decidedAgain(byScript, armingDelay), doStop, boundary.ErrNotArmed},
	})
}

// Whatever a page does, and in whatever order, nothing is swapped unless the user submits.
func TestNoSwapWithoutTheUser(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		var events []any
		for range 12 {
			choices := []any{
				post("/login", loginBody), found(ada), trafficSeen{}, formRemoved{}, documentClosed{},
				questionEnded{accountID: "1"}, time.Duration(random.Int64N(int64(lateRequests))),
			}
			events = append(events, choices[random.IntN(len(choices))])
		}
		if end, _ := play(state{setup: loginSetup(), phase: filled, lookup: found(ada)}, events...); !end.passwordAt.IsZero() {
			t.Fatalf("swapped after %v", events)
		}
	}
}
