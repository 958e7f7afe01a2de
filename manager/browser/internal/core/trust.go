package core

import (
	"slices"

	"horcrux/internal/site"
	"horcrux/manager/vault"
)

const (
	maxEndpoints = 16
	maxOrigins   = 32
)

// trusts reports whether an origin is the account's own: that of a saved URL, with or without www., or one that the user has approved.
func trusts(account vault.Entry, origin string) bool {
	u, err := site.Origin(origin)
	if err != nil {
		return false
	}
	for _, own := range site.ParseAll(slices.Concat(account.URLs, account.Login.Hosts)) {
		if site.SameHost(own, u) && (u.Scheme == "https" || u.Scheme == own.Scheme || account.Login.AllowHTTP) {
			return true
		}
	}
	logsInThere := func(e vault.Endpoint) bool { return originOf(e.URL) == origin }
	approved := slices.Contains(account.Login.Origins, origin) || slices.ContainsFunc(account.Login.Endpoints, logsInThere)
	return approved && account.Match != vault.MatchHost
}

// strangers returns those of the origins that the account does not trust. Those of another site are left
// out: the engine lets a request go there only by a site rule or the account's own login hosts.
func (f *form) strangers(account vault.Entry, origins ...string) []string {
	origins = slices.DeleteFunc(origins, func(origin string) bool { return site.KeyOf(origin) != f.site || trusts(account, origin) })
	slices.Sort(origins)
	return slices.Compact(origins)
}

// formOrigins returns the origin of each step of the form's login.
func (s state) formOrigins(f *form) (origins []string) {
	for _, step := range s.steps(f) {
		origins = append(origins, step.origin.String())
	}
	return origins
}

// welcomes reports whether the form's own origin needs no question: it is trusted, or the
// user has named its site to `horcrux login` before the account had learnt of any origin there.
func (f *form) welcomes(account vault.Entry) bool {
	untaught := len(account.Login.Origins) == 0 && !slices.ContainsFunc(account.Login.Endpoints, isWhole)
	named := f.Asked != "" && untaught
	return trusts(account, f.origin.String()) || f.learning == account.ID || named
}

// lesson is what to note of an account.
type lesson struct {
	account string
	// origin is one under which the vault finds the account.
	origin    string
	endpoints []vault.Endpoint
	origins   []string
	hosts     []string
	alarm     *bool
}

func (l *lesson) teach(e *vault.Entry) {
	for _, endpoint := range l.endpoints {
		// The whole login takes the place of the little that an earlier release stored of it.
		others := slices.DeleteFunc(slices.Clone(e.Login.Endpoints), func(old vault.Endpoint) bool { return !isWhole(old) && sameTarget(old, endpoint) })
		e.Login.Endpoints = withNewest(others, maxEndpoints, endpoint)
	}
	e.Login.Origins = withNewest(e.Login.Origins, maxOrigins, l.origins...)
	e.Login.Hosts = withNewest(e.Login.Hosts, maxOrigins, l.hosts...)
	if l.alarm != nil {
		e.Login.Alarm = *l.alarm
	}
}

func (l *lesson) isEmpty() bool {
	return len(l.endpoints)+len(l.origins)+len(l.hosts) == 0 && l.alarm == nil
}

func withNewest[T comparable](list []T, limit int, items ...T) []T {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append([]T{item}, list[:min(len(list), limit-1)]...)
		}
	}
	return list
}

func (l *lesson) appliedTo(accounts []vault.Entry) []vault.Entry {
	accounts = slices.Clone(accounts)
	if i := slices.IndexFunc(accounts, withID(l.account)); i >= 0 {
		l.teach(&accounts[i])
	}
	return accounts
}

// learn makes a lesson count for every form at once, and has it saved. It may be nil, or hold nothing.
func (t *turn) learn(l *lesson) {
	if l == nil || l.account == "" || l.isEmpty() {
		return
	}
	t.eachForm(func(f *form) { f.accounts = l.appliedTo(f.accounts) })
	t.unsaved = append(t.unsaved, l)
	t.do(l)
}

// predatesOrigins reports whether an account has logged in only with an earlier release, which noted no origins.
func predatesOrigins(account vault.Entry) bool {
	return len(account.Login.Endpoints) > 0 && !slices.ContainsFunc(account.Login.Endpoints, isWhole)
}
