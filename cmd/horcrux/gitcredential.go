package main

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/site"
	"horcrux/manager/vault"
)

const (
	// gitTag marks an entry whose password is git's to change.
	gitTag = "git"
	// gitField holds the token of an entry whose password is for the website.
	gitField = "git password"
	// gitRejectedField holds what the server last refused, so that git asks the user and nothing is lost.
	gitRejectedField = "rejected git password"

	maxGitRequest = 1 << 20
)

func gitCredentialCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:   "git-credential get|store|erase",
		Short: "Be git's credential helper",
		Long: `Give git the account that is saved for a remote's very host, and save what git
asked you for once it has worked. A website's password is never replaced: a token
for the same account goes into the field '` + gitField + `'. Nothing is ever erased.`,
		Example:   `  git config --global credential.helper '!horcrux git-credential'`,
		Args:      cobra.ExactArgs(1),
		ValidArgs: []string{"get", "store", "erase"},
		RunE: func(command *cobra.Command, args []string) error {
			ctx, action := command.Context(), args[0]
			if !slices.Contains(command.ValidArgs, action) {
				return nil // the protocol asks helpers to ignore what is new
			}
			r, err := readGitRequest(a.stdin)
			if err != nil || r.remote == nil || action != "get" && (r.password == "" || r.ephemeral) {
				return err
			}
			// Git stores after every success, which would ask for the master password a second time.
			if action != "get" && a.passwordPath() == "" && a.findAgent(ctx) == nil {
				a.say("horcrux: locked, so any change to this password is not saved; 'horcrux unlock' lets git save it")
				return nil
			}
			return a.withStore(ctx, func(s store) error {
				entries, err := s.Lookup(ctx, r.remote.String())
				if err != nil {
					return err
				}
				if entries = r.accounts(entries); action == "get" {
					return r.answer(a, entries)
				}
				return r.record(ctx, s, entries, action == "store")
			})
		},
	}
}

// gitRequest is what git says of a credential. See gitcredentials(7).
type gitRequest struct {
	remote             *url.URL // nil unless it is HTTP(S)
	username, password string
	ephemeral          bool
}

func readGitRequest(input io.Reader) (gitRequest, error) {
	values := map[string]string{}
	lines := bufio.NewScanner(io.LimitReader(input, maxGitRequest))
	lines.Buffer(nil, maxGitRequest)
	for lines.Scan() && lines.Text() != "" {
		key, value, _ := strings.Cut(lines.Text(), "=")
		values[key] = value
	}
	r := gitRequest{username: values["username"], password: values["password"], ephemeral: values["ephemeral"] != ""}
	if u, _, err := site.Parse(values["protocol"] + "://" + values["host"]); err == nil && !strings.ContainsAny(values["host"], `/\?#@`) {
		u.Path += values["path"]
		r.remote = u
	}
	return r, lines.Err()
}

// accounts keeps the entries that fit the request best.
func (r gitRequest) accounts(entries []vault.Entry) []vault.Entry {
	best := 0
	for _, e := range withUsername(entries, r.username) {
		best = max(best, r.fit(e))
	}
	return filter(withUsername(entries, r.username), func(e vault.Entry) bool { return best > 0 && r.fit(e) == best })
}

// fit is 0 unless the entry is for the remote's host and port, and may travel by
// its protocol. It grows with the part of the remote's path that the entry names.
func (r gitRequest) fit(e vault.Entry) (best int) {
	for _, text := range e.URLs {
		u, _, err := site.Parse(text)
		if err != nil || u.Host != r.remote.Host || r.remote.Scheme == "http" && u.Scheme != "http" && !e.Login.AllowHTTP {
			continue
		}
		if own := repositoryPath(u); strings.HasPrefix(repositoryPath(r.remote), own) {
			best = max(best, len(own))
		} else if !slices.Contains(e.Tags, gitTag) { // the path is that of a login page, not of another repository
			best = max(best, 1)
		}
	}
	return best
}

func repositoryPath(u *url.URL) string {
	return strings.TrimSuffix(strings.TrimSuffix(u.Path, "/"), ".git") + "/"
}

func customField(e vault.Entry, name string) string {
	if i := fieldIndex(e, name); i >= 0 {
		return e.Fields[i].Value
	}
	return ""
}

func gitPassword(e vault.Entry) string { return cmp.Or(customField(e, gitField), e.Password) }

func meantForGit(e vault.Entry) bool {
	return slices.Contains(e.Tags, gitTag) || fieldIndex(e, gitField) >= 0
}

func (r gitRequest) answer(a *app, entries []vault.Entry) error {
	entries = filter(prefer(entries, meantForGit), func(e vault.Entry) bool {
		return gitPassword(e) != "" && gitPassword(e) != customField(e, gitRejectedField)
	})
	if len(entries) == 0 {
		return nil
	}
	e := entries[0]
	switch {
	case len(entries) > 1:
		a.say("horcrux: %d accounts fit %s: put a username in the remote's URL, or tag one '%s'", len(entries), r.remote.Host, gitTag)
		return nil
	case strings.ContainsAny(e.Username+gitPassword(e), "\r\n\x00"):
		return fmt.Errorf("the username or password of %s has a line end or a NUL, which git cannot take", describe(e))
	case e.Username != "":
		fmt.Fprintf(a.stdout, "username=%s\n", e.Username)
	}
	_, err := fmt.Fprintf(a.stdout, "password=%s\n", gitPassword(e))
	return err
}

// record notes that the server accepted or refused the request's password.
func (r gitRequest) record(ctx context.Context, s store, entries []vault.Entry, accepted bool) error {
	entries = prefer(prefer(entries, func(e vault.Entry) bool { return gitPassword(e) == r.password }), meantForGit)
	if len(entries) == 0 {
		if !accepted {
			return nil
		}
		e := vault.Entry{URLs: []string{r.remote.String()}, Username: r.username, Password: r.password, Tags: []string{gitTag}}
		_, err := s.Write(ctx, []vault.Change{{New: &e}})
		return err
	}
	old, e := entries[0], entries[0].Clone()
	known, rejected := gitPassword(e) == r.password, customField(e, gitRejectedField) == r.password
	switch {
	case accepted && known && !rejected, !accepted && (!known || rejected):
		return nil
	case !accepted:
		setField(&e, vault.Field{Name: gitRejectedField, Value: r.password, Hidden: true})
	case known:
	case slices.Contains(e.Tags, gitTag) && fieldIndex(e, gitField) < 0:
		e.Password = r.password
	default:
		setField(&e, vault.Field{Name: gitField, Value: r.password, Hidden: true})
	}
	if i := fieldIndex(e, gitRejectedField); accepted && i >= 0 {
		e.Fields = slices.Delete(e.Fields, i, i+1)
	}
	_, err := s.Write(ctx, []vault.Change{{Old: &old, New: &e}})
	return err
}
