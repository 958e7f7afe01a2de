package vault

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/connect"
	"horcrux/manager/internal/roster"
	"horcrux/manager/internal/table"
)

// NotePrefix begins a message for Options.Warn that tells of something ordinary, such as a new device.
const NotePrefix = "note: "

// Options are a vault's links to the program that uses it. The zero value is valid.
type Options struct {
	// Warn is told of each keystore that fails while the operation succeeds, and of what other devices have changed.
	// It may be called from any goroutine until Close returns.
	Warn func(message string)
	// Credential is asked for what a new keystore needs, by the name of the
	// usual environment variable, such as AWS_SECRET_ACCESS_KEY. Position
	// counts from 0 among the keystores that are being added.
	Credential func(position int, keystoreURL, name string) (string, error)
	// Confirm is asked, after a warning, whether Join should go on although this
	// device could not write to every keystore. An error stops it. Nil goes on.
	Confirm func() error
	// Name is what Devices will call the device that Create or Join sets up, or the
	// kit that Kit returns. The default is the host's name, and for a kit the date.
	Name string

	// Tests may come between the vault and a keystore, set the date, and have Create make an earlier format.
	format    int
	intercept func(url string, store keystore.Store) keystore.Store
	now       func() time.Time
}

// Vault is an open vault. It is safe for concurrent use, and holds no entry between calls.
type Vault struct {
	home    string
	options Options
	// password is kept until the keystores first accept it, since it may be meant for a later config.json.
	password atomic.Pointer[string]

	// mutex is held for reading during an operation, and for writing to change the layout.
	mutex sync.RWMutex
	access
	table *table.Table
	// savedText is config.json as this process last read or wrote it. It lags behind access if a save has failed.
	savedText []byte
	// lockErr says why the exclusive user of the vault has no lock on config.json.
	lockErr error
}

// access is a config.json, and the stretched password that unmasks it.
type access struct {
	config *config.Config
	masker config.Masker
}

// Open stretches the master password for the vault whose config.json is in the
// folder home. Only keystores can reject a password, and Open asks none.
func Open(home, password string, options Options) (*Vault, error) {
	home, err := filepath.Abs(home)
	if err != nil {
		return nil, err
	}
	text := configText(home)
	c, err := loadConfig(home)
	if err != nil {
		return nil, err
	}
	v, err := newVault(home, password, c, options)
	if err == nil {
		v.savedText, err = text, v.adopt(v.access)
	}
	if err != nil {
		return nil, err
	}
	return v, nil
}

// newVault returns a vault that has no table yet.
func newVault(home, password string, c *config.Config, options Options) (*Vault, error) {
	masker, err := stretch(c.KDF, password)
	v := &Vault{home: home, options: options, access: access{c, masker}}
	v.password.Store(&password)
	return v, err
}

// stretch is a variable so that tests, which open thousands of vaults with one password, can remember its results.
var stretch = func(kdf config.KDF, password string) (config.Masker, error) {
	if err := kdf.CheckMemory(); err != nil {
		return nil, err
	}
	return kdf.Stretch(password), nil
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

func (v *Vault) warn(format string, args ...any) {
	if v.options.Warn != nil {
		v.options.Warn(fmt.Sprintf(format, args...))
	}
}

func (v *Vault) now() time.Time {
	now := time.Now
	if v.options.now != nil {
		now = v.options.now
	}
	return now().UTC().Truncate(time.Second)
}

func statePath(home string) string { return filepath.Join(home, "state.json") }

// adopt makes a the configuration in use.
func (v *Vault) adopt(a access) error {
	t, err := v.openTable(a, table.Options{StatePath: statePath(v.home), Warn: v.options.Warn})
	if err != nil {
		return err
	}
	if v.table != nil {
		v.table.Close()
		t.Inherit(v.table)
	}
	v.access, v.table = a, t
	return nil
}

func (v *Vault) openTable(a access, options table.Options) (*table.Table, error) {
	c := a.config
	layout := table.Layout{Vault: c.Vault, ID: c.ID, Key: a.masker.Unmask(c.Key), Threshold: c.Threshold, Queues: a.format().hasQueue()}
	keys := sync.OnceValue(func() []ed25519.PrivateKey { return roster.LoginKeys(c) })
	for _, k := range c.Keystores {
		member, err := v.openMember(k, keystore.Credentials{Identity: k.Identity, Secret: a.masker.Unmask(k.Secret), Keys: keys})
		if err != nil {
			return nil, fmt.Errorf("keystore %d in %s: %w", len(layout.Members)+1, config.Path(v.home), err)
		}
		layout.Members = append(layout.Members, member)
	}
	options.Replay, options.Shed, options.Swept = replay, v.shedVersions, admitOnlyRoster(c.Pass)
	return table.Open(layout, options), nil
}

func (v *Vault) openMember(k config.Keystore, credentials keystore.Credentials) (table.Member, error) {
	place, err := connect.Parse(k.URL, v.home)
	if err != nil {
		return table.Member{}, err
	}
	store, err := place.Open(credentials)
	if v.options.intercept != nil {
		store = v.options.intercept(k.URL, store)
	}
	_, local := place.(connect.Folder)
	return table.Member{Store: store, Name: place.String(), Local: local, Guarded: len(k.Secret.Bytes) > 0, Elsewhere: k.Elsewhere}, err
}

// Close waits for the clean-up after the last write and for outstanding warnings. Nothing may be called after it.
func (v *Vault) Close() error {
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.table.Close()
	v.password.Store(nil)
	clear(v.masker)
	return nil
}

// use runs do on the table, and again if a re-sharing has replaced it.
func (v *Vault) use(ctx context.Context, do func(*table.Table) error) error {
	v.refresh()
	for {
		v.mutex.RLock()
		t := v.table
		err := do(t)
		v.mutex.RUnlock()
		if err == nil {
			v.password.Store(nil)
			v.watchRoster(ctx)
		}
		if !v.mayBeBehind(err) && !v.replacedHere(t, err) {
			return err
		}
		err = v.exclusively(ctx, func() error {
			if v.table != t {
				return nil
			}
			return v.follow(ctx, err)
		})
		if err != nil {
			return err
		}
	}
}

// Format returns the vault's format as this device knows it: 1, or 2 for a vault that is new or has had an Upgrade.
func (v *Vault) Format() int {
	v.mutex.RLock()
	defer v.mutex.RUnlock()
	return v.config.Format
}

// Verify fails unless the vault can be read, which proves the master password.
func (v *Vault) Verify(ctx context.Context) error {
	return v.use(ctx, func(t *table.Table) error { return t.Verify(ctx) })
}
