package vault

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore/connect"
	"horcrux/manager/internal/private"
	"horcrux/manager/internal/table"
)

// MaxKitBytes bounds the text that ParseKit reads.
const MaxKitBytes = config.MaxBytes

// Kit is a recovery kit: config.json in a form for paper. It is no more and no less secret than that file.
type Kit struct{ content kitContent }

type kitContent struct {
	*config.Config
	// Home is where the kit was made, for finding the folders that were inside it.
	Home string `json:"home,omitempty"`
}

// Kit returns the vault's recovery kit, having checked that it works. A Reshare voids it.
func (v *Vault) Kit(ctx context.Context) (kit Kit, err error) {
	err = v.use(ctx, func(t *table.Table) error {
		c := *v.config
		c.Pending = nil
		kit.content = kitContent{&c, v.home}
		return t.Verify(ctx)
	})
	return kit, err
}

// String returns the kit's numbered lines.
func (k Kit) String() string {
	data, _ := json.Marshal(k.content) // it has nothing that fails to encode
	return config.EncodeKit(data)
}

// ParseKit finds a kit in text, as printed or as typed in from paper. A config.json will also do.
func ParseKit(text string) (kit Kit, err error) {
	data := []byte(text)
	if len(text) > MaxKitBytes {
		err = fmt.Errorf("it is longer than %d bytes", MaxKitBytes)
	} else if !strings.HasPrefix(strings.TrimSpace(text), "{") {
		data, err = config.DecodeKit(text)
	}
	if err == nil {
		kit.content.Config, err = config.Parse(data)
	}
	if err == nil {
		err = json.Unmarshal(data, &kit.content)
	}
	if err != nil {
		return Kit{}, fmt.Errorf("%w recovery kit: %w", ErrInvalid, err)
	}
	return kit, nil
}

// Join sets up home from a kit that ParseKit or Vault.Kit returned, and opens the vault.
// Moved maps the URL of a keystore in the kit to the URL at which this device finds it.
//
// Nothing is saved unless the keystores accept the kit and the password. A
// config.json in home is replaced only if it belongs to the same vault.
func Join(ctx context.Context, home, password string, kit Kit, moved map[string]string, options Options) (*Vault, error) {
	home, err := filepath.Abs(home)
	if err != nil {
		return nil, err
	}
	c, err := kit.configFor(home, moved)
	if err != nil {
		return nil, err
	}
	unlock, err := lockHome(ctx, home)
	if err != nil {
		return nil, err
	}
	defer unlock()
	switch present, err := loadConfig(home); {
	case errors.Is(err, ErrNoVault):
	case err != nil:
		return nil, fmt.Errorf("%w; move it away first", err)
	case present.Vault != c.Vault:
		return nil, fmt.Errorf("another vault %w in %s", ErrExists, home)
	}
	v := &Vault{home: home, options: options, masker: c.KDF.Stretch(password)}
	if err := v.adopt(c); err != nil {
		return nil, err
	}
	if err = v.table.Verify(ctx); err == nil {
		err = c.Save(home)
	}
	if err != nil {
		return nil, errors.Join(err, v.Close())
	}
	return v, nil
}

func lockHome(ctx context.Context, home string) (unlock func(), err error) {
	if err := private.MakeDir(home); err != nil {
		return nil, err
	}
	return config.Lock(ctx, home)
}

func (k Kit) configFor(home string, moved map[string]string) (*config.Config, error) {
	c := *k.content.Config
	c.Keystores = slices.Clone(c.Keystores)
	shown := make([]string, len(c.Keystores))
	for i, keystore := range c.Keystores {
		here, err := connect.Parse(keystore.URL, home)
		if err != nil {
			return nil, fmt.Errorf("%w recovery kit: keystore %d: %w", ErrInvalid, i+1, err)
		}
		there, _ := connect.Parse(keystore.URL, k.content.Home)
		// Folders that were inside the old home are inside this one if it was restored, and otherwise still there.
		if shown[i] = there.String(); !folderExists(here) && k.content.Home != "" && folderExists(there) {
			c.Keystores[i].URL = filepath.ToSlash(shown[i])
		}
	}
	for from, to := range moved {
		i := slices.Index(shown, from)
		if i < 0 {
			return nil, fmt.Errorf("%w keystore to move: the kit has only %s", ErrInvalid, strings.Join(shown, ", "))
		}
		urls, err := normalizeAll([]string{to}, home)
		if err != nil {
			return nil, err
		}
		if scheme, _, _ := strings.Cut(from, ":"); !strings.HasPrefix(urls[0], scheme+":") {
			return nil, fmt.Errorf("%w keystore to move: it cannot change its kind", ErrInvalid)
		}
		c.Keystores[i].URL = urls[0]
	}
	return &c, nil
}

func folderExists(place connect.Place) bool {
	path, ok := place.(connect.Folder)
	if !ok {
		return false
	}
	_, err := os.Stat(string(path))
	return err == nil
}
