package visit

import (
	"net/http"
	"strings"
	"time"

	"horcrux/analyze"
	"horcrux/detect"
	"horcrux/internal/site"
	"horcrux/manager/swap"
)

// recorder keeps the traffic of one submission, from its first keystroke on. The window's lock guards it.
type recorder struct {
	capture analyze.Capture
	rules   *swap.Rules
	// ours holds the sites that a login is expected to go to, and toldUsername those that were sent the username.
	ours, toldUsername map[string]bool
	size, dropped      int
	// earlier holds the submissions that this one repeats, from the first on.
	earlier []*recorder

	// usernameFormat is what the box of the present dummy username demanded.
	usernameFormat detect.Format
	// asksForBoth says that the username was typed in the same step as the password.
	asksForBoth bool
	// highStakes says that a delivered password could count against somebody's account, or open a new one.
	highStakes bool
	// cannotCompare says that an earlier load of the page took only one submission.
	cannotCompare bool

	// These are the stages of a submission. When it is over, nothing more is released for it.
	passwordTyped, submitted, over bool
	// void says that the fields did not hold the whole dummies, so that there can be no verdict.
	void bool
	// navigated says that a dummy has left in a form's own submission.
	navigated bool
	// passwordLeft says that the password has been in a request to anyone.
	passwordLeft bool
	// These say which dummies have been on their way to the site itself.
	usernameHome, passwordHome bool
	// active holds what the page has sent since it was submitted, less what it only loaded.
	active []sending

	// made counts the requests of each shape.
	made map[shape]int
	// held counts the awaited requests that have yet to be ruled on, and stirred is when the page last got something to go on with.
	held    int
	stirred time.Time
	// refused holds the requests that could not be cleared and did not go.
	refused []sending
	// gotFurther says that a request was released.
	gotFurther bool
	// suspect says that a request which may well be the login was stopped.
	suspect bool
}

// shape is what the beats of a poll or a ping have in common.
type shape struct {
	endpoint string
	size     int
}

// sending is a request or a WebSocket frame, and what is known of it.
type sending struct {
	analyze.Request
	// in is its submission, and index its place in that capture, or -1.
	in    *recorder
	index int
	// username and password say which dummies are recognised in it.
	username, password bool
	// namesPassword says that it has a long field that is called so.
	namesPassword bool
	// home says that it goes to a site that a login is expected to go to.
	home bool
	// afterPassword says that it was made after the password's first key, and whileTyping that it was before the submission too.
	afterPassword, whileTyping bool
	// awaited says that the login may be waiting for it: it came after the password, and is no heartbeat.
	awaited bool
	// unknown holds its words that the page did not have before the password, once it has been weighed.
	unknown []string
}

func (s sending) scripted() bool {
	return s.Type == "xhr" || s.Type == "fetch" || s.Type == "websocket"
}

func endpointOf(url string) string {
	endpoint, _, _ := strings.Cut(url, "?")
	return endpoint
}

func newRecorder(rules *swap.Rules, listedSite string) *recorder {
	return &recorder{rules: rules, ours: map[string]bool{listedSite: true}, toldUsername: map[string]bool{}, made: map[shape]int{}}
}

// record keeps a request, which is marked as stopped if it is to be held.
func (r *recorder) record(request analyze.Request, held bool) sending {
	if len(request.Body) > maxRecordedBody {
		request.Body, request.Truncated = request.Body[:maxRecordedBody:maxRecordedBody], true
	}
	request.Stopped = held
	to := site.KeyOf(request.URL)
	s := sending{Request: request, in: r, home: r.ours[to], afterPassword: r.passwordTyped, whileTyping: r.passwordTyped && !r.submitted}
	s.username, s.password = analyze.Carries(r.capture, request, r.rules)
	s.index = r.keep(request, s.username || s.password)
	if s.afterPassword {
		beat := shape{endpointOf(request.URL), len(request.URL) + len(request.Body)}
		r.made[beat]++
		s.awaited = r.made[beat] <= maxAwaitedAlike
		s.namesPassword = !s.password && s.scripted() && namesPassword(analyze.Values(r.capture, request, r.rules))
	}

	document := request.Type == "document"
	r.passwordLeft = r.passwordLeft || s.password
	r.navigated = r.navigated || document && (s.password || s.username && r.submitted)
	r.toldUsername[to] = r.toldUsername[to] || s.username
	if s.home || document {
		r.usernameHome = r.usernameHome || s.username
		r.passwordHome = r.passwordHome || s.password && r.submitted
	}
	if !r.submitted {
		return s
	}
	r.suspect = r.suspect || s.username && s.password
	isJSONP := request.Type == "script" && s.username
	onlyLoads := request.Method == http.MethodGet && !s.scripted() && !document && !isJSONP
	if s.index >= 0 && !onlyLoads {
		r.active = append(r.active, s)
	}
	return s
}

// keep adds a request to the capture and returns its index, or -1 if there is no room.
func (r *recorder) keep(request analyze.Request, hasDummy bool) int {
	size, allowance := len(request.URL)+len(request.Body), 1
	for name := range request.Header {
		size += len(name) + len(request.Header.Get(name))
	}
	if hasDummy {
		allowance = evidenceReserve
	}
	if len(r.capture.Requests) >= allowance*maxRecorded || r.size+size > allowance*maxCapture {
		r.dropped++
		return -1
	}
	r.capture.Requests, r.size = append(r.capture.Requests, request), r.size+size
	return len(r.capture.Requests) - 1
}

// answered reports that no later request can improve the verdict.
func (r *recorder) answered() bool {
	return r.passwordHome && (r.usernameHome || r.capture.Username == "")
}

// done reports that the submission needs nothing more from the site.
func (r *recorder) done() bool { return r.over || r.answered() || r.navigated }
