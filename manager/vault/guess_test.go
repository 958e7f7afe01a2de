package vault

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"horcrux/internal/testenv/emulator"
	"horcrux/manager/internal/config"
	"horcrux/manager/internal/roster"
	"horcrux/manager/internal/table"
)

// TestMixedKeystores runs one vault over a folder, a server, DynamoDB and Azure.
func TestMixedKeystores(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	home, h := filepath.Join(root, "home"), startClouds(t).oneOfEachKind(t, root)
	urls := h.setup.Keystores
	_, dynamo, _ := strings.Cut(urls[2], "endpoint=")
	var warned warnings
	options := Options{Warn: warned.add, Credential: h.credential}
	v := create(t, home, Setup{Keystores: urls, Threshold: 4, Slots: MinSlots}, options)
	stored := add(t, v, account("example.com", "alice"), account("example.org", "bob"))
	_, err := v.Write(t.Context(), []Change{{Old: &stored[1]}})
	check(t, err)
	// The second table has the first one's access key, and the server is paired anew.
	check(t, v.Reshare(t.Context(), Resharing{Remove: urls[1:2], Add: []string{urls[1], "dynamodb://eu-west-1/second?endpoint=" + dynamo}, Threshold: 5}))
	health, err := v.Scrub(t.Context())
	if err != nil || !health.Sound() || health.Untidy || usernames(t, v, "example.com") != "alice" || warned.text != "" {
		t.Fatalf("%+v, %v\n%s", health, err, warned.text)
	}

	t.Run("only a keystore rejects a password", func(t *testing.T) {
		expectError(t, open(t, home, newPassword, options).Verify(t.Context()), ErrWrongPassword)
	})
	t.Run("config.json has nothing that could test a guess", func(t *testing.T) { expectNoVerifier(t, home) })
	t.Run("nor has a letter beside it", func(t *testing.T) { expectNoVerifierInLetter(t, home, options) })
	t.Run("files are private and hold no secret", func(t *testing.T) {
		expectPrivate(t, root, "example.com", "alice", password, emulator.AWSSecret, emulator.AzureKey)
	})
	t.Run("status counts two tables as one holder", func(t *testing.T) {
		if !slices.ContainsFunc(v.Protections(), func(p Protection) bool { return !p.Holds && strings.Contains(p.Threat, dynamo) }) {
			t.Error(v.Protections())
		}
	})
}

func expectNoVerifier(t *testing.T, home string) {
	// A new field fails this until someone has made sure that it cannot test a guess.
	reviewed := strings.Fields(`.format .kdf.memory_mib .kdf.name .kdf.passes .kdf.salt .key.masked .key.nonce
		.keystores.identity .keystores.number .keystores.secret.masked .keystores.secret.nonce .keystores.url
		.known.pins.entry.added .known.pins.entry.keystores .known.pins.entry.kind .known.pins.entry.letter_key
		.known.pins.entry.login_key .known.pins.entry.name .known.pins.fingerprint .known.pins.name
		.layout .pass .seed .signer .threshold .vault`)
	data, err := os.ReadFile(config.Path(home))
	check(t, err)
	var tree any
	check(t, json.Unmarshal(data, &tree))
	fields := map[string]bool{}
	collectFields(tree, "", fields)
	if got := slices.Sorted(maps.Keys(fields)); !slices.Equal(got, reviewed) {
		t.Errorf("config.json has the fields %v", got)
	}

	c, err := config.Parse(data)
	check(t, err)
	masked := []config.Masked{c.Key}
	for _, k := range c.Keystores {
		if len(k.Secret.Bytes) > 0 {
			masked = append(masked, k.Secret)
		}
	}
	// All that a guesser can see of a password's credentials: their lengths, and which are equal.
	pattern := func(password string) (seen string) {
		v := open(t, home, password, Options{})
		for _, a := range masked {
			seen += fmt.Sprint(len(v.masker.Unmask(a)))
			for _, b := range masked {
				seen += fmt.Sprint(bytes.Equal(v.masker.Unmask(a), v.masker.Unmask(b)))
			}
		}
		return seen
	}
	right := pattern(password)
	for i := range 20 {
		if wrong := pattern(fmt.Sprint("guess ", i)); wrong != right {
			t.Fatalf("a wrong password stands out:\n%s\n%s", wrong, right)
		}
	}
	for _, m := range masked {
		// Text, padding or a marker would show in the right password's bytes as too few with the top bit set, or clear.
		secret := c.KDF.Stretch(password).Unmask(m)
		if high := len(slices.DeleteFunc(slices.Clone(secret), func(b byte) bool { return b < 0x80 })); high == 0 || high == len(secret) {
			t.Errorf("a secret of %d bytes is not random", len(secret))
		}
	}
}

// Whoever takes a device may find a letter in a folder on it. That must add no second mask of a secret.
func expectNoVerifierInLetter(t *testing.T, home string, options Options) {
	stale, err := config.Load(home)
	check(t, err)
	before := open(t, home, password, options)
	check(t, open(t, home, password, options).Reshare(t.Context(), Resharing{}))
	moved, ok := errors.AsType[*table.MovedError](before.table.Verify(t.Context()))
	if !ok {
		t.Fatal("the layout was not replaced")
	}
	next, _, err := roster.Open(moved.Successors[0].Letter, stale)
	check(t, err)
	for i, k := range next.Keystores {
		if !reflect.DeepEqual(k.Secret, stale.Keystores[i].Secret) {
			t.Errorf("the credential of keystore %d is masked twice", i+1)
		}
	}
	if masker := stale.KDF.Stretch(password); bytes.Equal(masker.Unmask(next.Key), masker.Unmask(stale.Key)) {
		t.Error("the key is masked twice")
	}
}

func collectFields(node any, path string, fields map[string]bool) {
	switch node := node.(type) {
	case map[string]any:
		for name, child := range node {
			collectFields(child, path+"."+name, fields)
		}
	case []any:
		for _, child := range node {
			collectFields(child, path, fields)
		}
	default:
		fields[path] = true
	}
}

func expectPrivate(t *testing.T, root string, secrets ...string) {
	files := 0
	check(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		check(t, err)
		info, err := entry.Info()
		check(t, err)
		if info.Mode().Perm()&0o077 != 0 && path != root && runtime.GOOS != "windows" {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		if entry.IsDir() {
			return nil
		}
		files++
		data, err := os.ReadFile(path)
		for _, secret := range secrets {
			if bytes.Contains(data, []byte(secret)) {
				t.Errorf("%s holds %q", path, secret)
			}
		}
		return err
	}))
	if files < 8 {
		t.Errorf("only %d files were checked", files)
	}
}

func TestProtectionsFollowTheSetUp(t *testing.T) {
	folder := func(name string) config.Keystore { return config.Keystore{URL: "dir:" + name} }
	server := func(name string) config.Keystore {
		return config.Keystore{URL: "https://" + name, Identity: name, Secret: config.Masked{Bytes: []byte{1}}}
	}
	for _, test := range []struct {
		threshold int
		keystores []config.Keystore
		exposed   string
	}{
		{2, []config.Keystore{folder("a"), folder("b"), folder("c")}, "theft of this device, loss of this device"},
		{2, []config.Keystore{folder("a"), server("b"), server("c")}, ""},
		{3, []config.Keystore{folder("a"), server("b"), server("c")}, "loss of a keystore, loss of this device"},
		{2, []config.Keystore{folder("a"), server("b"), server("b")}, "a breach or failure of the server with the key b"},
	} {
		v := &Vault{access: access{config: &config.Config{KDF: config.NewKDF(64, 3), Layout: config.Layout{Threshold: test.threshold, Keystores: test.keystores}}}}
		var exposed []string
		for _, p := range v.Protections() {
			if !p.Holds && !strings.HasPrefix(p.Threat, "malware") {
				exposed = append(exposed, p.Threat)
			}
		}
		if got := strings.Join(exposed, ", "); got != test.exposed {
			t.Errorf("%d of %v is exposed to %q", test.threshold, test.keystores, got)
		}
	}
}
