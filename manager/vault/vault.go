package vault

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"horcrux/internal/site"
	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/connect"
	"horcrux/manager/internal/table"
)

// Options are a vault's links to the program that uses it. The zero value is valid.
type Options struct {
	// Warn is told of each keystore that fails while the operation succeeds.
	// It may be called from any goroutine until Close returns.
	Warn func(message string)
	// Credential is asked for what a new keystore needs, by the name of the
	// usual environment variable, such as AWS_SECRET_ACCESS_KEY. Position
	// counts from 0 among the keystores that are being added.
	Credential func(position int, keystoreURL, name string) (string, error)

	// intercept lets tests come between the vault and a keystore.
	intercept func(url string, store keystore.Store) keystore.Store
}

// Vault is an open vault. It is safe for concurrent use, and holds no entry between calls.
type Vault struct {
	home    string
	options Options

	// mutex is held for reading during an operation, and for writing to change the layout.
	mutex  sync.RWMutex
	config *config.Config
	masker config.Masker
	table  *table.Table
}

// Open stretches the master password for the vault whose config.json is in the
// folder home. Only keystores can reject a password, and Open asks none.
func Open(home, password string, options Options) (*Vault, error) {
	home, err := filepath.Abs(home)
	if err != nil {
		return nil, err
	}
	c, err := loadConfig(home)
	if err != nil {
		return nil, err
	}
	v := &Vault{home: home, options: options, masker: c.KDF.Stretch(password)}
	if err := v.adopt(c); err != nil {
		return nil, err
	}
	return v, nil
}

// Check reports, without a password, whether home has a config.json that Open can read.
func Check(home string) error {
	_, err := loadConfig(home)
	return err
}

func loadConfig(home string) (*config.Config, error) {
	c, err := config.Load(home)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w in %s", ErrNoVault, home)
	}
	return c, err
}

// adopt makes c the configuration in use.
func (v *Vault) adopt(c *config.Config) error {
	t, err := v.openTable(c.Vault, c.Layout)
	if err != nil {
		return err
	}
	if v.table != nil {
		v.table.Close()
	}
	v.config, v.table = c, t
	return nil
}

func (v *Vault) openTable(id table.ID, l config.Layout) (*table.Table, error) {
	layout := table.Layout{Vault: id, ID: l.ID, Key: v.masker.Unmask(l.Key), Threshold: l.Threshold}
	for _, k := range l.Keystores {
		member, err := v.openMember(k)
		if err != nil {
			return nil, fmt.Errorf("keystore %d in %s: %w", len(layout.Members)+1, config.Path(v.home), err)
		}
		layout.Members = append(layout.Members, member)
	}
	return table.Open(layout, table.Options{StatePath: filepath.Join(v.home, "state.json"), Warn: v.options.Warn}), nil
}

func (v *Vault) openMember(k config.Keystore) (table.Member, error) {
	place, err := connect.Parse(k.URL, v.home)
	if err != nil {
		return table.Member{}, err
	}
	store, err := place.Open(keystore.Credentials{Identity: k.Identity, Secret: v.masker.Unmask(k.Secret)})
	if v.options.intercept != nil {
		store = v.options.intercept(k.URL, store)
	}
	_, local := place.(connect.Folder)
	return table.Member{Store: store, Name: place.String(), Local: local, Guarded: len(k.Secret.Bytes) > 0}, err
}

// Close waits for the last write to be tidied and for outstanding warnings. Nothing may be called after it.
func (v *Vault) Close() error {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.table.Close()
	clear(v.masker)
	return nil
}

// use runs do on the table, and again if a re-sharing on this device has replaced it.
func (v *Vault) use(ctx context.Context, do func(*table.Table) error) error {
	for {
		v.mutex.RLock()
		t := v.table
		err := do(t)
		v.mutex.RUnlock()
		if !errors.Is(err, ErrStale) {
			return err
		}
		if err := v.follow(ctx, t, err); err != nil {
			return err
		}
	}
}

// Verify fails unless the vault can be read, which proves the master password.
func (v *Vault) Verify(ctx context.Context) error {
	return v.use(ctx, func(t *table.Table) error { return t.Verify(ctx) })
}

// Lookup returns the accounts of a site, given as a domain or any URL on it, in the order of List.
// An empty result is as certain as any other: a keystore cannot fake it.
func (v *Vault) Lookup(ctx context.Context, siteOrURL string) (entries []Entry, err error) {
	u, _, err := site.Parse(siteOrURL)
	if err != nil {
		return nil, fmt.Errorf("%w site: %w", ErrInvalid, err)
	}
	err = v.use(ctx, func(t *table.Table) error {
		value, err := t.Lookup(ctx, sitePrefix+site.Key(u))
		if err == nil {
			entries, err = decodeRecord(value)
		}
		return err
	})
	return sorted(entries), err
}

// List returns every entry, sorted by name and username.
func (v *Vault) List(ctx context.Context) (entries []Entry, err error) {
	err = v.use(ctx, func(t *table.Table) error {
		records, err := t.All(ctx)
		if err == nil {
			entries, err = entriesOf(records)
		}
		return err
	})
	return sorted(entries), err
}

// An entry is kept whole in the record of each of its sites, or if it has none in the record of its name.
const (
	sitePrefix  = "site:"
	titlePrefix = "title:"
)

func decodeRecord(value []byte) (entries []Entry, err error) {
	if value != nil && json.Unmarshal(value, &entries) != nil {
		return nil, errors.New("the vault holds a record that this version of Horcrux cannot read")
	}
	return entries, nil
}

func entriesOf(records table.Records) (entries []Entry, err error) {
	seen := map[string]bool{}
	for _, value := range records {
		found, err := decodeRecord(value)
		if err != nil {
			return nil, err
		}
		for _, e := range found {
			if !seen[e.ID] {
				seen[e.ID], entries = true, append(entries, e)
			}
		}
	}
	return entries, nil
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
