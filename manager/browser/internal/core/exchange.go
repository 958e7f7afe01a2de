package core

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/chromedp/cdproto/fetch"

	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// exchange is a swapped request, from its departure through its redirects to its response.
type exchange struct {
	form    *setup
	account vault.Entry
	// first is the request as the page made it.
	first   request
	swapped swap.Swapped
	// summary and echoes are empty if only a username was swapped.
	summary string
	echoes  echoes
	again   bool

	// resending says that a redirect which keeps the credentials is still to be followed.
	resending, reported bool
	// status is that of the last response, which ends the exchange if nothing has come by giveUpAt.
	status   int
	giveUpAt time.Time
	// answered holds the hops whose challenge has been answered.
	answered []fetch.RequestID
	// setCookies holds the Set-Cookie headers that have come meanwhile.
	setCookies string
}

// The events of an exchange, besides those in response.go.
type (
	// challenged is a server's demand for HTTP authentication. unwanted says to decline it, unless it is an exchange's.
	challenged struct {
		fetch.EventAuthRequired
		unwanted bool
	}
	// unreadable is a paused request or response that is too large to be read, such as an upload.
	unreadable struct{ id fetch.RequestID }
)

func (x exchange) carries(place swap.Place) bool {
	return slices.ContainsFunc(x.swapped.Replaced, func(r swap.Replacement) bool { return r.Place == place })
}

func (t *turn) takeExchangeNews(event any) {
	switch e := event.(type) {
	case challenged:
		t.do(fetch.ContinueWithAuthParams{RequestID: e.RequestID, AuthChallengeResponse: t.answerChallenge(e)})
	case unreadable:
		t.takeUnreadable(e.id)
	case response:
		t.takeResponse(e)
	case inspected:
		t.clean(e)
	case cookiesSet:
		for id, x := range t.exchanges {
			x.setCookies += "\n" + e.header
			t.exchanges[id] = x
		}
	}
}

// grantSwap sends a request with the real credentials, or its next hop.
func (t *turn) grantSwap(f *form, r request, v *verdict) {
	x, isHop := t.exchanges[r.previous]
	if isHop {
		delete(t.exchanges, r.previous)
		f.reloadable = f.reloadable && len(r.Body) > 0
	} else {
		x = exchange{form: f.setup, account: v.account, first: r, swapped: v.swapped, echoes: v.echoes, again: v.again}
		x.summary = t.noteSwap(f, r, v)
	}
	// Chrome does not say when a page gives a request up.
	x.resending, x.status, x.giveUpAt = false, 0, t.now.Add(longest)
	t.exchanges[r.id] = x
	t.do(x.departure(r))
}

// noteSwap moves the form on, and describes where the password went, if it did.
func (t *turn) noteSwap(f *form, r request, v *verdict) (summary string) {
	withUsername := slices.ContainsFunc(v.swapped.Replaced, func(x swap.Replacement) bool { return x.Secret == swap.Username })
	f.accountID, f.usernameSent, f.upgraded = v.account.ID, f.usernameSent || withUsername, v.logins.upgraded
	if v.logins.first {
		f.learning = v.account.ID
	}
	i := slices.IndexFunc(v.swapped.Replaced, func(x swap.Replacement) bool { return isPassword(x.Find) })
	if i < 0 {
		return ""
	}
	replaced := v.swapped.Replaced[i]
	summary = describe(vault.Endpoint{Method: r.method, URL: address(r.URL), PasswordField: replaced.Field})
	f.tries, f.passwordAt, f.reloadable = f.tries+1, t.now, r.navigation && replaced.Place == swap.Body && !f.enrols()
	if v.again {
		f.result.refusal = nil
		return summary
	}
	f.phase, f.deadline, f.result.swap = sent, t.now.Add(lateRequests), boundary.Swap{Description: summary}
	endpoint := endpointOf(r, passwordField(replaced.Place, replaced.Field))
	endpoint.Cut = f.Password.MaxLength
	switch {
	case f.Challenge:
	case replaced.Place == swap.Authorization:
		f.repeat = repeat{t.now.Add(sessionFor), endpoint, true, withUsername}
	default:
		f.repeat = repeat{t.now.Add(repeatFor), endpoint, false, withUsername}
	}
	if f.enrols() && !f.enrolment.echoed {
		t.do(reviewNewPassword{f.setup})
	}
	t.lastUsed[f.site] = v.account.ID
	t.do(inUse{})
	return summary
}

// departure lets a hop go, and asks to see its response before the page does.
func (x exchange) departure(r request) fetch.ContinueRequestParams {
	params := fetch.ContinueRequestParams{RequestID: r.id, InterceptResponse: new(true)}
	if x.carries(swap.Body) && len(r.Body) > 0 {
		params.PostData = x.swapped.Body
	}
	// Chrome asks nobody about a script's request that has credentials, so the real ones must take the
	// dummies' place, where the page does not see it. It does ask about a navigation, once that has none.
	if real := x.swapped.Challenge; real != nil && r.id == x.first.id && !x.form.Challenge {
		params.URL = x.swapped.URL
		if !r.navigation {
			params.URL = withUser(x.swapped.URL, *real)
		}
	}
	if x.carries(swap.Authorization) && r.Header.Get("Authorization") != "" {
		header := r.Header.Clone()
		header.Set("Authorization", x.swapped.Header.Get("Authorization"))
		header.Del("Cookie") // the network stack adds it
		for name := range header {
			params.Headers = append(params.Headers, &fetch.HeaderEntry{Name: name, Value: header.Get(name)})
		}
	}
	return params
}

// judgeRedirect judges an exchange's next hop. After a 307 or 308, Chrome sends the swapped body again.
func (t *turn) judgeRedirect(f *form, p *petition) *verdict {
	x, to := t.exchanges[p.previous], originOf(p.URL)
	account, v := f.newest(x.account), &verdict{verb: doGrant}
	hasBody := len(p.Body) > 0 || p.Partial
	if !hasBody && (!x.carries(swap.Authorization) || x.swapped.Challenge != nil) {
		return v
	}
	if reasons := allowing(f.login, account).Check(swap.Request{URL: p.URL}, nil, account.Login.AllowHTTP); len(reasons) > 0 {
		return refuse(reasons[0])
	}
	switch {
	case x.summary == "", to == originOf(x.first.URL), len(f.strangers(account, to)) == 0:
	case account.Match == vault.MatchHost:
		return refuse(boundary.ErrOtherHost)
	case p.approved:
		v.lesson = &lesson{account: account.ID, origin: f.origin.String(), origins: []string{to}}
	default:
		return ask(dialog.Redirect(label(f, account), hostOf(x.first.URL), hostOf(to)), topic{})
	}
	return v
}

// pageNamed reports whether the first request holds a URL's address, and did not go there itself.
func (x exchange) pageNamed(url string) bool {
	return address(url) != address(x.first.URL) && slices.ContainsFunc(x.form.login.Outline(x.first.Request), func(v swap.Value) bool {
		return v.Place != swap.OtherHeader && address(resolve(address(x.first.URL), v.Text)) == address(url)
	})
}

// finish reports the outcome of the exchange that is on record under id, and ends it.
// One that Chrome may yet send on stays on record, since a page can put that off for any time.
func (t *turn) finish(id fetch.RequestID, status int, outcome string) {
	x := t.exchanges[id]
	news := x.summary != "" && !x.reported
	x.reported, x.giveUpAt = true, time.Time{}
	if t.exchanges[id] = x; !x.resending {
		delete(t.exchanges, id)
	}
	if !news {
		return
	}
	if x.form.Challenge && len(x.answered) == 0 {
		outcome += ", with no challenge for the password"
	}
	f, description := t.form(x.form), x.summary+": "+outcome
	if x.again {
		// Nobody wants to hear of each call of an API.
		if !x.carries(swap.Authorization) {
			t.do(tell{f.site, "swapped again: " + description})
		}
		return
	}
	f.phase, f.result.swap = delivered, boundary.Swap{Description: description, Status: status}
	if accepted := status/100 == 2 || status == http.StatusNotModified; f.repeat.inHeader && !accepted {
		f.repeat = repeat{}
	}
	f.phase = f.phaseAt(t.now)
	if x.carries(swap.Authorization) {
		t.do(t.headerLogins())
	}
	// `horcrux login` reports its own swap.
	if f.Asked == "" {
		t.do(tell{f.site, "swapped: " + description})
	}
}

func describeStatus(status int) string {
	if status == 0 {
		return "no answer"
	}
	return fmt.Sprintf("HTTP %d", status)
}

// answerChallenge gives an exchange's credentials, once, to the origin that they were judged for. Any other challenge is Chrome's to show.
func (t *turn) answerChallenge(event challenged) *fetch.AuthChallengeResponse {
	x, swapped := t.exchanges[event.RequestID]
	from, real := event.AuthChallenge, x.swapped.Challenge
	switch {
	case from.Source == "Proxy":
	case !swapped && event.unwanted:
		return &fetch.AuthChallengeResponse{Response: "CancelAuth"}
	case real == nil || originOf(from.Origin) != originOf(x.first.URL):
	case slices.Contains(x.answered, event.RequestID) || from.Scheme != "basic" && from.Scheme != "digest":
		return &fetch.AuthChallengeResponse{Response: "CancelAuth"}
	default:
		x.answered = append(slices.Clip(x.answered), event.RequestID)
		t.exchanges[event.RequestID] = x
		return &fetch.AuthChallengeResponse{Response: "ProvideCredentials", Username: real.Username, Password: real.Password}
	}
	return &fetch.AuthChallengeResponse{Response: "Default"}
}

// takeUnreadable lets it go, unless it may be part of an exchange.
func (t *turn) takeUnreadable(id fetch.RequestID) {
	for other, x := range t.exchanges {
		if other == id || x.resending {
			t.stop(id)
			return
		}
	}
	t.resume(request{id: id})
}

// resolve gives a redirect's whole address, or one that leads nowhere.
func resolve(from, location string) string {
	base, err := url.Parse(from)
	if err == nil {
		base, err = base.Parse(location)
	}
	if err != nil || base.Host == "" {
		return "about:invalid"
	}
	return base.String()
}
