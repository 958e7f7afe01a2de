package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/connect"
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
	// This marks the device that asked.
	This bool `json:"this"`
	// Stranded marks a kit that can no longer find the vault: it knows none of the keystores, or is too many re-sharings old.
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
	r, err := v.roster(ctx)
	if err != nil {
		return nil, err
	}
	own := r.Holding(v.config.Seed)
	for _, recipient := range r.Recipients {
		knowsOne := slices.ContainsFunc(v.config.Keystores, func(k config.Keystore) bool { return k.Number <= recipient.Keystores })
		devices = append(devices, Device{
			Name: recipient.Name, Kind: recipient.Kind, Added: recipient.Added, By: recipient.By, This: own != nil && own.Name == recipient.Name,
			Stranded: recipient.Kind != roster.Device && (!knowsOne || r.Resharings-recipient.Resharings > table.MaxRetired),
		})
	}
	return devices, nil
}

func (v *Vault) roster(ctx context.Context) (*roster.Roster, error) {
	value, err := v.table.Lookup(ctx, table.RootRecord)
	if err != nil {
		return nil, err
	}
	return v.format().roster(v, value)
}

// lacksOwnName reports whether the roster can be read, and has this device only as a kit or not at all, as one from a backup may.
func (v *Vault) lacksOwnName(ctx context.Context) bool {
	r, err := v.roster(ctx)
	return err == nil && !r.HasDevice(v.config.Seed)
}

func (v *Vault) warnOfStrandedKits(ctx context.Context) {
	devices, _ := v.devices(ctx)
	for _, d := range devices {
		if d.Stranded {
			v.warn("%s can no longer find the vault; print a new 'horcrux kit', and revoke that one", d.Name)
		}
	}
}

// Revoke shuts a device or kit out by a Reshare that leaves it no letter, and has servers refuse
// it. If the name is this device's, it gets new keys, which shuts out copies of its config.json.
//
// Revoke returns what only the owner can do, a sentence each: credentials of
// clouds are shared by all devices. After an error the Reshare may have taken effect,
// and if it is known to have, they are returned all the same.
func (v *Vault) Revoke(ctx context.Context, name string) (chores []string, err error) {
	var revoked *roster.Recipient
	err = v.reconfigure(ctx, func() error {
		r, err := v.roster(ctx)
		if err != nil {
			return err
		}
		if revoked = cmp.Or(revoked, r.Named(name)); revoked == nil {
			return fmt.Errorf("%w: no device or kit has that name", ErrNotFound)
		}
		own := r.Holding(v.config.Seed)
		renewed := own != nil && own.LoginKey.Equal(revoked.LoginKey)
		if renewed {
			if err := v.takeOwnSeed(ctx); err != nil {
				return err
			}
		}
		swept, err := v.reshare(ctx, Resharing{}, move{edit: func(r *roster.Roster) {
			r.Revoke(*revoked)
			if heir := r.Holding(v.config.Seed); renewed && revoked.Kind == roster.Device && heir != nil {
				heir.Name, heir.By = revoked.Name, revoked.By
			}
		}})
		if err != nil {
			return err
		}
		if chores = v.chores(ctx); !swept {
			return errRevokedInPart
		}
		return nil
	})
	return chores, err
}

var errRevokedInPart = fmt.Errorf("%w: it can read nothing new, but some keystore still lets it in; 'horcrux fsck --repair' finishes that when all are back", ErrUnavailable)

// chores says what a revoked device can still do to each keystore, and how to stop it.
func (v *Vault) chores(ctx context.Context) (chores []string) {
	r, err := v.roster(ctx)
	for i, m := range v.table.Members {
		place, _ := connect.Parse(v.config.Keystores[i].URL, v.home) // Open has parsed it
		chore := place.Rotation(v.config.Keystores[i].Identity)
		if err == nil && errors.Is(keystore.Admit(ctx, m.Store, r.Admitted(v.config.Pass), false), keystore.ErrOldServer) {
			chore = "it runs an earlier 'horcrux serve', which still lets every device in. Upgrade it, and run 'horcrux reshare'"
		}
		if chore != "" {
			chores = append(chores, m.Name+": "+chore+".")
		}
	}
	return chores
}

// admitOnlyRoster returns the step of a sweep that has a server refuse whoever was revoked.
func (v *Vault) admitOnlyRoster(pass []byte) func(context.Context, table.Member, []byte) error {
	return func(ctx context.Context, m table.Member, record []byte) error {
		r, _ := roster.Parse(record)
		if r == nil || !r.Revoked {
			return nil
		}
		return ignoreOldServer(keystore.Admit(ctx, m.Store, r.Admitted(pass), true))
	}
}

func ignoreOldServer(err error) error {
	if errors.Is(err, keystore.ErrOldServer) {
		return nil
	}
	return err
}

// enrolRecipient adds a device or kit to the roster, even during an outage.
func (v *Vault) enrolRecipient(ctx context.Context, recipient roster.Recipient) error {
	r, err := v.roster(ctx)
	if err != nil {
		return err
	}
	if own := r.Holding(v.config.Seed); own != nil {
		recipient.By = own.Name
	}
	return v.writeBatch(ctx, batch{Enrol: &recipient}, table.NewID(), writeMode{mayQueue: true})
}

// takeOwnSeed gives this device keys that no kit or copy shares. The caller holds the vault exclusively.
func (v *Vault) takeOwnSeed(ctx context.Context) error {
	c, seed := *v.config, roster.NewSeed()
	if err := v.enrolRecipient(ctx, seed.Recipient(v.deviceName(), roster.Device, v.today())); err != nil {
		return err
	}
	c.Seed = seed
	if err := c.Save(v.home); err != nil {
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
