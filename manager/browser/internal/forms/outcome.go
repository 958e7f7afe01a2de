package forms

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"horcrux/detect"
	"horcrux/internal/text/lazy"
	"horcrux/manager/browser/internal/boundary"
)

const (
	// On a page with more text than this and no form, a word such as "failed" is about something else.
	shortPage = 1000
	// A page with less may be only what a site shows while it makes up its mind.
	sparsePage = 300
	// plainLink is the least score of a link that says "log in".
	plainLink = 10
)

// submission is a form that has been submitted.
type submission struct {
	form *form
	// swapped says that the core saw the password go and its response end, with status.
	swapped bool
	status  int
}

// scene is what a tab shows after a submission.
type scene struct {
	traffic
	closed, loading, errorPage bool
	// busy says that the page waits for its server, says that it does, or is about to move on.
	busy bool
	// unchanged says that the very form is still there, and moved that its document has gone.
	unchanged, moved bool
	// kinds are those of the visible forms that take a username or a password.
	kinds []detect.Kind
	// code is a form for a one-time code, and stepIn the frame that shows it or another second step.
	code      *detect.Form
	stepIn    view
	complaint string
	// outage is what a page says of trouble on the server's side, and wall says that it suspects a robot.
	outage string
	wall   bool
	// logIn says that a link leads back to the form.
	logIn, logOut bool
	// text is the length of the page's visible text.
	text int
}

type verdict struct {
	outcome  boundary.Outcome
	evidence string
	// final says that the page need not be waited for, even if it is busy. pending says that it has yet to show anything.
	final, pending bool
	loggedIn       bool
	// target holds the form for a code.
	target *target
}

func (w *Watcher) glance(ctx context.Context, f *form) (s scene) {
	var targets []*target
	w.locked(func() {
		targets = slices.DeleteFunc(slices.Clone(w.targets), func(t *target) bool { return t.top != f.target.top })
		s.loading = slices.ContainsFunc(targets, func(t *target) bool { return t.loading })
		s.traffic, s.busy, s.moved = f.target.traffic, len(f.target.pending) > 0, f.target.worlds[f.frame] != f.world
	})
	s.closed = len(targets) == 0
	s.complaint = complaintAmong(s.alert)
	for _, t := range targets {
		for _, v := range w.look(ctx, t) {
			s.add(v, f)
		}
	}
	return s
}

var soonRefreshed = lazy.Regexp(`^\s*[0-5](\D|$)`)

// add takes in one frame.
func (s *scene) add(v view, f *form) {
	s.errorPage = s.errorPage || v.frame.ID == v.target.top && strings.HasPrefix(v.frame.URL, "chrome-error:")
	s.complaint, s.logOut = cmp.Or(s.complaint, v.Complaint), s.logOut || v.LogOut
	if v.frame.ID == v.target.top {
		s.outage, s.wall = v.Outage, slices.Contains(v.Barriers, detect.BotWall) || slices.Contains(v.Barriers, detect.Captcha)
	}
	s.busy = s.busy || v.Busy || soonRefreshed().MatchString(v.frame.Document.Find("meta[http-equiv=refresh i]").AttrOr("content", ""))
	texts := visibleTexts(v.frame)
	for _, text := range texts {
		s.text += len(text)
	}
	s.logIn = s.logIn || slices.ContainsFunc(v.Links, func(l detect.Link) bool {
		return !l.Hidden && l.Score >= plainLink && (withoutQuery(l.URL) == withoutQuery(f.url) || f.Submit != nil && strings.EqualFold(l.Text, f.Submit.Text))
	})
	if v.SecondStep && s.code == nil {
		s.stepIn = v
	}
	for _, found := range v.Forms {
		if found.Hidden {
			continue
		}
		if len(found.Code) > 0 && found.NewPassword == nil && s.code == nil {
			s.code, s.stepIn = &found, v
		}
		if isLogin(found) || found.NewPassword != nil || found.Kind == detect.Recovery {
			s.kinds = append(s.kinds, found.Kind)
		}
		s.unchanged = s.unchanged || v.world == f.world && slices.Equal((&form{Form: found}).nodes(), f.nodes())
	}
	// What has appeared beside a form that stays is about that form, even if it names no password and is not styled as an error.
	if s.unchanged && v.world == f.world && s.complaint == "" {
		s.complaint = complaintAmong(added(f.texts, texts)...)
	}
}

func withoutQuery(url string) string {
	url, _, _ = strings.Cut(url, "?")
	return url
}

// byStatus is what the status of the login's response says by itself.
func byStatus(status int) verdict {
	seen := verdict{outcome: boundary.Unknown, evidence: fmt.Sprintf("the server answered HTTP %d", status)}
	switch {
	case status == 0:
		seen.evidence = "no answer came"
	case status >= http.StatusInternalServerError:
		seen.evidence, seen.final = fmt.Sprintf("the server failed with HTTP %d", status), true
	case slices.Contains([]int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden, http.StatusUnprocessableEntity}, status):
		seen.outcome = boundary.Rejected
	}
	return seen
}

const asksForCode = "the page asks for a one-time code"

// inside reports one of an account's own pages, which may have a box for a code. A second step may offer to log out too.
func (s scene) inside() bool { return s.logOut && s.text > sparsePage }

// judge says what a scene means. The first sign that holds decides.
func (s scene) judge(done submission) verdict {
	f, status := done.form, cmp.Or(done.status, s.answer)
	kind := f.Kind
	if f.codeOnly() {
		kind = detect.Login
	}
	again := slices.Contains(s.kinds, kind) || f.codeOnly() && s.code != nil
	// A page may always warn of failed logins. A change of password that fails twice in one way must not pass, though.
	standing := s.complaint == f.hint && s.unchanged && kind != detect.PasswordChange
	complains := s.complaint != "" && !standing && (again || !s.logOut && (s.logIn || s.text < shortPage))
	newCode := s.code != nil && !s.inside() && (len(f.Code) == 0 || s.code.Password == nil && !f.codeOnly())
	otherFactor := kind == detect.Login && s.code == nil && s.stepIn.SecondStep && !s.inside() && !again && !f.codeOnly()
	accepted := func(evidence string) verdict { return verdict{outcome: boundary.Accepted, evidence: evidence} }
	unknown := func(evidence string, pending bool) verdict {
		return verdict{outcome: boundary.Unknown, evidence: evidence, pending: pending}
	}
	for _, sign := range []struct {
		holds bool
		verdict
	}{
		{status >= http.StatusInternalServerError, byStatus(status)},
		{s.page >= http.StatusInternalServerError, byStatus(s.page)},
		// "Not found" and "too many requests" read like complaints, and say nothing of the password.
		{s.page >= http.StatusBadRequest && byStatus(s.page).outcome != boundary.Rejected && s.code == nil && !again, byStatus(s.page)},
		{newCode, verdict{outcome: boundary.NeedsCode, evidence: asksForCode, final: true, target: s.stepIn.target}},
		{complains, verdict{outcome: boundary.Rejected, evidence: fmt.Sprintf("the page says %q", s.complaint), final: true}},
		{otherFactor, verdict{outcome: boundary.NeedsCode, evidence: "the page asks for a second factor"}},
		{s.logOut && (!again || s.moved), verdict{outcome: boundary.Accepted, evidence: "the page offers to log out", final: true, loggedIn: true}},
		{status >= http.StatusBadRequest || done.swapped && status == 0, byStatus(status)},
		{s.closed, accepted("the login's window has closed")},
		{s.errorPage, unknown("the next page did not load", false)},
		// A page of settings keeps its form whatever comes of it.
		{again && kind == detect.PasswordChange && (!s.unchanged || status != 0), accepted("the server has answered, with no complaint")},
		{again && !s.unchanged, verdict{outcome: boundary.Rejected, evidence: "the page asks again"}},
		{again, unknown("the form is still there", true)},
		{s.page >= http.StatusBadRequest, unknown(byStatus(s.page).evidence, false)},
		{kind == detect.Login && s.logIn, unknown("the page still offers to log in", !s.moved)},
		{kind == detect.Login && !done.swapped && len(s.kinds) > 0, unknown("the page shows another form", false)},
		{s.wall, unknown("the page asks for proof of a person", false)},
		{s.outage != "", unknown(fmt.Sprintf("the page says %q", s.outage), false)},
		{s.raw, unknown("the server answered with data, and no page", false)},
		{s.text == 0, unknown("the page is blank", true)},
	} {
		if sign.holds {
			return sign.verdict
		}
	}
	return verdict{outcome: boundary.Accepted, evidence: "the form has gone, with no complaint", final: s.text > sparsePage && s.answered(done)}
}

func (s scene) answered(done submission) bool { return done.swapped || s.answer != 0 }
