package vault

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/roster"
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

// Kit returns a recovery kit, having checked that it works. In format 2 each kit is
// new, is listed by Devices, and works until it is revoked. In format 1 a Reshare voids it.
func (v *Vault) Kit(ctx context.Context) (Kit, error) {
	if err := checkName(v.options.Name); err != nil {
		return Kit{}, err
	}
	var c config.Config
	seed := roster.NewSeed()
	err := v.reconfigure(ctx, func() (err error) {
		c, err = v.format().newKit(ctx, v, seed)
		return err
	})
	if err != nil {
		return Kit{}, err
	}
	return Kit{kitContent{&c, v.home}}, nil
}

// Fingerprint returns what Devices shows for the kit.
func (k Kit) Fingerprint() string { return string(roster.SeedOf(k.content.Config).Fingerprint()) }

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
