package visit

import (
	"net/http"

	"github.com/chromedp/cdproto/network"

	"horcrux/analyze"
	"horcrux/detect"
	"horcrux/internal/site"
	"horcrux/manager/swap"
)

// recorder keeps the traffic from the first keystroke on. The window's lock guards it.
type recorder struct {
	capture analyze.Capture
	rules   *swap.Rules
	// ours holds the sites that a login is expected to go to.
	ours    map[string]bool
	size    int
	dropped int

	// usernameFormat is what the box of the present dummy username demanded.
	usernameFormat detect.Format
	// void says that the fields did not hold the whole dummies, so that there can be no verdict.
	void bool
	// submitted says that the form has been submitted.
	submitted bool
	// sent says that something which could be the login has left the page.
	sent bool
	// navigated says that a dummy has left in a form's own submission.
	navigated bool
	// awaited holds the requests with the password that were let through, until the site answers.
	awaited map[network.RequestID]bool
	// passwordLeft says that the password has been in a request to anyone.
	passwordLeft bool
	// These say which dummies have been on their way to the site itself.
	usernameHome, passwordHome bool
}

// record keeps a request. With holdBack it stops one that carries the password,
// or whose body it could not read.
func (r *recorder) record(request analyze.Request, holdBack bool) (stopped, hasUsername, hasPassword bool) {
	if len(request.Body) > maxRecordedBody {
		request.Body, request.Truncated = request.Body[:maxRecordedBody:maxRecordedBody], true
	}
	username, password := analyze.Carries(r.capture, request, r.rules)
	request.Stopped = holdBack && (password || request.Truncated && r.capture.Password != "")

	home := request.Type == "document" || r.ours[site.KeyOf(request.URL)]
	scripted := request.Type == "xhr" || request.Type == "fetch" || request.Type == "websocket"
	active := scripted || request.Type == "document" || request.Method != http.MethodGet
	r.sent = r.sent || password || r.submitted && (home && active || username && scripted)
	r.navigated = r.navigated || request.Type == "document" && (password || username && r.submitted)
	r.passwordLeft = r.passwordLeft || password
	r.usernameHome = r.usernameHome || home && username
	r.passwordHome = r.passwordHome || home && password && r.submitted

	size, allowance := len(request.URL)+len(request.Body), 1
	for name := range request.Header {
		size += len(name) + len(request.Header.Get(name))
	}
	if username || password {
		allowance = evidenceReserve
	}
	if len(r.capture.Requests) < allowance*maxRecorded && r.size+size <= allowance*maxCapture {
		r.capture.Requests = append(r.capture.Requests, request)
		r.size += size
	} else {
		r.dropped++
	}
	return request.Stopped, username, password
}

// answered reports that no later request can improve the verdict.
func (r *recorder) answered() bool {
	return r.passwordHome && (r.usernameHome || r.capture.Username == "")
}
