package core

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/chromedp/cdproto/cdp"

	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/vault"
)

// lister is a vault that can be searched.
type lister interface {
	List(ctx context.Context) ([]vault.Entry, error)
}

// Search implements boundary.Core. Nothing of it reaches the page.
func (c *Core) Search(ctx context.Context, frame cdp.FrameID) (tied bool) {
	entries, err := c.list(ctx)
	if errors.Is(err, boundary.ErrLocked) {
		c.User.OfferToUnlock(ctx, "", false)
		entries, err = c.list(ctx)
	}
	if err != nil {
		c.User.Fail(ctx, "Horcrux cannot search the vault", err)
		return false
	}
	// A page of no site, such as a blank one, can still have an entry copied.
	var origin string
	if in := c.documentIn(frame); in != nil {
		origin, _ = in.Origin(ctx)
	}
	var accounts []boundary.Account
	for _, e := range entries {
		stranger := strings.HasPrefix(origin, "http") && !trusts(e, origin)
		accounts = append(accounts, boundary.Account{ID: e.ID, Username: e.Username, Name: e.Name(), Stranger: stranger})
	}
	i, use := c.User.Search(ctx, hostOf(origin), accounts)
	switch use {
	case dialog.CopyPassword:
		err = c.Copy(entries[i].Password)
	case dialog.CopyUsername:
		err = c.Copy(entries[i].Username)
	case dialog.UseHere:
		err = c.tie(entries[i], origin)
	}
	if err != nil {
		c.User.Fail(ctx, "Horcrux could not use "+entries[i].Name(), err)
	}
	return use == dialog.UseHere && err == nil
}

func (c *Core) list(ctx context.Context) ([]vault.Entry, error) {
	all, ok := c.Vault.(lister)
	if !ok {
		return nil, errors.New("this vault cannot list its entries")
	}
	entries, err := all.List(ctx)
	return slices.DeleteFunc(entries, func(e vault.Entry) bool { return e.Password == "" }), err
}

// tie adds an origin to an entry's URLs. The entry may have no site yet under which to look it up.
func (c *Core) tie(e vault.Entry, origin string) error {
	tied := e.Clone()
	tied.URLs = append(tied.URLs, origin)
	return c.writeForUser(func() error { return c.store(context.WithoutCancel(c.ctx), vault.Change{Old: &e, New: &tied}) })
}
