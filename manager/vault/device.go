package vault

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/roster"
	"horcrux/manager/internal/table"
)

const maxNameBytes = 40

// Device is a device or a recovery kit that can open the vault.
type Device struct {
	Name string `json:"name"`
	// Kind is "device", "kit", or "earlier" for all those from before the Upgrade.
	Kind string `json:"kind"`
	// Added is a date, and By names the device or kit from which it was set up.
	Added string `json:"added"`
	By    string `json:"by,omitempty"`
	// Fingerprint stands for its keys. The device or kit shows the same.
	Fingerprint string `json:"fingerprint"`
	// Unknown marks keys that this device has not pinned and that no known key vouched for.
	Unknown bool `json:"unknown,omitempty"`
	// This marks the device that asked.
	This bool `json:"this"`
	// Stranded marks a kit that knows none of the keystores, and a kit or device that was last heard of too many re-sharings ago.
	Stranded bool `json:"stranded,omitempty"`
}

// Devices lists the devices and kits of a vault of format 2, oldest first.
func (v *Vault) Devices(ctx context.Context) (devices []Device, err error) {
	err = v.use(ctx, func(*table.Table) error {
		devices, err = v.devices(ctx)
		return err
	})
	return devices, err
}

func (v *Vault) devices(ctx context.Context) (devices []Device, err error) {
	rv, err := v.review(ctx)
	if err != nil {
		return nil, err
	}
	for _, r := range rv.Recipients {
		devices = append(devices, v.describe(rv, r))
	}
	return devices, nil
}

func (v *Vault) describe(rv *roster.Review, r roster.Recipient) Device {
	key := r.Fingerprint()
	knowsAKeystore := r.Kind == roster.Device || slices.ContainsFunc(v.config.Keystores, func(k config.Keystore) bool { return k.Number <= r.Keystores })
	return Device{
		Name: r.Name, Kind: r.Kind, Added: r.Added, By: r.By, Fingerprint: string(key), Unknown: rv.Pin(key) == nil,
		This: key == roster.SeedOf(v.config).Fingerprint(), Stranded: !knowsAKeystore || rv.Resharings-r.Resharings > table.MaxRetired,
	}
}

func (v *Vault) warnOfStranded(ctx context.Context) {
	devices, _ := v.devices(ctx)
	for _, d := range devices {
		switch {
		case !d.Stranded:
		case d.Kind == roster.Device:
			v.warn("%s may no longer find the vault, since it has missed too many re-sharings; if so, 'horcrux join' there with a new kit", d.Name)
		default:
			v.warn("%[1]s can no longer find the vault; print a new 'horcrux kit', and revoke %[1]s", d.Name)
		}
	}
}

// checkInEvery is how many re-sharings a device follows before it says so in the roster.
const checkInEvery = 5

// checkIn keeps this device's entry up to date. It may have none of its own, as after an upgrade or in a roster from a backup.
func (v *Vault) checkIn(ctx context.Context) {
	rv, err := v.takeNote(ctx, "")
	if err != nil {
		return
	}
	switch own := rv.Holding(v.config.Seed); {
	case own == nil || own.Kind != roster.Device:
		v.tryOwnSeed(ctx)
	case !rv.StoredHas(v.config.Seed) || rv.Resharings-own.Resharings >= checkInEvery:
		own.Resharings = rv.Resharings
		_ = v.writeBatch(ctx, batch{Enrol: own, Sponsors: rv.LostSponsors(*own)}, table.NewID(), writeMode{mayQueue: true}) // the next re-sharing brings another chance
	}
}

// takeOwnSeed gives this device keys that no kit or copy shares. The caller holds the vault exclusively.
func (v *Vault) takeOwnSeed(ctx context.Context) error {
	seed := roster.NewSeed()
	if err := v.enrolRecipient(ctx, seed.Recipient(v.deviceName(), roster.Device, v.today())); err != nil {
		return err
	}
	c := *v.config
	c.Seed = seed
	if err := v.save(&c); err != nil {
		return err
	}
	return v.adopt(access{&c, v.masker})
}

// tryOwnSeed is takeOwnSeed for a recovery, which nothing may hold up.
func (v *Vault) tryOwnSeed(ctx context.Context) {
	if err := v.takeOwnSeed(ctx); err != nil {
		cause, _, _ := strings.Cut(err.Error(), "\n")
		v.warn("this device is not listed under a name of its own, and is revoked with what it was set up from; 'horcrux join' on its config.json tries again (%s)", cause)
	}
}

func (v *Vault) today() string { return v.now().Format(time.DateOnly) }

func (v *Vault) deviceName() string {
	host, _ := os.Hostname()
	if host, _, _ = strings.Cut(host, "."); host == "" || checkName(host) != nil {
		host = "device"
	}
	return cmp.Or(v.options.Name, host)
}

func checkName(name string) error {
	if len(name) > maxNameBytes || !utf8.ValidString(name) || strings.TrimLeft(strings.TrimSpace(name), "-") != name ||
		strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return fmt.Errorf("%w name: it is up to %d bytes of plain text, and does not start with a dash or a space", ErrInvalid, maxNameBytes)
	}
	return nil
}
