package roster

import (
	"errors"
	"testing"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/table"
)

// era is a layout as one of its devices knows it.
type era struct {
	config *config.Config
	roster *Roster
	letter []byte
}

func firstEra(others ...Seed) era {
	c := &config.Config{Format: 2, Vault: table.NewID(), KDF: config.NewKDF(1, 1)}
	c.Layout = config.Layout{ID: table.NewID(), Threshold: 2, Keystores: []config.Keystore{{URL: "dir:a"}, {URL: "dir:b"}}}
	c.Key = config.Masker("key").Mask(config.Random(config.KeyBytes))
	e := era{config: c}
	e.roster, c.Membership = New(2)
	for _, seed := range append(others, c.Seed) {
		e.roster.Add(seed.Recipient("device", Device, ""))
	}
	return e
}

// next re-shares from a copy of the era, and leaves out the holders of the seeds.
func (e era) next(t testing.TB, revoked ...Seed) era {
	r, c := must(Parse(e.roster.Encode())), *e.config
	for _, seed := range revoked {
		r.Revoke(seed.Fingerprint())
	}
	c.ID = table.NewID()
	letter, err := r.HandOver(e.config.ID, &c, e.letter)
	if err != nil {
		t.Fatal(err)
	}
	c.Seed = e.config.Seed
	return era{&c, r, letter}
}

func (e era) heldBy(seed Seed) *config.Config {
	c := *e.config
	c.Seed = seed
	return &c
}

func TestALetterLeadsOverAnyNumberOfLayouts(t *testing.T) {
	kit := NewSeed()
	first := firstEra(kit)
	last := first.next(t).next(t).next(t)
	got, between, err := Open(last.letter, first.heldBy(kit))
	if err != nil || got.ID != last.config.ID || string(got.Seed) != string(kit) || len(between) != 3 {
		t.Errorf("%+v after %d layouts: %v", got, len(between), err)
	}
	if _, _, err := Open(last.letter, last.config); !errors.Is(err, ErrForged) {
		t.Errorf("a layout's own letter: %v", err)
	}
}

func TestARevokedDeviceCanNeitherReadNorForgeALetter(t *testing.T) {
	thief := NewSeed()
	first := firstEra(thief)
	second := first.next(t, thief)
	if _, _, err := Open(second.letter, first.heldBy(thief)); !errors.Is(err, ErrLeftOut) {
		t.Errorf("the thief reads: %v", err)
	}
	// It knows the first roster whole, and sees the second layout's ID and letter on any keystore.
	forged := era{second.config, first.roster, second.letter}.next(t)
	for _, victim := range []*config.Config{first.config, second.config} {
		if _, _, err := Open(forged.letter, victim); !errors.Is(err, ErrForged) {
			t.Errorf("a forged letter: %v", err)
		}
	}
}

func FuzzOpen(f *testing.F) {
	first := firstEra()
	second := first.next(f)
	f.Add(second.letter)
	f.Add([]byte(`{"chain":[{"from":"` + first.config.ID.String() + `","signer":"AA=="}],"keys":[""]}`))
	f.Fuzz(func(t *testing.T, letter []byte) {
		if got, _, err := Open(letter, first.config); err == nil && got.ID != second.config.ID {
			t.Errorf("led to %v", got.ID)
		}
	})
}

func TestAKitThatTheRosterLacksFollowsUntilARevocation(t *testing.T) {
	other := NewSeed()
	first := firstEra(other)
	unlisted, later := first.heldBy(NewSeed()), first.next(t).next(t)
	if got, _, err := Open(later.letter, unlisted); err != nil || got.ID != later.config.ID {
		t.Errorf("before a revocation: %v", err)
	}
	if _, _, err := Open(later.next(t, other).next(t).letter, unlisted); !errors.Is(err, ErrLeftOut) {
		t.Errorf("after one: %v", err)
	}
}
