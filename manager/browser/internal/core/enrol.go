package core

// A generated password, and its dummy, are in the vault from the user's click on. No request of the site leaves before that.

import (
	"cmp"
	"errors"
	"maps"
	"net/http"
	"slices"
	"time"

	"horcrux/internal/site"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// enrolment is a generated password on its way to the vault and then the site.
type enrolment struct {
	engine   *swap.Engine
	password string
	// account is the one whose password is being changed, as it was before. It is blank for a registration.
	account vault.Entry
	// username is the one that the user gave last.
	username string

	// submitted says that the page may send the form now, and sending that a request has been cleared to take the password since.
	submitted, sending bool
	// echoed says that the answer has given the page the dummy back, which it may send again with a further step.
	echoed bool
	// dummyLeft says that the site may have had the dummy.
	dummyLeft bool

	// kept is what the vault holds, and created says that it is an entry of its own. failure is why it does not hold what it should.
	kept            keeping
	created, saving bool
	failure         error
}

// keeping is what the vault is to hold of an enrolment.
type keeping struct {
	username string
	// likeliest is what the site most likely has. It is the password of a new entry, and with replaces also
	// of the account that is being changed. Otherwise it goes into the entry's history, as spare always does.
	likeliest, spare string
	replaces         bool
}

// The events of an enrolment.
type (
	generated struct {
		form      *setup
		enrolment enrolment
	}
	// dummyLeft says that the form was sent in a way that no swap could follow.
	dummyLeft       struct{ form *setup }
	newPasswordKept struct {
		form    *setup
		kept    keeping
		created bool
		err     error
	}
)

func (f *form) enrols() bool { return f.enrolment.engine != nil }

// awaitsNewPassword reports whether the page may hold a generated password's dummy, to send it later.
func (f *form) awaitsNewPassword() bool {
	e := f.enrolment
	return e.submitted && !e.sending || e.echoed
}

// expectNewPassword follows a submission, or the end of any chance to see one.
func (f *form) expectNewPassword(username boundary.Username, now time.Time) {
	if e := &f.enrolment; f.enrols() {
		e.submitted, e.sending, e.failure = true, false, nil
		e.username = cmp.Or(username.Text, e.username)
		// A sign-up may send nothing until a mailed code has come.
		f.repeat = repeat{until: now.Add(sessionFor)}
	}
}

func (f *form) noteEcho(now time.Time) {
	if f.enrols() {
		f.enrolment.echoed, f.repeat.until = true, now.Add(sessionFor)
	}
}

// toKeep is zero until a site may have either password.
func (f *form) toKeep() keeping {
	e := f.enrolment
	if !e.submitted && !e.dummyLeft {
		return keeping{}
	}
	due := keeping{username: cmp.Or(e.account.Username, e.username), likeliest: e.password, replaces: e.sending && e.account.ID != ""}
	switch {
	case e.dummyLeft && !e.sending:
		due.likeliest, due.spare = f.NewPassword.Dummy, e.password
	case e.dummyLeft, f.awaitsNewPassword():
		due.spare = f.NewPassword.Dummy
	}
	return due
}

func (f *form) hasUnsavedPassword() bool { return f.enrolment.saving || f.enrolment.kept != f.toKeep() }

// keepNewPassword brings the vault up to date with the form.
func (t *turn) keepNewPassword(f *form) {
	if e := &f.enrolment; f.hasUnsavedPassword() && !e.saving && e.failure == nil {
		e.saving = true
		t.do(keepPassword{f.setup, *e, f.toKeep()})
	}
}

func (k keepPassword) isOurs(password string) bool {
	return password == k.enrolment.password || password == k.form.NewPassword.Dummy
}

// isFor picks the entry to hold the enrolment. A second try with another username, the first being taken, is still the one account.
func (k keepPassword) isFor(entry vault.Entry) bool {
	switch e := k.enrolment; {
	case e.created:
		return k.isOurs(entry.Password)
	case e.account.ID != "":
		return entry.ID == e.account.ID
	}
	return k.form.isOwn(entry, k.due.username)
}

// fileIn edits that entry, or a blank one, and reports whether it is the enrolment's own.
// An account that was there before keeps its password, unless that is being changed.
func (k keepPassword) fileIn(entry *vault.Entry, now time.Time) (created bool) {
	var earlier string
	if !k.isOurs(entry.Password) {
		earlier = entry.Password
	}
	if created = k.enrolment.created || entry.ID == ""; created {
		entry.Username = k.due.username
	}
	if created || k.due.replaces {
		entry.Password = k.due.likeliest
	}
	entry.History = slices.DeleteFunc(entry.History, func(old vault.OldPassword) bool { return k.isOurs(old.Password) })
	for _, password := range []string{k.due.spare, k.due.likeliest, earlier} {
		if password != "" && password != entry.Password {
			entry.History = slices.Insert(entry.History, 0, vault.OldPassword{Password: password, Replaced: now})
		}
	}
	return created
}

func (t *turn) takeEnrolmentNews(event any) {
	switch news := event.(type) {
	case generated:
		t.form(news.form).enrolment = news.enrolment
	case dummyLeft:
		e := &t.form(news.form).enrolment
		e.dummyLeft, e.failure = true, nil
	case newPasswordKept:
		e := &t.form(news.form).enrolment
		if e.saving, e.failure = false, news.err; news.err == nil {
			e.kept, e.created = news.kept, news.created
		}
	}
}

// judgeEnrolment is judgeRequest for a form with a generated password.
func (t *turn) judgeEnrolment(f *form, p *petition) *verdict {
	e, r := &f.enrolment, f.outgoing(p.request)
	// A change takes the current password along, which only the user's own submission may send.
	mayGoLater := f.awaitsNewPassword() && (e.account.ID == "" || !f.submittedAt.IsZero())
	bidden := mayGoLater || f.isSubmissionOf(r) || f.repeats(r)
	switch {
	case r.WebSocket:
		return refuse(swap.WebSocket)
	case e.failure != nil:
		return refuse(e.failure)
	case !r.holdsPassword && f.hasUnsavedPassword():
		return &verdict{verb: doWait} // it may hold a hash of the dummy
	case !r.holdsPassword:
		return refuse(swap.NoDummy)
	case !bidden && !p.cleared:
		return t.waitOrRefuse(r.pausedAt.Add(armingDelay), boundary.ErrNotArmed)
	case errors.Is(f.vaultError, errLookingUp):
		return &verdict{verb: doWait}
	case errors.Is(f.vaultError, boundary.ErrLocked):
		return refuse(boundary.ErrLocked)
	case len(e.engine.Find(r.Request)) == 0:
		return refuse(boundary.ErrIncompatible)
	}
	v := t.swapNewPassword(f, p, r)
	v.account = e.account
	if v.verb == doGrant {
		e.sending, p.cleared = true, true
		if f.hasUnsavedPassword() {
			return &verdict{verb: doWait}
		}
	}
	return v
}

// swapNewPassword also swaps the current password, if the request holds it and is a login that the account may make.
func (t *turn) swapNewPassword(f *form, p *petition, r request) *verdict {
	e, account := f.enrolment, f.enrolment.account
	account.Login = f.newest(account).Login
	engine := allowing(e.engine, account)
	if reasons := engine.Check(r.Request, engine.Find(r.Request), account.Login.AllowHTTP); len(reasons) > 0 {
		return refuse(reasons[0])
	}
	v := &verdict{verb: doGrant, account: account, echoes: echoes{}}
	hasCurrent := slices.ContainsFunc(f.login.Find(r.Request), isPassword)
	if hasCurrent {
		if v = t.judgeLogin(f, p, r, account); v.verb != doGrant {
			return v
		}
	}
	seen := sighting{request: r, values: engine.Outline(r.Request), shared: site.KeyOf(r.URL) != f.site}
	logins := seen.logins()
	if len(logins) == 0 {
		return refuse(swap.UnknownEncoding)
	}
	// In a change, the new password goes unasked only where the current one may.
	expected := len(f.ordinary(seen, f.NewPassword)) > 0 && (hasCurrent || account.ID == "")
	if !expected && !p.approved {
		return ask(dialog.UnknownLogin(dialog.Login{Site: f.site, Account: label(f, account), Now: describe(logins[0])}), topic{})
	}
	if v.swapped.Replaced != nil {
		r.Header, r.Body = v.swapped.Header, v.swapped.Body
	}
	// A confirmation must match the password, whatever a script has named it.
	swapped, err := engine.Swap(r.Request, swap.Credentials{Password: e.password}, account.Login.AllowHTTP, func(find swap.Find) bool {
		return p.approved || !publishes().MatchString(find.Field)
	})
	if err != nil {
		return refuse(err)
	}
	v.echoes = maps.Clone(v.echoes)
	v.echoes[e.password] = f.NewPassword.Dummy
	for _, replaced := range swapped.Replaced {
		v.echoes[replaced.Real] = replaced.Dummy
	}
	swapped.Replaced = append(v.swapped.Replaced, swapped.Replaced...)
	v.swapped = swapped
	return v
}

// retriesRefused reports whether the account's password is one that an earlier try generated, and the site refused.
func (s state) retriesRefused(f *form) bool {
	return slices.ContainsFunc(s.forms, func(earlier form) bool {
		e := earlier.enrolment
		isCurrent := slices.ContainsFunc(f.accounts, func(account vault.Entry) bool {
			return account.Password == e.password && f.isOwn(account, f.enrolment.username)
		})
		return e.created && earlier.seemsRefused() && isCurrent
	})
}

func (f *form) seemsRefused() bool {
	return f.result.outcome == boundary.Rejected || f.result.swap.Status >= http.StatusBadRequest
}

// stopsDummy reports whether a refused request must be stopped, since the site would keep the dummy as a new password.
func (f *form) stopsDummy(r request, reason error) bool {
	switch {
	case !f.enrols():
		return false
	case f.enrolment.failure != nil:
		return r.holdsPassword || len(r.Body) > 0
	}
	// A strength meter may have the dummy.
	return r.holdsPassword && (r.navigation || !errors.Is(reason, boundary.ErrNotArmed))
}

func (f *form) noteDummyLeft(r request) {
	if f.enrols() && slices.ContainsFunc(f.enrolment.engine.Find(r.Request), func(find swap.Find) bool { return find.Place != swap.Referer }) {
		f.enrolment.dummyLeft = true
	}
}
