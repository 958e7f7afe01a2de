package vault

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"os"
	"reflect"
	"slices"

	"horcrux/manager/internal/config"
)

// configText returns nil if config.json cannot be read.
func configText(home string) []byte {
	text, _ := os.ReadFile(config.Path(home))
	return text
}

// reload adopts config.json if another process has changed it. The caller holds the vault exclusively.
func (v *Vault) reload() error {
	text := configText(v.home)
	if bytes.Equal(text, v.savedText) {
		return nil
	}
	c, err := loadConfig(v.home)
	switch {
	case err != nil:
		return err
	case !c.KDF.Equal(v.config.KDF):
		return ErrNewPassword
	case reflect.DeepEqual(c.Layout, v.config.Layout) && bytes.Equal(c.Seed, v.config.Seed):
		v.config = c
	default:
		if err := v.adopt(access{c, v.masker}); err != nil {
			return err
		}
	}
	v.savedText = text
	return nil
}

// refresh is reload for a vault that stays open. If that fails, it goes on with what it has.
func (v *Vault) refresh() {
	v.mutex.RLock()
	current := bytes.Equal(configText(v.home), v.savedText)
	v.mutex.RUnlock()
	if !current {
		v.mutex.Lock()
		defer v.mutex.Unlock()
		_ = v.reload()
	}
}

// save writes config.json. The caller holds the vault exclusively.
func (v *Vault) save(c *config.Config) error {
	if v.lockErr != nil {
		return v.lockErr
	}
	if err := c.Save(v.home); err != nil {
		return err
	}
	v.savedText = configText(v.home)
	return nil
}

// withConfig runs do with the latest config.json, as the only user of v. If the file cannot be locked, do can save nothing.
func (v *Vault) withConfig(ctx context.Context, do func() error) error {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	unlock, err := config.Lock(ctx, v.home)
	if v.lockErr = err; err == nil {
		defer unlock()
	}
	if err := v.reload(); err != nil {
		return err
	}
	return do()
}

// exclusively is withConfig, and keeps other processes from changing config.json, unless its folder takes no writes at all.
func (v *Vault) exclusively(ctx context.Context, do func() error) error {
	return v.withConfig(ctx, func() error {
		if v.lockErr != nil && !errors.As(v.lockErr, new(*fs.PathError)) {
			return v.lockErr
		}
		return do()
	})
}

// reconfigure runs do as the only user of v and the only writer of config.json.
// The password is proven first: under a wrong one, do would mask noise.
func (v *Vault) reconfigure(ctx context.Context, do func() error) error {
	return v.exclusively(ctx, func() error {
		for {
			err := v.table.Verify(ctx)
			if err == nil {
				v.password.Store(nil)
				err = do()
			}
			if !v.mayBeBehind(err) {
				return err
			}
			if err := v.follow(ctx, err); err != nil {
				return err
			}
		}
	})
}

// remasked returns a copy of the config.json, masked under another password or cost.
func (a access) remasked(kdf config.KDF, password string) access {
	c, masker := *a.config, kdf.Stretch(password)
	// A credential that several layouts share must stay one masked value.
	done := map[string]config.Masked{}
	remask := func(old config.Masked) config.Masked {
		if _, ok := done[string(old.Nonce)]; !ok {
			done[string(old.Nonce)] = masker.Mask(a.masker.Unmask(old))
		}
		return done[string(old.Nonce)]
	}
	layouts := append([]config.Layout{c.Layout}, c.Pending...)
	for i, l := range layouts {
		layouts[i].Key, layouts[i].Keystores = remask(l.Key), slices.Clone(l.Keystores)
		for j, k := range l.Keystores {
			layouts[i].Keystores[j].Secret = remask(k.Secret)
		}
	}
	c.KDF, c.Layout, c.Pending = kdf, layouts[0], layouts[1:]
	return access{&c, masker}
}
