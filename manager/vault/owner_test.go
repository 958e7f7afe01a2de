package vault

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/Azure/azure-sdk-for-go/sdk/data/aztables"

	"horcrux/internal/testenv"
	"horcrux/internal/testenv/emulator"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/storetest"
	"horcrux/manager/serve"
)

// holders are keystores on which any number of vaults can be made.
type holders struct {
	setup      Setup
	credential func(int, string, string) (string, error)
	memory     []*storetest.Memory // if set, these stand in for the URLs
}

func inMemory(threshold, members int) holders {
	h := holders{setup: Setup{Threshold: threshold, Slots: MinSlots}}
	for i := range members {
		h.setup.Keystores, h.memory = append(h.setup.Keystores, fmt.Sprint("dir:/nowhere/", i)), append(h.memory, &storetest.Memory{})
	}
	return h
}

// clouds are the endpoints of the emulators.
type clouds struct {
	dynamo, azure string
	// inBatches lets Azurite fill and drop an area with one request, as Azure does.
	inBatches bool
}

func startClouds(t *testing.T) clouds {
	return clouds{dynamo: emulator.DynamoDB(t), azure: emulator.AzureTables(t)}
}

// azureSecret returns the account key, or makes the table and returns a signature for the whole account. Only under that does Azurite take a batch.
func (c clouds) azureSecret(t *testing.T, table string) string {
	if !c.inBatches {
		return emulator.AzureKey
	}
	key, err := aztables.NewSharedKeyCredential(emulator.AzureAccount, emulator.AzureKey)
	check(t, err)
	client, err := aztables.NewClientWithSharedKey(c.azure+"/"+table, key, nil)
	check(t, err)
	_, err = client.CreateTable(t.Context(), nil)
	check(t, err)
	sas, err := aztables.AccountSASSignatureValues{Permissions: "rwdlau", Services: "t", ResourceTypes: "sco", ExpiryTime: time.Now().UTC().Add(time.Hour)}.Sign(key)
	check(t, err)
	return sas.Encode() + "&tn=" + table
}

// oneOfEachKind is 3-of-4 over a folder, a server, DynamoDB and Azure. All are new each time: other vaults
// would slow the listing of a table, and their revoked devices would use up the server's failed logins.
func (c clouds) oneOfEachKind(t *testing.T, root string) holders {
	serverDir, table := filepath.Join(root, "server"), "t"+strings.ToLower(rand.Text())
	urls := []string{
		"dir:" + filepath.Join(root, "folder"), storetest.Serve(t, serve.Config{Dir: serverDir}),
		"dynamodb://eu-west-1/" + table + "?endpoint=" + c.dynamo,
		"azure://" + emulator.AzureAccount + "/" + table + "?endpoint=" + c.azure,
	}
	azureSecret := c.azureSecret(t, table)
	return holders{setup: Setup{Keystores: urls, Slots: MinSlots}, credential: func(_ int, _, name string) (string, error) {
		if name == "HORCRUX_PAIRING_CODE" {
			return serve.NewPairingCode(serverDir)
		}
		return map[string]string{
			"AWS_ACCESS_KEY_ID": emulator.AWSKeyID, "AWS_SECRET_ACCESS_KEY": emulator.AWSSecret, "AZURE_STORAGE_KEY": azureSecret,
		}[name], nil
	}}
}

var errDown = errors.New("connection refused")

// without takes one keystore away, and leaves the others to next.
func without(away int, next hook) hook {
	return func(ctx context.Context, member int, call storetest.Call) error {
		switch {
		case member == away:
			return errDown
		case next != nil:
			return next(ctx, member, call)
		}
		return call.Do()
	}
}

// owner has one vault on the devices a, b and c, and a kit. It begins with the accounts of alice and bob.
type owner struct {
	testing.TB
	holders
	root   string
	kit    Kit
	warned warnings
	homes  int
}

func newOwner(t testing.TB, h holders, format int) *owner {
	o := &owner{TB: t, holders: h, root: testenv.MemoryDir(t)}
	options := o.options("a", nil)
	options.format = format
	v := create(t, o.home("a"), h.setup, options)
	add(t, v, account("a.example", "alice"), account("b.example", "bob"))
	v.options.Name = "paper"
	var err error
	o.kit, err = v.Kit(t.Context())
	check(t, errors.Join(err, v.Close(), o.join("b", password, nil), o.join("c", password, nil)))
	return o
}

// fork returns a copy of an owner whose keystores are in memory.
func (o *owner) fork() *owner {
	twin := &owner{TB: o.TB, holders: inMemory(o.setup.Threshold, len(o.memory)), root: testenv.MemoryDir(o), kit: o.kit}
	check(o, os.CopyFS(twin.root, os.DirFS(o.root)))
	for i, store := range o.memory {
		twin.memory[i].Restore(store.Dump())
	}
	return twin
}

func (o *owner) home(device string) string { return filepath.Join(o.root, device) }

func (o *owner) options(name string, h hook) Options {
	return Options{Name: name, Warn: o.warned.add, Credential: o.credential, intercept: func(url string, store keystore.Store) keystore.Store {
		member := slices.Index(o.setup.Keystores, url)
		if o.memory != nil {
			store = o.memory[member]
		}
		if h == nil {
			return store
		}
		return storetest.Hooked{Store: store, Hook: func(ctx context.Context, call storetest.Call) error { return h(ctx, member, call) }}
	}}
}

func (o *owner) join(device, password string, h hook) error {
	v, err := Join(o.Context(), o.home(device), password, o.kit, nil, o.options(device, h))
	if err != nil {
		return err
	}
	return v.Close()
}

// recovered returns a new device that has joined from the kit.
func (o *owner) recovered(password string, h hook) string {
	o.Helper()
	o.homes++
	device := fmt.Sprint("new", o.homes)
	check(o, o.join(device, password, h))
	return device
}

// on runs one command's worth on a device.
func (o *owner) on(device, password string, h hook, do func(*Vault) error) error {
	v, err := Open(o.home(device), password, o.options(device, h))
	if err != nil {
		return err
	}
	defer v.Close()
	return do(v)
}

func (o *owner) must(device string, h hook, do func(*Vault) error) {
	o.Helper()
	check(o, o.on(device, password, h, do))
}

// read returns every username with its password, or with none if that is as account made it.
func (o *owner) read(device, password string, h hook) (string, error) {
	var seen []string
	err := o.on(device, password, h, func(v *Vault) error {
		entries, err := v.List(o.Context())
		for _, e := range entries {
			seen = append(seen, strings.TrimSuffix(e.Username+"="+e.Password, "=password of "+e.Username))
		}
		return err
	})
	slices.Sort(seen)
	return strings.Join(seen, " "), err
}

func (o *owner) sees(device string, h hook) string {
	o.Helper()
	seen, err := o.read(device, password, h)
	check(o, err)
	return seen
}

func (o *owner) expect(device string, h hook, want string) {
	o.Helper()
	if got := o.sees(device, h); got != want {
		o.Fatalf("%s sees %q, want %q", device, got, want)
	}
}

// changing returns a command that queues a change to the only entry of a site.
func changing(ctx context.Context, site string, change func(old Entry) Change) func(*Vault) error {
	return func(v *Vault) error {
		found, err := v.Lookup(ctx, site)
		if err != nil {
			return err
		} else if len(found) != 1 {
			return fmt.Errorf("%s has %d entries", site, len(found))
		}
		_, err = v.Queue(ctx, []Change{change(found[0])})
		return err
	}
}

func toPassword(password string) func(Entry) Change {
	return func(old Entry) Change {
		e := old.Clone()
		e.Password = password
		return Change{Old: &old, New: &e}
	}
}

func ofKind(kind Kind) func(Entry) Change {
	return func(old Entry) Change { return Change{Old: &old, Kind: kind} }
}

func adding(ctx context.Context, site, username string) func(*Vault) error {
	return func(v *Vault) error {
		_, err := v.Queue(ctx, []Change{{New: new(account(site, username)), Unique: true}})
		return err
	}
}
