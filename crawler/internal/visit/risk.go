package visit

import (
	"regexp"
	"slices"
	"strings"

	"horcrux/internal/browser/login"
	"horcrux/internal/site"
)

// mayRisk reports that a request which could not be cleared is unlikely to be the login, and could do no lasting harm if it were.
func (r *recorder) mayRisk(s sending) bool {
	switch {
	case r.rulesOut(s):
		return false
	case len(r.earlier) > 0 && !r.isLast(): // a risk would rule out the submissions that are to follow
		return false
	case capacity(s.unknown) == 0:
		return true
	}
	stranger := r.isForStranger(s)
	change := r.compare(s)
	switch {
	case change == nil:
		return stranger && (r.cannotCompare || !r.mustBeCompared(s))
	case change.withPassword:
		return false
	case capacity(change.fresh) < minCipher:
		return true
	}
	// A login that was typed in one step would name its user.
	return stranger || r.asksForBoth && !s.username
}

func (r *recorder) rulesOut(s sending) bool {
	return r.highStakes || r.suspect || s.Truncated || s.whileTyping && s.scripted() || r.isPlainlyLogin(s)
}

// isForStranger reports a request such as an invisible CAPTCHA's.
func (r *recorder) isForStranger(s sending) bool { return !s.username && !r.isParty(s) }

// mayRiskUncompared reports a request that would go if the page were known to take only one submission.
func (r *recorder) mayRiskUncompared(s sending) bool { return !r.rulesOut(s) && r.isForStranger(s) }

// mustBeCompared reports a request that could hold what the login's own scripts have read from the password's box.
// A CAPTCHA whose frame or script was stopped does not load it again.
func (r *recorder) mustBeCompared(s sending) bool {
	switch s.Type {
	case "document":
		return false
	case "script", "stylesheet":
		return capacity(s.unknown) >= minCipher
	}
	return r.isFromOurFrame(s)
}

// isFromOurFrame is false of another site's frame, which cannot read the password's box.
func (r *recorder) isFromOurFrame(s sending) bool {
	return !login.IsWeb(s.Frame) || r.ours[site.KeyOf(s.Frame)]
}

// isParty reports a request to a site that takes part in the login.
func (r *recorder) isParty(s sending) bool { return s.home || r.toldUsername[site.KeyOf(s.URL)] }

// isPlainlyLogin reports a request to the form's own action, or one with a cipher that it calls a password.
func (r *recorder) isPlainlyLogin(s sending) bool {
	return s.namesPassword || r.capture.HasAction && endpointOf(r.capture.Action) == endpointOf(s.URL)
}

var passwordField = regexp.MustCompile(`(?i)^(url|body):.*(passw|\b(pass|pwd|pw)\b)`)

// namesPassword tells a login from a score where no comparison can: both are new each time, and hold no dummy.
func namesPassword(values map[string][]string) bool {
	for field, texts := range values {
		if passwordField.MatchString(field) && len(strings.Join(texts, "")) >= minCipher {
			return true
		}
	}
	return false
}

// change is how a request of the last submission differs from its forerunners.
type change struct {
	withPassword bool
	// fresh holds the unknown words that none of them had.
	fresh []string
}

// isLast reports the submission that has two steadied forerunners, after the first.
func (r *recorder) isLast() bool { return len(r.earlier) == 3 }

// forerunners returns the requests like s that were refused in the steadied submissions before
// the last: with its password, and with the other.
func (r *recorder) forerunners(s sending) (same, other []sending) {
	if !r.isLast() {
		return nil, nil
	}
	return r.earlier[1].refusedLike(s), r.earlier[2].refusedLike(s)
}

// compare returns nil unless s has forerunners with both passwords.
func (r *recorder) compare(s sending) *change {
	same, other := r.forerunners(s)
	if len(same) == 0 || len(other) == 0 {
		return nil
	}
	// A cipher is new each time, but shrinks with a shorter password.
	c := &change{withPassword: len(s.Body) == len(same[0].Body) && len(s.Body) > len(other[0].Body)+maxCrumbs}
	// A page may try a stopped request again, so a word counts as constant only if every one had it.
	forerunners := slices.Concat(same, other)
	for _, word := range s.unknown {
		has := func(earlier sending) bool { return slices.Contains(earlier.unknown, word) }
		lacks := func(earlier sending) bool { return !has(earlier) }
		switch {
		case !slices.ContainsFunc(forerunners, has):
			c.fresh = append(c.fresh, word)
		case slices.ContainsFunc(forerunners, lacks):
			c.withPassword = true
		}
	}
	return c
}

// refusedLike returns the refused requests to the same endpoint as s.
func (r *recorder) refusedLike(s sending) []sending {
	return slices.DeleteFunc(slices.Clone(r.refused), func(refused sending) bool {
		return refused.Method != s.Method || endpointOf(refused.URL) != endpointOf(s.URL)
	})
}
