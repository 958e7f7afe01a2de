package vault

import (
	"context"
	"os"
	"path/filepath"
	"slices"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore/connect"
	"horcrux/manager/internal/table"
)

// markElsewhere marks those of the keystores new to this device that may be another device's own folders.
//
// Two devices can each have a folder under one path. If this one made a share in its
// own, every write would leave the other's behind, and each repair would break the other device.
// A folder without a share counts as merely wiped if it lies beside one that has its share.
func (v *Vault) markElsewhere(ctx context.Context, c *config.Config, t *table.Table, isNew func(i int) bool) {
	var suspects []int
	for i, m := range t.Members {
		if m.Local && isNew(i) {
			if c.Keystores[i].Elsewhere = false; !t.HasShare(ctx, i) {
				suspects = append(suspects, i)
			}
		}
	}
	for _, i := range suspects {
		c.Keystores[i].Elsewhere = true
		for j, m := range t.Members {
			if m.Local && filepath.Dir(m.Name) == filepath.Dir(t.Members[i].Name) && t.HasShare(ctx, j) {
				c.Keystores[i].Elsewhere = false
			}
		}
	}
}

// checkFolders says, before a join saves anything, which folders this device will not be able to write to.
func (v *Vault) checkFolders(ctx context.Context, movedTo []string) error {
	movedTo, _ = normalizeAll(movedTo, v.home) // the join has checked them
	v.markElsewhere(ctx, v.config, v.table, func(int) bool { return true })
	limit := "can read but cannot write"
	if v.format().hasQueue() {
		limit = "can read and save, but cannot erase or re-share, and its changes wait for a device that reaches every keystore"
	}
	warned := false
	for i, k := range v.config.Keystores {
		// One that is there under the kit's own path, only empty, was wiped.
		place, _ := connect.Parse(k.URL, v.home)
		if folderExists(place) && !slices.Contains(movedTo, k.URL) {
			v.config.Keystores[i].Elsewhere = false
		}
		if v.config.Keystores[i].Elsewhere {
			warned = true
			v.warn("keystore %s has no share on this device, which therefore %s. If the folder is on a drive, mount it or give --move. "+
				"If it is another device's own, or lost, put a keystore that all devices reach in its place with 'horcrux keystore replace'",
				v.table.Members[i].Name, limit)
		} else if m := v.table.Members[i]; m.Local && !folderExists(place) && !v.table.HasShare(ctx, i) {
			v.warn("keystore %s is not on this device. Repair it only if it is lost. If it is on a drive, mount that. "+
				"If it is another device's own, put a keystore that all devices reach in its place with 'horcrux keystore replace'", m.Name)
		}
	}
	if warned && v.options.Confirm != nil {
		return v.options.Confirm()
	}
	return nil
}

func folderExists(place connect.Place) bool {
	path, ok := place.(connect.Folder)
	if !ok {
		return false
	}
	_, err := os.Stat(string(path))
	return err == nil
}

func parentExists(place connect.Place) bool {
	path, ok := place.(connect.Folder)
	return ok && folderExists(connect.Folder(filepath.Dir(string(path))))
}
