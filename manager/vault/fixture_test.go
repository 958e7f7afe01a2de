package vault

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"horcrux/internal/testenv"
	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/storetest"
)

const (
	password      = "plaid walrus obeys tin comet"
	newPassword   = "eleven crisp lanterns hum offshore"
	thirdPassword = "ninety quiet herons paint the ferry"
)

var cheap = Cost{MemoryMiB: 1, Passes: 1}

// TestMain spares the tests two costs that say nothing about a vault: stretching the same password again, and collecting a small heap often.
func TestMain(m *testing.M) {
	debug.SetGCPercent(400)
	var stretched sync.Map
	slowly := stretch
	stretch = func(kdf config.KDF, password string) (config.Masker, error) {
		key := fmt.Sprint(kdf, password)
		if masker, known := stretched.Load(key); known {
			return slices.Clone(masker.(config.Masker)), nil
		}
		masker, err := slowly(kdf, password)
		if err == nil && kdf.MemoryMiB == cheap.MemoryMiB { // the benchmarks pay in full
			stretched.Store(key, slices.Clone(masker))
		}
		return masker, err
	}
	os.Exit(m.Run())
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t testing.TB, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("got %v, want %v", err, want)
	}
}

func create(t testing.TB, home string, setup Setup, options Options) *Vault {
	t.Helper()
	setup.Cost = cheap
	v, err := Create(t.Context(), home, password, setup, options)
	check(t, err)
	t.Cleanup(func() { v.Close() })
	return v
}

func open(t testing.TB, home, password string, options Options) *Vault {
	t.Helper()
	v, err := Open(home, password, options)
	check(t, err)
	t.Cleanup(func() { v.Close() })
	return v
}

func add(t testing.TB, v *Vault, entries ...Entry) []Entry {
	t.Helper()
	var changes []Change
	for _, e := range entries {
		changes = append(changes, Change{New: &e})
	}
	stored, err := v.Write(t.Context(), changes)
	check(t, err)
	return stored
}

func account(url, username string) Entry {
	return Entry{URLs: []string{url}, Username: username, Password: "password of " + username}
}

// usernames lists the vault, or with a site looks it up.
func usernames(t testing.TB, v *Vault, site ...string) string {
	t.Helper()
	read := v.List
	if len(site) > 0 {
		read = func(ctx context.Context) ([]Entry, error) { return v.Lookup(ctx, site[0]) }
	}
	entries, err := read(t.Context())
	check(t, err)
	var names []string
	for _, e := range entries {
		names = append(names, e.Username)
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

// world is a home whose keystores, named by the last digit of their URLs, are in memory.
type world struct {
	home   string
	stores [4]*storetest.Memory
	format int // of a vault that is made in it, if not the latest
}

type hook func(ctx context.Context, member int, call storetest.Call) error

func newWorld(t testing.TB) *world {
	return &world{home: testenv.MemoryDir(t), stores: [4]*storetest.Memory{{}, {}, {}, {}}}
}

func (w *world) fork(t testing.TB) *world {
	twin := newWorld(t)
	check(t, os.CopyFS(twin.home, os.DirFS(w.home)))
	for i, store := range w.stores {
		twin.stores[i].Restore(store.Dump())
	}
	return twin
}

func (w *world) options(h hook) Options {
	return Options{format: w.format, intercept: func(url string, _ keystore.Store) keystore.Store {
		member := int(url[len(url)-1] - '1')
		if h == nil {
			return w.stores[member]
		}
		return storetest.Hooked{Store: w.stores[member], Hook: func(ctx context.Context, call storetest.Call) error { return h(ctx, member, call) }}
	}}
}

func (w *world) url(number string) string { return "dir:" + filepath.Join(w.home, "keystores", number) }

func (w *world) config(t testing.TB) *config.Config {
	c, err := config.Load(w.home)
	check(t, err)
	return c
}

func quickVault(t testing.TB) *Vault {
	w := newWorld(t)
	return create(t, w.home, Setup{Slots: 211}, w.options(nil))
}

// warnings collects what a vault warns of.
type warnings struct {
	mutex sync.Mutex
	text  string
}

func (w *warnings) add(message string) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.text += message + "\n"
}
