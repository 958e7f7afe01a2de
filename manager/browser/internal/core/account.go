package core

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/match"
	"horcrux/internal/text/escape"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/vault"
)

// errLookingUp stands for the vault's answer until that has come.
var errLookingUp = errors.New("the vault has not answered")

// refresh fetches the site's accounts, unless that was done lately.
func (t *turn) refresh(f *form) {
	fresh := t.now.Sub(f.lookedUpAt) < freshFor && !f.lookedUpAt.Before(t.staleAt)
	known := f.vaultError == nil || errors.Is(f.vaultError, vault.ErrNotFound)
	if fresh && known || errors.Is(f.vaultError, errLookingUp) {
		return
	}
	f.lookedUpAt, f.vaultError = t.now, errLookingUp
	t.do(lookUp{f.setup, t.now})
}

func (t *turn) takeAccounts(f *form, answer lookedUp) {
	if !f.lookedUpAt.Equal(answer.began) || !errors.Is(f.vaultError, errLookingUp) {
		return
	}
	keptOff := func(e vault.Entry) bool { return e.Match == vault.MatchHost && !trusts(e, f.origin.String()) }
	accounts := slices.DeleteFunc(slices.Clone(match.WithUsername(answer.accounts, f.Account)), func(e vault.Entry) bool {
		return e.Password == "" || keptOff(e) || !slices.Contains(e.Sites(), f.site)
	})
	f.accounts, f.vaultError = entry.Prefer(accounts, func(e vault.Entry) bool { return !entry.IsForRepository(e) }), answer.err
	if answer.err == nil && len(accounts) == 0 {
		f.vaultError = fmt.Errorf("account for %s: %w", f.site, vault.ErrNotFound)
		if slices.ContainsFunc(answer.accounts, keptOff) {
			f.vaultError = fmt.Errorf("account for %s: %w, since that of %s is set to --match host", f.origin.Host, vault.ErrNotFound, f.site)
		}
	}
	for _, l := range t.unsaved {
		f.accounts = l.appliedTo(f.accounts)
	}
	if answer.began.Before(t.staleAt) {
		t.refresh(f)
	}
}

// account returns the form's account, or else what to do instead.
func (s state) account(f *form) (vault.Entry, *verdict) {
	if errors.Is(f.vaultError, errLookingUp) {
		return vault.Entry{}, &verdict{verb: doWait}
	}
	accounts := s.named(f, f.accounts)
	if f.vaultError != nil || len(accounts) == 0 {
		return vault.Entry{}, refuse(cmp.Or(f.vaultError, boundary.ErrOtherUser))
	}
	for _, step := range s.steps(f) {
		if chosen := slices.IndexFunc(accounts, withID(step.accountID)); chosen >= 0 {
			return accounts[chosen], nil
		}
	}
	accounts = s.candidates(f)
	if doubt := f.doubt(accounts); len(accounts) > 1 || doubt != nil {
		return vault.Entry{}, ask(dialog.WhichAccount(f.site, doubt, labels(f, accounts), s.lastUsed[f.site]), topic{accounts: accounts})
	}
	return accounts[0], nil
}

// named keeps the accounts that a typed username allows. One that the page has put there only guides the choice.
func (s state) named(f *form, accounts []vault.Entry) []vault.Entry {
	own := match.WithUsername(accounts, f.username.Text)
	decides := f.username.Typed && (f.after == nil || f.Password.Dummy != "")
	switch {
	case f.username.Text != "" && len(own) > 0:
		return own
	case f.username.Text != "" && decides:
		return slices.DeleteFunc(slices.Clone(accounts), func(e vault.Entry) bool { return e.Username != "" })
	case f.after != nil:
		return s.named(s.form(f.after), accounts)
	}
	return accounts
}

// candidates are the accounts between which only the user can choose.
func (s state) candidates(f *form) []vault.Entry {
	return match.NearestTo(match.NearestHost(s.named(f, f.accounts), f.origin), f.Asked)
}

// doubt says why even a single candidate needs the user's word, or is nil.
func (f *form) doubt(candidates []vault.Entry) error {
	shown := entry.Fold(f.username.Text)
	resembles := func(e vault.Entry) bool { return e.Username == "" || mayMean(shown, entry.Fold(e.Username)) }
	switch {
	case f.via != f.site && !slices.ContainsFunc(candidates, func(e vault.Entry) bool { return slices.Contains(e.Sites(), f.via) }):
		return fmt.Errorf("the login is that of %s, reached through %s", f.site, f.via)
	case shown != "" && !slices.ContainsFunc(candidates, resembles):
		return fmt.Errorf("the form is for %q, who has no account in the vault", escape.Clip(f.username.Text, 80))
	}
	return nil
}

// mayMean reports whether a name that a page shows can be username: masked, with a surname, or with a domain that only one has.
func mayMean(shown, username string) bool {
	if mask := strings.IndexAny(shown, "*•…"); mask >= 0 {
		return strings.HasPrefix(username, shown[:mask])
	}
	name := shown[strings.LastIndex(shown, `\`)+1:]
	saysMore := strings.HasPrefix(name, username+"@") || strings.HasPrefix(name, username+" ")
	return shown == username || saysMore || strings.HasPrefix(username+"@", name+"@")
}

// newest returns an account with all that has been learnt of it since it was chosen.
func (f *form) newest(account vault.Entry) vault.Entry {
	if i := slices.IndexFunc(f.accounts, withID(account.ID)); i >= 0 {
		return f.accounts[i]
	}
	return account
}

func withID(id string) func(vault.Entry) bool { return func(e vault.Entry) bool { return e.ID == id } }
