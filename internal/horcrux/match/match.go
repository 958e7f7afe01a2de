// Package match finds the entries that a user means.
package match

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/text/escape"
	"horcrux/manager/vault"
)

// Query is how a user names one entry.
type Query struct {
	// Text is a site, a title, FOLDER/TITLE or an ID. If empty, it names all entries.
	Text     string
	Username string
	Tags     []string
	// Strict is for a command that changes the entry. It leaves out neighbours:
	// accounts of the same site that were saved for another host, port or path.
	Strict bool
}

// Best returns the entries that fit best, or an error that wraps vault.ErrNotFound and
// offers near matches. It reads all entries only if the site has none that clearly fits.
func Best(ctx context.Context, s Source, want Query) ([]vault.Entry, error) {
	found, err := fitting(ctx, s, want)
	return preferOwnTags(found, want.Tags), err
}

// preferOwnTags lets a tag choose the entry that has it over a namesake in a folder below, as no other tag could.
func preferOwnTags(entries []vault.Entry, tags []string) []vault.Entry {
	if slices.ContainsFunc(entries, func(e vault.Entry) bool { return entry.Describe(e) != entry.Describe(entries[0]) }) {
		return entries
	}
	return entry.Prefer(entries, func(e vault.Entry) bool {
		return !slices.ContainsFunc(tags, func(tag string) bool { return entry.TagIndex(e, tag) < 0 })
	})
}

func fitting(ctx context.Context, s Source, want Query) ([]vault.Entry, error) {
	at, isSite := parseAddress(want.Text)
	if isSite {
		onSite, err := s.Lookup(ctx, want.Text)
		if err != nil {
			return nil, err
		}
		onSite = want.narrow(onSite)
		if filed := entry.Filter(onSite, want.namesInFolder); len(filed) > 0 {
			return filed, nil
		}
		if nearest := at.nearest(at.admitted(onSite)); want.isSettledBy(at, nearest) {
			return want.settle(at, nearest, nil)
		}
	}
	all, err := s.List(ctx)
	if err != nil {
		return nil, err
	}
	if named := want.byName(all); len(named) > 0 {
		return named, nil
	}
	if !isSite {
		return nil, want.notFound(all)
	}
	// Lookup misses an entry that was filed under an older public suffix list.
	onSite, _ := Among(all).Lookup(ctx, want.Text)
	return want.settle(at, at.nearest(at.admitted(want.narrow(onSite))), all)
}

// isSettledBy reports whether a site's nearest entries come before one that has the text as its title.
func (q Query) isSettledBy(at address, nearest []vault.Entry) bool {
	if q.Strict {
		return slices.ContainsFunc(nearest, func(e vault.Entry) bool { return at.names(e) && saved(at.sameHost)(e) })
	}
	return len(nearest) > 0 && (!at.bare || slices.ContainsFunc(nearest, at.mayLogIn))
}

func (q Query) settle(at address, nearest, all []vault.Entry) ([]vault.Entry, error) {
	switch own := entry.Filter(nearest, at.names); {
	case len(nearest) == 0:
		return nil, q.notFound(all)
	case !q.Strict:
		return nearest, nil
	case len(own) == 0:
		return nil, fmt.Errorf("%w: no entry for that address, only for another on its site:%s\nto change one of these, give its own address or its ID",
			vault.ErrNotFound, entry.DescribeAll(nearest, true))
	default:
		return own, nil
	}
}

func (q Query) byName(all []vault.Entry) []vault.Entry {
	text := strings.TrimSpace(q.Text)
	asSaved := text
	if u, err := entry.ParseURL(text); err == nil && !entry.IsWeb(u) {
		asSaved = strings.TrimSuffix(u.String(), "/")
	}
	found := q.narrow(entry.Filter(all, func(e vault.Entry) bool {
		byTitle := entry.Fold(e.Title) == entry.Fold(text) || q.namesInFolder(e)
		byAddress := slices.Contains(e.URLs, text) || slices.Contains(e.URLs, asSaved) || onLocalHost(e, text)
		named := e.ID == text || byTitle || byAddress
		return text == "" || named
	}))
	return entry.Prefer(found, func(e vault.Entry) bool { return e.Title == text && text != "" })
}

func (q Query) narrow(entries []vault.Entry) []vault.Entry {
	entries = WithUsername(WithTags(entries, q.Tags), q.Username)
	if named := WithUsername(entries, usernameIn(q.Text)); len(named) > 0 || q.Strict {
		return named
	}
	return entries
}

// namesInFolder reports whether the text is one of e's tags, a slash and e's name, as pass names an entry.
// For an entry with no tag, it begins with the slash.
func (q Query) namesInFolder(e vault.Entry) bool {
	folders := e.Tags
	if len(folders) == 0 {
		folders = []string{""}
	}
	return slices.ContainsFunc(folders, func(tag string) bool { return entry.Fold(tag+"/"+e.Name()) == entry.Fold(q.Text) })
}

func (q Query) notFound(all []vault.Entry) error {
	// A pasted URL can hold a secret, so only its host is repeated.
	name := escape.Clip(q.Text, 80)
	if at, ok := parseAddress(q.Text); ok && (!at.bare || strings.Contains(at.Host, ".")) {
		name = at.Host
	} else if strings.Contains(name, "://") {
		name = "that URL"
	}
	message := "no entry"
	if name != "" {
		message += " for " + name
	}
	if q.Username != "" {
		message += " with the username " + q.Username
	}
	if len(q.Tags) > 0 {
		message += " under " + strings.Join(q.Tags, " and ")
	}
	if near := Similar(all, path.Base(name)); len(near) > 0 {
		message += "\nsimilar entries:" + entry.DescribeAll(near, false)
	}
	return fmt.Errorf("%w: %s", vault.ErrNotFound, message)
}

// onLocalHost lets an address alone name a device such as a router, whose site includes the port.
func onLocalHost(e vault.Entry, text string) bool {
	return slices.ContainsFunc(e.Sites(), func(key string) bool { return strings.HasPrefix(key, text+":") })
}

// WithUsername keeps the entries with a username, in another case if there is none in this one. An empty one keeps all.
func WithUsername(entries []vault.Entry, username string) []vault.Entry {
	if username == "" {
		return entries
	}
	entries = entry.Filter(entries, func(e vault.Entry) bool { return entry.Fold(e.Username) == entry.Fold(username) })
	return entry.Prefer(entries, func(e vault.Entry) bool { return e.Username == username })
}

// WithTags keeps the entries that are under all the tags.
func WithTags(entries []vault.Entry, tags []string) []vault.Entry {
	return entry.Filter(entries, func(e vault.Entry) bool {
		return !slices.ContainsFunc(tags, func(tag string) bool { return !entry.Under(e, tag) })
	})
}

// ChooseByTags narrows several entries by each tag that some of them are under, and returns the other tags.
func ChooseByTags(entries []vault.Entry, tags []string) (chosen []vault.Entry, unused []string) {
	for _, tag := range tags {
		if under := preferOwnTags(WithTags(entries, []string{tag}), []string{tag}); len(under) > 0 && len(under) < len(entries) {
			entries = under
		} else {
			unused = append(unused, tag)
		}
	}
	return entries, unused
}

// WithPart settles between a login and its TOTP secret, if they are two entries, by the part that is wanted.
func WithPart(entries []vault.Entry, part string) []vault.Entry {
	onlyTOTP := func(e vault.Entry) bool { return e.TOTP != "" && e.Password == "" && len(e.URLs) == 0 }
	if len(entries) != 2 || onlyTOTP(entries[0]) == onlyTOTP(entries[1]) || entry.Fold(entries[0].Username) != entry.Fold(entries[1].Username) {
		return entries
	}
	return entry.Prefer(entries, func(e vault.Entry) bool {
		_, err := entry.Value(e, part)
		return err == nil
	})
}
