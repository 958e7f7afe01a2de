package vault

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/private"
	"horcrux/manager/internal/table"
)

const howToRescue = "put it in the place of config.json, run 'horcrux export', and join again; then delete it, repair and import"

// keepAside copies a config.json that is about to be replaced, unless all its keys and changes are shown to be older.
func (v *Vault) keepAside(ctx context.Context, present *config.Config, seen table.Seen) error {
	if present == nil || len(layoutsBeyond(v.config, present)) == 0 || v.table.Continues(ctx, seen) {
		return nil
	}
	if _, err := v.review(ctx); !errors.Is(err, ErrOldFormat) {
		v.warn("the vault may have gone back in time, and with it 'horcrux device list'; revoke again whatever you had revoked")
	}
	return v.copyAside(present, "the config.json that was here may lead to newer entries than the kit, and is kept as %s. "+
		"If no entry is missing, delete it. Otherwise "+howToRescue)
}

// copyAside copies config.json, which holds c, and gives a warning that names the copy.
func (v *Vault) copyAside(c *config.Config, warning string) error {
	path := filepath.Join(v.home, "config-"+c.ID.String()+".json")
	data, err := os.ReadFile(config.Path(v.home))
	if err == nil {
		err = private.WriteFile(path, data)
	}
	if err == nil {
		v.warn(warning, path)
	}
	return err
}

// checkAside fails if a copy still leads to a later entry than t has. A repair would tell its keystores that they are out of date.
func (v *Vault) checkAside(ctx context.Context, t *table.Table) error {
	files, _ := os.ReadDir(v.home)
	for _, file := range files {
		if isCopy, _ := filepath.Match("config-*.json", file.Name()); !isCopy {
			continue
		}
		path := filepath.Join(v.home, file.Name())
		held := entriesIn(ctx, t)
		for _, e := range v.entriesBehind(ctx, path) {
			if !slices.ContainsFunc(held, func(own Entry) bool { return own.covers(e) }) {
				return fmt.Errorf("an entry that this vault lacks %w under the keys in %s, and a repair would put it out of reach\n"+
					"delete that file if you need nothing from it. Otherwise %s", ErrExists, path, howToRescue)
			}
		}
	}
	return nil
}

// covers reports whether e is a copy or a later version of other.
func (e Entry) covers(other Entry) bool {
	return e.ID == other.ID && (e.Revision == other.Revision || !e.Modified.Before(other.Modified)) ||
		e.Name() == other.Name() && e.Username == other.Username && e.Modified.Equal(other.Modified)
}

// entriesBehind returns what a copy of config.json can read with the present master password, if anything.
func (v *Vault) entriesBehind(ctx context.Context, path string) []Entry {
	c, err := config.LoadFile(path)
	if err != nil || c.Vault != v.config.Vault || !c.KDF.Equal(v.config.KDF) {
		return nil
	}
	t, err := v.openTable(access{c, v.masker}, table.Options{})
	if err != nil {
		return nil
	}
	defer t.Close()
	return entriesIn(ctx, t)
}

func entriesIn(ctx context.Context, t *table.Table) []Entry {
	records, _ := t.All(ctx)
	entries, _ := entriesOf(records)
	return entries
}
