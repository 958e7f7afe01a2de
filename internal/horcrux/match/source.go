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

// Extended is a Source with more entries than its own.
type Extended struct {
	Source
	More Among
}

// Lookup implements Source.
func (e Extended) Lookup(ctx context.Context, site string) ([]vault.Entry, error) {
	own, err := e.Source.Lookup(ctx, site)
	more, _ := e.More.Lookup(ctx, site) // it fails only for a site that the other refuses too
	return slices.Concat(own, more), err
}

// List implements Source.
func (e Extended) List(ctx context.Context) ([]vault.Entry, error) {
	own, err := e.Source.List(ctx)
	return slices.Concat(own, e.More), err
}
