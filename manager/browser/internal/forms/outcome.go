package forms

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"

	"horcrux/detect"
	"horcrux/manager/browser/internal/boundary"
)

const (
	// On a page with more text than this and no form, a word such as "failed" is about something else.
	shortPage = 1000
	// A page with less may be only what a site shows while it makes up its mind.
	sparsePage = 300
)

// submission is a form that has been submitted.
type submission struct {
	form *form
	// swapped says that the core saw the password go and its response end, with status.
	swapped bool
	status  int
}

type verdict struct {
	outcome  boundary.Outcome
	evidence string
	// final says that the page need not be waited for, even if it is busy. pending says that it has yet to show anything.
	final, pending bool
	loggedIn       bool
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
func (s pageState) inside() bool { return s.logOut && s.text > sparsePage }

// judge is pure: it says what the state of a page means. The first sign that holds decides.
func (s pageState) judge(done submission) verdict {
	f, status := done.form, cmp.Or(done.status, s.answer)
	kind := f.Kind
	if f.codeOnly() {
		kind = detect.Login
	}
	again := slices.Contains(s.kinds, kind) || f.codeOnly() && s.code != nil
	complains := s.complains(f, again)
	asksAnew := len(f.Code) == 0 || s.code != nil && s.code.Password == nil
	newCode := s.code != nil && asksAnew && !s.inside()
	afterPassword := kind == detect.Login && !f.codeOnly() && !again
	// A page that offers to log out counts as a second step only by its plainest words, so it may be longer.
	outside := !s.logOut || s.text < shortPage
	otherFactor := s.code == nil && s.stepIn.SecondStep && !s.wall
	// "Not found" and "too many requests" read like complaints, and say nothing of the password.
	otherError := s.page >= http.StatusBadRequest && byStatus(s.page).outcome != boundary.Rejected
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
		{otherError && s.code == nil && !again, byStatus(s.page)},
		{newCode && !f.codeOnly(), verdict{outcome: boundary.NeedsCode, evidence: asksForCode, final: true}},
		{complains, verdict{outcome: boundary.Rejected, evidence: fmt.Sprintf("the page says %q", s.complaint), final: true}},
		{otherFactor && outside && afterPassword, verdict{outcome: boundary.NeedsCode, evidence: "the page asks for a second factor"}},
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

func (s pageState) complains(f *form, asksAgain bool) bool {
	// A page may always warn of failed logins. A change of password that fails twice in one way must not pass, though.
	standing := s.complaint == f.complaint && s.unchanged && f.Kind != detect.PasswordChange
	if s.complaint == "" || standing {
		return false
	}
	stillOutside := !s.logOut && (s.logIn || s.text < shortPage)
	return asksAgain || stillOutside
}

func (s pageState) answered(done submission) bool { return done.swapped || s.answer != 0 }
