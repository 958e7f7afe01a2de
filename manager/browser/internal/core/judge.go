package core

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf16"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/match"
	"horcrux/internal/site"
	"horcrux/internal/text/escape"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// judge says what to do with a request that holds one of the form's dummies.
func (s state) judge(r *request, now time.Time) action {
	if r.failure != nil {
		return refuse(r.failure)
	}
	outgoing := s.outgoing(*r)
	finds := s.login.Find(outgoing)
	// When the user submits again, the login's own request is no repeat.
	again := s.repeats(*r, finds) && (s.phase != armed || s.repeat.inHeader && endpointOf(*r, s.repeat.endpoint.PasswordField) != s.repeat.endpoint)
	switch {
	case again && s.repeat.inHeader:
		outgoing.Body, outgoing.Partial = nil, false // it is left alone, whatever it holds
	case !again && !r.pausedAt.Before(s.deadline):
		return waitOrRefuse(now, r.pausedAt.Add(armingDelay), boundary.ErrNotArmed)
	case s.enrolment != nil:
		return s.judgeEnrolment(*r)
	}
	// What no account's setting can allow is refused before the user is troubled.
	if reasons := s.login.Check(outgoing, finds, true); len(reasons) > 0 {
		return refuse(reasons[0])
	}
	takesUsername := func(f swap.Find) bool { return f.Secret == swap.Username && bindsUsername(*r, f) }
	if r.password && !again && !s.hasUsername(outgoing, takesUsername) {
		return waitOrRefuse(now, r.pausedAt.Add(usernameDelay), boundary.ErrNoUsername)
	}
	account, instead := s.account()
	if instead.verb != "" {
		return instead
	}
	allowHTTP := account.Login.AllowHTTP
	if reasons := s.login.Check(outgoing, finds, allowHTTP); len(reasons) > 0 {
		return refuse(reasons[0])
	}
	fields := []string{s.repeat.endpoint.PasswordField}
	if !again || !s.repeat.inHeader {
		var confirmed bool
		fields, confirmed = s.bind(*r, finds, s.Password, account.Login.Endpoints)
		if !confirmed {
			return action{verb: doAsk, question: newEndpoint, account: account, fields: fields}
		}
	}
	real := swap.Credentials{Username: account.Username, Password: s.password(account)}
	// A step before the last may have had a dummy username of its own.
	var before []swap.Replacement
	for step := s.earlier; step != nil; step = step.earlier {
		if step.Username.Dummy == s.Username.Dummy {
			continue
		}
		swapped, err := step.login.Swap(outgoing, real, allowHTTP, takesUsername)
		if err == nil {
			outgoing.Header, outgoing.Body, before = swapped.Header, swapped.Body, append(before, swapped.Replaced...)
		}
	}
	swapped, err := s.login.Swap(outgoing, real, allowHTTP, func(f swap.Find) bool {
		return takesUsername(f) || f.Secret == swap.Password && slices.Contains(fields, f.Field)
	})
	if err != nil {
		return refuse(err)
	}
	swapped.Replaced = append(before, swapped.Replaced...)
	return action{verb: doSwap, account: account, fields: fields, swapped: swapped, again: again}
}

func refuse(reason error) action { return action{verb: doContinue, reason: reason} }

func waitOrRefuse(now, until time.Time, reason error) action {
	if now.Before(until) {
		return action{verb: doWait, patience: until.Sub(now)}
	}
	return refuse(reason)
}

// outgoing adds the form's charset, in which only the browser's own submission is sent.
func (s state) outgoing(r request) swap.Request {
	if r.navigation {
		r.Charset = s.Charset
	}
	return r.Request
}

// repeats reports whether r is the request that took the password, sent again by the origin that sent it.
func (s state) repeats(r request, finds []swap.Find) bool {
	to := originOf(s.repeat.endpoint.URL)
	holds := func(secret swap.Secret) bool {
		return slices.ContainsFunc(finds, func(f swap.Find) bool {
			if s.repeat.inHeader {
				return f.Secret == secret && f.Place == swap.Authorization
			}
			return f.Secret == secret && (secret == swap.Username || endpointOf(r, f.Field) == s.repeat.endpoint)
		})
	}
	// A response that comes in parts cannot be cleaned.
	return r.pausedAt.Before(s.repeat.until) && originOf(r.URL) == to && (r.Frame == to || r.Frame == s.origin.String()) &&
		r.Header.Get("Range") == "" && holds(swap.Password) && (!s.repeat.withUsername || holds(swap.Username))
}

func originOf(url string) string {
	origin, err := site.Origin(url)
	if err != nil {
		return ""
	}
	return origin.String()
}

// hasUsername keeps a real password from being tried with a dummy username.
func (s state) hasUsername(r swap.Request, takes func(swap.Find) bool) bool {
	return s.Username.Dummy == "" || s.username.Own || s.usernameSent || slices.ContainsFunc(s.login.Find(r), takes) ||
		s.earlier != nil && s.earlier.Username.Dummy != "" && s.earlier.hasUsername(r, takes)
}

// password returns as much of an account's password as fits its box, which is all that the site can have had.
// A page could learn the password bit by bit from the echoes of parts that are too plain to be cleaned, so those are never sent.
func (s state) password(account vault.Entry) string {
	units := utf16.Encode([]rune(account.Password))
	if part := string(utf16.Decode(units[:min(len(units), s.Password.MaxLength)])); !wordLike().MatchString(part) {
		return part
	}
	return account.Password
}

// account returns the account to use, or else what to do instead.
func (s state) account() (vault.Entry, action) {
	if errors.Is(s.lookup.err, errLookingUp) {
		return vault.Entry{}, action{verb: doWait}
	}
	accounts := s.named(s.lookup.accounts)
	if s.lookup.err != nil || len(accounts) == 0 {
		return vault.Entry{}, refuse(cmp.Or(s.lookup.err, boundary.ErrOtherUser))
	}
	for step := &s; step != nil; step = step.earlier {
		if chosen := slices.IndexFunc(accounts, withID(step.accountID)); chosen >= 0 {
			return accounts[chosen], action{}
		}
	}
	accounts = s.candidates()
	if len(accounts) > 1 || s.doubt() != nil {
		return vault.Entry{}, action{verb: doAsk, question: whichAccount}
	}
	return accounts[0], action{}
}

// named keeps the accounts that a typed username allows. One that the page has put there only guides the choice.
func (s state) named(accounts []vault.Entry) []vault.Entry {
	own := match.WithUsername(accounts, s.username.Text)
	switch {
	case s.username.Text != "" && len(own) > 0:
		return own
	case s.username.Text != "" && s.username.Typed && (s.earlier == nil || s.Password.Dummy != ""):
		return slices.DeleteFunc(slices.Clone(accounts), func(e vault.Entry) bool { return e.Username != "" })
	case s.earlier != nil:
		return s.earlier.named(accounts)
	}
	return accounts
}

// candidates are the accounts between which only the user can choose.
func (s state) candidates() []vault.Entry {
	return match.NearestTo(match.NearestHost(s.named(s.lookup.accounts), s.origin), s.Asked)
}

// doubt says why even a single candidate needs the user's word, or is nil.
func (s state) doubt() error {
	accounts, shown := s.candidates(), entry.Fold(s.username.Text)
	resembles := func(e vault.Entry) bool { return e.Username == "" || mayMean(shown, entry.Fold(e.Username)) }
	switch {
	case s.via != s.site && !slices.ContainsFunc(accounts, func(e vault.Entry) bool { return slices.Contains(e.Sites(), s.via) }):
		return fmt.Errorf("the login is that of %s, reached through %s", s.site, s.via)
	case shown != "" && !slices.ContainsFunc(accounts, resembles):
		return fmt.Errorf("the form is for %q, who has no account in the vault", escape.Clip(s.username.Text, 80))
	}
	return nil
}

// mayMean reports whether a name that a page shows can be username: masked, with a surname, or with a domain that only one has.
func mayMean(shown, username string) bool {
	if mask := strings.IndexAny(shown, "*•…"); mask >= 0 {
		return strings.HasPrefix(username, shown[:mask])
	}
	name := shown[strings.LastIndex(shown, `\`)+1:]
	return strings.HasPrefix(username+"@", name+"@") || strings.HasPrefix(name, username+"@") || strings.HasPrefix(name, username+" ") || shown == username
}
