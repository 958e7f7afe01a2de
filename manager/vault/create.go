package vault

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/connect"
	"horcrux/manager/internal/table"
)

// Sizes of the table, in slots. An ordinary account takes one.
const (
	DefaultSlots = table.DefaultSlots
	MinSlots     = table.MinSlots
	MaxSlots     = table.MaxSlots
)

// Setup describes a new vault. The zero value is three folders inside its home, 2-of-3.
type Setup struct {
	// Keystores are URLs: dir:PATH, https://HOST, dynamodb://REGION/TABLE or azure://ACCOUNT/TABLE.
	Keystores []string
	// Threshold is how many keystores a read needs. Zero means a majority.
	Threshold int
	// Slots is the size of the table. Zero means DefaultSlots.
	Slots int
	Cost  Cost
}

// Cost is the work that Argon2id does for each guess at the master password. Zeros mean 64 MiB and 3 passes.
type Cost struct {
	MemoryMiB int `json:"memory_mib"`
	Passes    int `json:"passes"`
}

// Check fails if Create would refuse the setup, or find a vault in home.
func (s Setup) Check(home string) error {
	home, err := filepath.Abs(home)
	if err == nil {
		_, err = s.completed(home)
	}
	return err
}

func (s Setup) completed(home string) (_ Setup, err error) {
	if _, err := os.Lstat(config.Path(home)); !errors.Is(err, fs.ErrNotExist) {
		return s, cmp.Or(err, fmt.Errorf("a vault %w in %s", ErrExists, home))
	}
	if len(s.Keystores) == 0 {
		for i := range 3 {
			s.Keystores = append(s.Keystores, "dir:"+filepath.Join(home, "keystores", strconv.Itoa(i+1)))
		}
	}
	if s.Keystores, err = normalizeAll(s.Keystores, home); err != nil {
		return s, err
	}
	s.Threshold, s.Slots = cmp.Or(s.Threshold, len(s.Keystores)/2+1), cmp.Or(s.Slots, DefaultSlots)
	s.Cost = Cost{cmp.Or(s.Cost.MemoryMiB, config.DefaultMemoryMiB), cmp.Or(s.Cost.Passes, config.DefaultPasses)}
	return s, invalidSetting(cmp.Or(
		config.CheckThreshold(s.Threshold, len(s.Keystores)), checkSlots(s.Slots), checkKDF(s.Cost.newKDF())))
}

func (c Cost) newKDF() config.KDF { return config.NewKDF(c.MemoryMiB, c.Passes) }

func checkKDF(kdf config.KDF) error {
	if err := kdf.Check(); err != nil {
		return err
	}
	return kdf.CheckMemory()
}

func invalidSetting(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w setting: %w", ErrInvalid, err)
}

func checkSlots(slots int) error {
	if slots < MinSlots || slots > MaxSlots {
		return fmt.Errorf("a table has %d to %d slots, not %d", MinSlots, MaxSlots, slots)
	}
	return nil
}

func normalizeAll(texts []string, home string) (urls []string, err error) {
	for _, text := range texts {
		url, err := connect.Normalize(text, home)
		if err != nil {
			return nil, fmt.Errorf("%w keystore: %w", ErrInvalid, err)
		}
		if slices.Contains(urls, url) {
			return nil, fmt.Errorf("%w keystore: %s is named twice", ErrInvalid, url)
		}
		urls = append(urls, url)
	}
	return urls, nil
}

// Create makes an empty vault of format 2 and opens it. It never replaces one, and other
// vaults may use the same keystores. The password must pass CheckPassword.
func Create(ctx context.Context, home, password string, setup Setup, options Options) (*Vault, error) {
	home, err := filepath.Abs(home)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(setup.Check(home), CheckPassword(password), checkName(options.Name)); err != nil {
		return nil, err
	}
	unlock, err := lockHome(ctx, home)
	if err != nil {
		return nil, err
	}
	defer unlock()
	if setup, err = setup.completed(home); err != nil {
		return nil, err
	}

	c := &config.Config{Format: cmp.Or(options.format, config.Format), Vault: table.NewID(), KDF: setup.Cost.newKDF()}
	v, err := newVault(home, password, c, options)
	if err != nil {
		return nil, err
	}
	v.password.Store(nil)
	keystores, err := v.enrol(ctx, setup.Keystores, nil)
	if err != nil {
		return nil, err
	}
	c.Layout = v.newLayout(setup.Threshold, keystores)
	records := v.format().firstRecords(v)
	if err := v.adopt(v.access); err != nil {
		return nil, err
	}
	if err := v.table.Create(ctx, setup.Slots, records); err != nil {
		return nil, err
	}
	if err := v.save(c); err != nil {
		return nil, err
	}
	return v, nil
}

func (v *Vault) newLayout(threshold int, keystores []config.Keystore) config.Layout {
	return config.Layout{ID: table.NewID(), Key: v.masker.Mask(config.Random(config.KeyBytes)), Threshold: threshold, Keystores: keystores}
}

// enrol obtains and masks the credentials of new keystores, given the keystores that config.json already names.
func (v *Vault) enrol(ctx context.Context, urls []string, known []config.Keystore) (keystores []config.Keystore, err error) {
	for position, url := range urls {
		credentials, err := v.credentialsFor(ctx, position, url)
		if err != nil {
			return nil, fmt.Errorf("keystore %s: %w", url, err)
		}
		k := config.Keystore{URL: cmp.Or(credentials.URL, url), Identity: credentials.Identity, Secret: v.masker.Mask(credentials.Secret)}
		// One secret under two masks would test a guess: only the right password unmasks both alike.
		for _, other := range slices.Concat(known, keystores) {
			if bytes.Equal(v.masker.Unmask(other.Secret), credentials.Secret) {
				k.Secret = other.Secret
			}
		}
		keystores = append(keystores, k)
	}
	return keystores, nil
}

// enrolTime bounds the talk with a new keystore, not the wait for the user to type.
const enrolTime = 30 * time.Second

func (v *Vault) credentialsFor(ctx context.Context, position int, url string) (keystore.Credentials, error) {
	place, err := connect.Parse(url, v.home)
	if err != nil {
		return keystore.Credentials{}, err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	timer := time.AfterFunc(enrolTime, func() { cancel(errors.New("no answer in time")) })
	defer timer.Stop()
	return place.Enrol(ctx, func(name string) (string, error) {
		if v.options.Credential == nil {
			return "", fmt.Errorf("%s is needed", name)
		}
		timer.Stop()
		defer timer.Reset(enrolTime)
		return v.options.Credential(position, url, name)
	})
}
