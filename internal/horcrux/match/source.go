package match

import (
	"context"
	"slices"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/site"
	"horcrux/manager/vault"
)

// Source is the part of a vault that matching reads.
type Source interface {
	Lookup(ctx context.Context, site string) ([]vault.Entry, error)
	List(ctx context.Context) ([]vault.Entry, error)
}

// Among is a Source of entries that are at hand.
type Among []vault.Entry

// Lookup returns the entries that have a URL on the same site as text.
func (a Among) Lookup(_ context.Context, text string) ([]vault.Entry, error) {
	u, _, err := site.Parse(text)
	if err != nil {
		return nil, err
	}
	return entry.Filter(a, func(e vault.Entry) bool { return slices.Contains(e.Sites(), site.Key(u)) }), nil
}

// List returns all the entries.
func (a Among) List(context.Context) ([]vault.Entry, error) { return a, nil }

// Joined is a Source of the entries of several.
type Joined []Source

// Lookup asks each.
func (j Joined) Lookup(ctx context.Context, site string) ([]vault.Entry, error) {
	return j.gather(func(s Source) ([]vault.Entry, error) { return s.Lookup(ctx, site) })
}

// List asks each.
func (j Joined) List(ctx context.Context) ([]vault.Entry, error) {
	return j.gather(func(s Source) ([]vault.Entry, error) { return s.List(ctx) })
}

func (j Joined) gather(ask func(Source) ([]vault.Entry, error)) (all []vault.Entry, _ error) {
	for _, s := range j {
		some, err := ask(s)
		if err != nil {
			return nil, err
		}
		all = append(all, some...)
	}
	return all, nil
}
