package vault

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"horcrux/internal/site"
	"horcrux/manager/internal/table"
)

// Lookup returns the accounts of a site, given as a domain or any URL on it, in the order of List.
// An empty result is as certain as any other: a keystore cannot fake it.
func (v *Vault) Lookup(ctx context.Context, siteOrURL string) (entries []Entry, err error) {
	u, _, err := site.Parse(siteOrURL)
	if err != nil {
		return nil, fmt.Errorf("%w site: %w", ErrInvalid, err)
	}
	err = v.use(ctx, func(t *table.Table) error {
		records, err := t.LookupAll(ctx, possibleRecords(u)...)
		if err == nil {
			entries, err = entriesOf(records)
		}
		return err
	})
	// A record from under another public suffix list may hold what are now other sites.
	key := site.Key(u)
	return sorted(slices.DeleteFunc(entries, func(e Entry) bool { return !slices.Contains(e.Sites(), key) })), err
}

// List returns every entry, sorted by name and username.
func (v *Vault) List(ctx context.Context) ([]Entry, error) {
	records, err := v.allRecords(ctx)
	if err != nil {
		return nil, err
	}
	entries, err := entriesOf(records)
	return sorted(entries), err
}

// allRecords also notes the earlier versions that are overdue, since only a read of everything finds them.
func (v *Vault) allRecords(ctx context.Context) (records table.Records, err error) {
	err = v.use(ctx, func(t *table.Table) error {
		if records, err = t.All(ctx); err == nil {
			v.noteOverdue(records)
		}
		return err
	})
	return records, err
}

func sorted(entries []Entry) []Entry {
	names := make(map[string]string, len(entries))
	for _, e := range entries {
		names[e.ID] = strings.ToLower(e.Name())
	}
	slices.SortFunc(entries, func(a, b Entry) int {
		return cmp.Or(strings.Compare(names[a.ID], names[b.ID]), strings.Compare(a.Username, b.Username), strings.Compare(a.ID, b.ID))
	})
	return entries
}
