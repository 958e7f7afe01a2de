package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/roster"
	"horcrux/manager/internal/table"
)

// format is all that differs between the versions of a vault. Nothing else in this package asks which one it has.
type format interface {
	// hasQueue reports whether a change can wait out an outage. Such a vault also keeps earlier versions.
	hasQueue() bool
	// firstRecords completes the config.json of a new vault, and returns what its table begins with.
	firstRecords(v *Vault) table.Records
	// roster returns the devices and kits, given the table's root record. Format 1 lists none, and adds ErrOldFormat.
	roster(v *Vault, record []byte) (*roster.Roster, error)
	// newKit returns the config.json of a new kit, which has the given seed if it can have its own.
	newKit(ctx context.Context, v *Vault, seed roster.Seed) (config.Config, error)
	// move runs a re-sharing into this format, in such a way that its new key is never lost.
	move(ctx context.Context, m *move) (table.Successor, error)
}

var formats = map[int]format{1: format1{}, 2: format2{}}

func (a access) format() format { return formats[a.config.Format] }

// format1 is one config.json that all devices and kits share.
type format1 struct{}

func (format1) hasQueue() bool { return false }

func (format1) firstRecords(*Vault) table.Records { return nil }

func (format1) roster(v *Vault, _ []byte) (*roster.Roster, error) {
	return roster.OfFormat1(v.config, v.today()), ErrOldFormat
}

func (format1) newKit(_ context.Context, v *Vault, _ roster.Seed) (kit config.Config, err error) {
	if v.config.KitsVoid {
		v.config.KitsVoid = false
		err = v.save(v.config)
	}
	return *v.config, err
}

// move notes each new key in config.json before it is used.
func (format1) move(ctx context.Context, m *move) (table.Successor, error) {
	done, err := m.table.Move(ctx, table.Move{Leaving: m.leaving, Next: func() (*table.Table, error) {
		to, err := m.openNext()
		m.config.Pending = append(m.config.Pending, m.next.Layout)
		return to, cmp.Or(err, m.save(m.config))
	}})
	if err != nil && len(m.tries) > 0 && !errors.Is(err, ErrStale) {
		err = fmt.Errorf("%w\nit may yet take effect and void your recovery kits; one that 'horcrux kit' prints now works either way", err)
	}
	return done, err
}

// format2 gives each device and kit keys of its own, and lists them in a roster.
type format2 struct{}

func (format2) hasQueue() bool { return true }

func (format2) firstRecords(v *Vault) table.Records {
	c := v.config
	for i := range c.Keystores {
		c.Keystores[i].Number = i + 1
	}
	var r *roster.Roster
	r, c.Membership = roster.New(len(c.Keystores))
	r.Add(roster.Seed(c.Seed).Recipient(v.deviceName(), roster.Device, v.today()))
	c.Known = r.Review(c).Known
	return table.Records{table.RootRecord: r.Encode()}
}

// roster takes one that cannot be read for an empty one, so that a thief cannot stop his revocation by spoiling it.
func (format2) roster(_ *Vault, record []byte) (*roster.Roster, error) {
	r, _ := roster.Parse(record)
	return cmp.Or(r, &roster.Roster{}), nil
}

func (format2) newKit(ctx context.Context, v *Vault, seed roster.Seed) (config.Config, error) {
	err := v.enrolRecipient(ctx, seed.Recipient(cmp.Or(v.options.Name, "kit-"+v.today()), roster.Kit, v.today()))
	kit := *v.config
	kit.Seed, kit.Known = seed, kit.Known.ForKit()
	return kit, err
}

// move sends the new key in a letter.
func (format2) move(ctx context.Context, m *move) (table.Successor, error) {
	return m.table.Move(ctx, table.Move{Leaving: m.leaving, Next: m.openNext, HandOver: m.handOver, ShutOut: m.shutOut})
}
