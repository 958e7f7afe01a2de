package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/manifoldco/promptui"
	"github.com/spf13/cobra"
	"golang.org/x/text/unicode/norm"

	"horcrux/internal/cli"
	"horcrux/internal/inert"
	"horcrux/internal/site"
	"horcrux/manager/vault"
)

// selector is how a user names one entry.
type selector struct {
	// text is a site, a title or an ID. If empty, a person picks from all entries.
	text     string
	username string
}

// newSelector adds --username to a command whose first argument, if any, is a SITE.
func newSelector(command *cobra.Command) *selector {
	s := &selector{}
	command.Flags().StringVarP(&s.username, "username", "u", "", "the account, if the site has several")
	return s
}

func (s *selector) with(args []string) selector {
	if len(args) == 0 {
		return *s
	}
	return selector{args[0], s.username}
}

// findEntry returns the one entry that a user means. It never guesses: near matches are only offered.
func (a *app) findEntry(ctx context.Context, s store, want selector) (vault.Entry, error) {
	if strings.TrimSpace(want.text) == "" && !a.interactive() {
		return vault.Entry{}, cli.Usagef("name a site, a title or an entry's ID")
	}
	found, all, err := matches(ctx, s, want)
	switch {
	case err != nil:
		return vault.Entry{}, err
	case len(found) == 0:
		return vault.Entry{}, notFound(want, all)
	case len(found) == 1 && want.text != "":
		return found[0], nil
	case a.interactive():
		return pick(found)
	}
	return vault.Entry{}, &cli.Error{
		Code: exitAmbiguous, Hint: "choose with --username, or give the ID in place of the site",
		Err: fmt.Errorf("%d accounts match:%s", len(found), describeAll(found, true)),
	}
}

// matches returns the entries that fit best. It reads all entries only if the site has none that fits.
func matches(ctx context.Context, s store, want selector) (found, all []vault.Entry, err error) {
	if u, _, parseErr := site.Parse(want.text); parseErr == nil {
		if found, err = s.Lookup(ctx, want.text); err != nil {
			return nil, nil, err
		}
		if found = withUsername(found, want.username); len(found) > 0 {
			return nearestHost(found, u), nil, nil
		}
	}
	if all, err = s.List(ctx); err != nil {
		return nil, nil, err
	}
	text := strings.TrimSpace(want.text)
	found = filter(all, func(e vault.Entry) bool {
		return text == "" || e.ID == text || fold(e.Title) == fold(text) || slices.Contains(e.URLs, text) || onLocalHost(e, text)
	})
	return prefer(withUsername(found, want.username), func(e vault.Entry) bool { return e.Title == text && text != "" }), all, nil
}

// onLocalHost lets an address alone name a device such as a router, whose site includes the port.
func onLocalHost(e vault.Entry, text string) bool {
	return slices.ContainsFunc(e.Sites(), func(key string) bool { return strings.HasPrefix(key, text+":") })
}

func withUsername(entries []vault.Entry, username string) []vault.Entry {
	if username == "" {
		return entries
	}
	entries = filter(entries, func(e vault.Entry) bool { return fold(e.Username) == fold(username) })
	return prefer(entries, func(e vault.Entry) bool { return e.Username == username })
}

// nearestHost keeps the accounts saved for the very host that was asked for, if there are any.
func nearestHost(entries []vault.Entry, u *url.URL) []vault.Entry {
	entries = prefer(entries, func(e vault.Entry) bool { return hasHost(e, u, withoutWWW) })
	// The same username on example.com and on www.example.com: only then does the prefix decide.
	if !slices.ContainsFunc(entries, func(e vault.Entry) bool { return e.Username != entries[0].Username }) {
		entries = prefer(entries, func(e vault.Entry) bool { return hasHost(e, u, strings.Clone) })
	}
	return entries
}

func hasHost(e vault.Entry, u *url.URL, simplify func(string) string) bool {
	return slices.ContainsFunc(e.URLs, func(text string) bool {
		own, _, err := site.Parse(text)
		return err == nil && simplify(own.Host) == simplify(u.Host)
	})
}

func withoutWWW(host string) string { return strings.TrimPrefix(host, "www.") }

func filter(entries []vault.Entry, keep func(vault.Entry) bool) []vault.Entry {
	return slices.DeleteFunc(slices.Clone(entries), func(e vault.Entry) bool { return !keep(e) })
}

// prefer is filter, unless that would leave nothing.
func prefer(entries []vault.Entry, better func(vault.Entry) bool) []vault.Entry {
	if best := filter(entries, better); len(best) > 0 {
		return best
	}
	return entries
}

func fold(text string) string { return strings.ToLower(norm.NFC.String(strings.TrimSpace(text))) }

func notFound(want selector, all []vault.Entry) error {
	// A pasted URL can hold a secret, so only its host is repeated.
	name := inert.Clip(want.text, 80)
	if u, _, err := site.Parse(want.text); err == nil {
		name = u.Host
	} else if strings.Contains(name, "://") {
		name = "that URL"
	}
	message := "no entry"
	if name != "" {
		message += " for " + name
	}
	if want.username != "" {
		message += " with the username " + want.username
	}
	if near := nearMatches(all, name); len(near) > 0 {
		message += "\nsimilar entries:" + describeAll(near, false)
	}
	return fmt.Errorf("%w: %s", vault.ErrNotFound, message)
}

// nearMatches returns a few entries whose title or site holds the text, or is a slip of the hand away from it.
func nearMatches(all []vault.Entry, text string) []vault.Entry {
	const most = 5
	text = withoutWWW(fold(text))
	distances := map[string]int{}
	near := filter(all, func(e vault.Entry) bool {
		best := len(text)
		for _, name := range append(e.Sites(), e.Name()) {
			name = inert.Clip(withoutWWW(fold(name)), 80)
			label, _, _ := strings.Cut(name, ".")
			best = min(best, levenshtein.ComputeDistance(name, text), levenshtein.ComputeDistance(label, text))
			if len(text) > 2 && (strings.Contains(name, text) || strings.HasSuffix(text, "."+name) || strings.HasPrefix(text, label+".")) {
				best = min(best, 1)
			}
		}
		distances[e.ID] = best
		return best <= min(2, len(text)/3)
	})
	slices.SortStableFunc(near, func(a, b vault.Entry) int { return cmp.Compare(distances[a.ID], distances[b.ID]) })
	return near[:min(len(near), most)]
}

// describe names an entry in one line that is safe on a terminal.
func describe(e vault.Entry) string {
	text := inert.Clip(e.Name(), 60)
	if e.Username != "" {
		text += " (" + inert.Clip(e.Username, 60) + ")"
	}
	return inert.Terminal(text)
}

func describeAll(entries []vault.Entry, withIDs bool) string {
	const most = 20
	var lines strings.Builder
	for _, e := range entries[:min(len(entries), most)] {
		lines.WriteString("\n  ")
		if withIDs {
			lines.WriteString(e.ID + "  ")
		}
		lines.WriteString(describe(e))
	}
	if len(entries) > most {
		fmt.Fprintf(&lines, "\n  and %d more", len(entries)-most)
	}
	return lines.String()
}

// pick lets a person choose with the arrow keys, and narrow the list by typing.
func pick(entries []vault.Entry) (vault.Entry, error) {
	labels := make([]string, len(entries))
	for i, e := range entries {
		if labels[i] = describe(e); e.Title != "" && len(e.Sites()) > 0 {
			labels[i] += "  " + e.Sites()[0]
		}
	}
	menu := promptui.Select{
		Label: "Account", Items: labels, Size: 10, HideSelected: true, StartInSearchMode: true, Stdout: quietTerminal{},
		Searcher: func(typed string, i int) bool {
			return !slices.ContainsFunc(strings.Fields(fold(typed)), func(word string) bool { return !strings.Contains(fold(labels[i]), word) })
		},
	}
	if os.Getenv("NO_COLOR") != "" {
		menu.Templates = &promptui.SelectTemplates{
			Label: "{{.}}:", Active: "> {{.}}", Inactive: "  {{.}}", Selected: "{{.}}", Help: "Type to narrow, and choose with the arrow keys",
		}
	}
	i, _, err := menu.Run()
	if errors.Is(err, promptui.ErrInterrupt) || errors.Is(err, promptui.ErrEOF) {
		return vault.Entry{}, &cli.Error{Code: cli.ExitInterrupted}
	}
	if err != nil {
		return vault.Entry{}, err
	}
	return entries[i], nil
}

// quietTerminal is stderr without the bell that the menu rings at every key.
type quietTerminal struct{}

func (quietTerminal) Write(data []byte) (int, error) {
	if string(data) == "\a" {
		return 1, nil
	}
	return os.Stderr.Write(data)
}

func (quietTerminal) Close() error { return nil }
