package match

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"horcrux/internal/horcrux/entry"
	"horcrux/manager/vault"
)

// WriteUnlessDuplicate makes a change. The vault's own test of uniqueness knows only hosts and usernames,
// so if that fails, the change is still made unless a namesake has the same path and folders too.
func WriteUnlessDuplicate(ctx context.Context, s Source, change vault.Change, anyPath bool, write func(context.Context, []vault.Change) error) error {
	err := write(ctx, []vault.Change{change})
	if !errors.Is(err, vault.ErrExists) {
		return err
	}
	other, found, err := Duplicate(ctx, s, *change.New, anyPath)
	if err != nil {
		return err
	}
	if found {
		return fmt.Errorf("%s %w", entry.DescribeFully(other), vault.ErrExists)
	}
	change.Unique = false
	return write(ctx, []vault.Change{change})
}

// Duplicate returns an entry that is the same account as e: it has e's username and tags, and
// one of e's addresses, or with no address e's title. With anyPath, a host in common is enough.
func Duplicate(ctx context.Context, s Source, e vault.Entry, anyPath bool) (other vault.Entry, found bool, err error) {
	own := addresses(e)
	var rivals []vault.Entry
	if len(own) == 0 {
		all, err := s.List(ctx)
		if err != nil {
			return other, false, err
		}
		rivals = entry.Filter(all, func(r vault.Entry) bool {
			return len(addresses(r)) == 0 && entry.Fold(r.Name()) == entry.Fold(e.Name())
		})
	}
	for _, at := range own {
		onSite, err := s.Lookup(ctx, at.String())
		if err != nil {
			return other, false, err
		}
		rivals = append(rivals, entry.Filter(onSite, saved(func(r address) bool {
			return at.sameHost(r) && (anyPath || slices.Equal(at.segments, r.segments))
		}))...)
	}
	for _, r := range rivals {
		if r.ID != e.ID && r.Username == e.Username && !slices.ContainsFunc(e.Tags, func(tag string) bool { return entry.TagIndex(r, tag) < 0 }) {
			return r, true, nil
		}
	}
	return other, false, nil
}
