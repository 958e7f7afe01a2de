package vault

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"horcrux/manager/internal/config"
	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/storetest"
	"horcrux/manager/internal/roster"
	"horcrux/manager/internal/table"
)

// thief is device c with a changed client.
type thief struct {
	*owner
	// spare is the seed of the keys that he smuggles in.
	spare roster.Seed
}

func newThief(o *owner) thief { return thief{o, roster.NewSeed()} }

// rewrites edits the roster as stored.
func (th thief) rewrites(edit func(v *Vault, r *roster.Roster)) {
	th.must("c", nil, func(v *Vault) error {
		check(th, v.Verify(th.Context()))
		return v.table.Update(th.Context(), table.Write{ID: table.NewID(), Names: []string{table.RootRecord}, Change: func(records table.Records) error {
			r, err := roster.Parse(records[table.RootRecord])
			edit(v, r)
			records[table.RootRecord] = r.Encode()
			return err
		}})
	})
}

// reshares edits the roster and the next config.json on their way.
func (th thief) reshares(edit func(v *Vault, r *roster.Roster)) {
	th.must("c", nil, func(v *Vault) error {
		return th.moves(v, table.NewID(), func(r *roster.Roster) { edit(v, r) })
	})
}

// moves re-shares into a layout with an ID of his choice, and checks nothing.
func (th thief) moves(v *Vault, id table.ID, edit func(*roster.Roster)) error {
	next := *v.config
	next.ID = id
	to, err := v.openTable(access{&next, v.masker}, table.Options{})
	check(th, err)
	defer to.Close()
	_, err = v.table.Move(th.Context(), table.Move{
		Next: func() (*table.Table, error) { return to, nil },
		HandOver: func(_ context.Context, _ *table.Table, records table.Records, earlier []byte) ([]byte, error) {
			r, err := roster.Parse(records[table.RootRecord])
			check(th, err)
			edit(r)
			defer func() { records[table.RootRecord] = r.Encode() }()
			return r.HandOver(v.config.ID, &next, earlier)
		},
	})
	return err
}

func (th thief) signed(v *Vault, r *roster.Roster, name string) roster.Recipient {
	return roster.Seed(v.config.Seed).Vouch(v.config.Vault, r.Resharings, th.spare.Recipient(name, roster.Kit, "2026-01-01"))
}

// readsOn reports whether his own keys or the spare ones open what is saved from now on.
func (th thief) readsOn() bool {
	th.must("a", nil, adding(th.Context(), "new.example", "new"))
	return th.readsOnAlready()
}

func (th thief) readsOnAlready() bool {
	c, err := config.Load(th.home("c"))
	check(th, err)
	c.Seed = th.spare
	unlock, err := lockHome(th.Context(), th.home("spare"))
	check(th, err)
	check(th, c.Save(th.home("spare")))
	unlock()
	return slices.ContainsFunc([]string{"c", "spare"}, func(device string) bool {
		seen, _ := th.read(device, password, nil)
		return strings.Contains(seen, "new")
	})
}

func entryNamed(r *roster.Roster, name string) *roster.Recipient {
	return &r.Recipients[slices.IndexFunc(r.Recipients, func(other roster.Recipient) bool { return other.Name == name })]
}

// warnsOf returns what a device says when it reads.
func (o *owner) warnsOf(device string) string {
	o.warned.text = ""
	o.sees(device, nil)
	return o.warned.text
}

func (o *owner) revoke(device string, order Revocation) (done Revoked) {
	o.Helper()
	o.must(device, nil, func(v *Vault) (err error) {
		done, err = v.RevokeWith(o.Context(), order)
		return err
	})
	return done
}

func namesOf(devices []Device) (names string) {
	for _, d := range devices {
		names += d.Name + " "
	}
	return strings.TrimSpace(names)
}

func TestAChangedClientDoesNotOutliveItsRevocation(t *testing.T) {
	t.Parallel()
	base := newOwner(t, inMemory(2, 3), 2)
	base.sees("a", nil)
	for name, test := range map[string]struct {
		tamper  func(thief, *Vault, *roster.Roster)
		warning string
	}{
		"its keys under the kit's name": {func(th thief, _ *Vault, r *roster.Roster) {
			kit, own := entryNamed(r, "paper"), th.spare.Recipient("", "", "")
			kit.LetterKey, kit.LoginKey = own.LetterKey, own.LoginKey
		}, "the keys of paper"},
		"only the key for letters": {func(th thief, _ *Vault, r *roster.Roster) {
			entryNamed(r, "paper").LetterKey = th.spare.Recipient("", "", "").LetterKey
		}, "the keys of paper"},
		"the same with its own voucher": {func(th thief, v *Vault, r *roster.Roster) {
			*entryNamed(r, "paper") = th.signed(v, r, "paper")
		}, "no known device vouched"},
		"a key without a voucher": {func(th thief, _ *Vault, r *roster.Roster) {
			r.Add(th.spare.Recipient("tablet", roster.Device, ""))
		}, "no known device vouched for: tablet"},
		"a key with another's voucher": {func(th thief, _ *Vault, r *roster.Roster) {
			added := th.spare.Recipient("tablet", roster.Device, "")
			added.Voucher = entryNamed(r, "b").Voucher
			r.Add(added)
		}, "no known device vouched for: tablet"},
		"a key that vouches for itself": {func(th thief, v *Vault, r *roster.Roster) {
			r.Add(th.spare.Vouch(v.config.Vault, 0, th.spare.Recipient("tablet", roster.Device, "")))
		}, "no known device vouched for: tablet"},
		"its name swapped with another's": {func(_ thief, _ *Vault, r *roster.Roster) {
			b, c := entryNamed(r, "b"), entryNamed(r, "c")
			b.Name, c.Name = "c", "b"
		}, "the keys of b"},
		"its own key under a second name": {func(_ thief, v *Vault, r *roster.Roster) {
			own := roster.Seed(v.config.Seed)
			r.Recipients = append(r.Recipients, own.Vouch(v.config.Vault, 0, own.Recipient("tablet", roster.Device, "")))
		}, ""},
		"everyone removed": {func(_ thief, _ *Vault, r *roster.Roster) { r.Recipients = nil }, "the keys of c"},
		"keys that nothing can be sealed to": {func(_ thief, v *Vault, r *roster.Roster) {
			for _, size := range []int{3, config.KeyBytes} {
				bad := roster.Recipient{Name: "bad", Kind: roster.Kit, LetterKey: make([]byte, size), LoginKey: make([]byte, size)}
				r.Add(roster.Seed(v.config.Seed).Vouch(v.config.Vault, 0, bad))
			}
		}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			th := newThief(base.fork())
			th.TB = t
			th.rewrites(func(v *Vault, r *roster.Roster) { test.tamper(th, v, r) })
			if got := th.warnsOf("a"); !strings.Contains(got, test.warning) {
				t.Errorf("a says %q", got)
			}
			th.revoke("a", Revocation{Name: "c"})
			if th.readsOn() {
				t.Error("the thief reads on")
			}
			th.expect("b", nil, "alice bob new")
			th.expect(th.recovered(password, nil), nil, "alice bob new")
			if got := th.warnsOf("b"); strings.Contains(got, "other hands") {
				t.Errorf("after the revocation, b says %q", got)
			}
		})
	}
}

func TestADeviceFromTheKitKnowsWhatTheKitKnew(t *testing.T) {
	th := newThief(newOwner(t, inMemory(2, 3), 2))
	th.rewrites(func(_ *Vault, r *roster.Roster) { *entryNamed(r, "a") = th.spare.Recipient("a", roster.Device, "") })
	if done := th.revoke(th.recovered(password, nil), Revocation{Name: "c"}); namesOf(done.LeftOut) != "a-2" {
		t.Errorf("left out: %+v", done.LeftOut)
	}
}

func TestARevocationNamesWhatTheDeviceVouchedFor(t *testing.T) {
	t.Parallel()
	base := newOwner(t, inMemory(2, 3), 2)
	base.sees("a", nil)
	add := func(th thief) { th.rewrites(func(v *Vault, r *roster.Roster) { r.Add(th.signed(v, r, "spare")) }) }
	for name, test := range map[string]struct {
		prepare          func(thief)
		withVouched      bool
		vouched, leftOut string
	}{
		"a kit":              {prepare: add, vouched: "spare"},
		"and shuts it out":   {prepare: add, withVouched: true, leftOut: "spare"},
		"under renewed keys": {prepare: func(th thief) { add(th); th.revoke("c", Revocation{Name: "c"}) }, vouched: "spare"},
		"through a key that is gone": {vouched: "spare", prepare: func(th thief) {
			th.reshares(func(v *Vault, r *roster.Roster) {
				between := roster.NewSeed()
				r.Add(roster.Seed(v.config.Seed).Vouch(v.config.Vault, 0, between.Recipient("between", roster.Kit, "")))
				r.Add(between.Vouch(v.config.Vault, 0, th.spare.Recipient("spare", roster.Kit, "")))
				r.Revoke(between.Fingerprint())
			})
		}},
		"as the sponsor of its own successor": {withVouched: true, leftOut: "spare", prepare: func(th thief) {
			th.reshares(func(v *Vault, r *roster.Roster) {
				r.Add(th.signed(v, r, "spare"))
				r.Revoke(roster.Seed(v.config.Seed).Fingerprint())
				r.Add(th.spare.Vouch(v.config.Vault, r.Resharings, roster.NewSeed().Recipient("c", roster.Device, "")))
			})
		}},
		"after it has revoked itself": {withVouched: true, leftOut: "spare", prepare: func(th thief) {
			th.reshares(func(v *Vault, r *roster.Roster) {
				r.Add(th.signed(v, r, "spare"))
				r.Revoke(roster.Seed(v.config.Seed).Fingerprint())
			})
		}},
		"as if it had set up the owner's device": {withVouched: true, leftOut: "spare", prepare: func(th thief) {
			th.reshares(func(v *Vault, r *roster.Roster) {
				a := *entryNamed(r, "a")
				a.Name = "renamed"
				r.Add(th.signed(v, r, "spare"))
				r.Revoke(a.Fingerprint())
				r.Add(th.spare.Vouch(v.config.Vault, r.Resharings, a))
			})
		}},
		"in the name of a kit that it revoked": {leftOut: "paper", prepare: func(th thief) {
			th.reshares(func(v *Vault, r *roster.Roster) {
				r.Revoke(entryNamed(r, "paper").Fingerprint())
				r.Add(th.signed(v, r, "paper"))
			})
		}},
	} {
		t.Run(name, func(t *testing.T) {
			th := newThief(base.fork())
			th.TB = t
			test.prepare(th)
			if got := th.warnsOf("a"); !strings.Contains(got, string(th.spare.Fingerprint())) {
				t.Errorf("a says %q", got)
			}
			done := th.revoke("a", Revocation{Name: "c", WithVouched: test.withVouched})
			if namesOf(done.Doubtful) != test.vouched || namesOf(done.LeftOut) != test.leftOut || th.readsOn() != (test.vouched != "") {
				t.Errorf("%+v", done)
			}
		})
	}
}

func TestAnOwnerWhoIsAskedKeepsOnlyWhatHeConfirms(t *testing.T) {
	for _, upgradedAfterTheTheft := range []bool{false, true} {
		th, want := newThief(newOwner(t, inMemory(2, 3), 2)), "mine"
		mine := thief{th.owner, roster.NewSeed()}
		th.rewrites(func(v *Vault, r *roster.Roster) { r.Add(mine.signed(v, r, "mine")) })
		if upgradedAfterTheTheft {
			want = "paper b mine"
			th.must("a", nil, func(v *Vault) error {
				v.config.Known = config.Known{}
				return v.save(v.config)
			})
		}
		var asked []Device
		ask := func(d Device, _ string) (bool, error) {
			if asked = append(asked, d); d.Name == "mine" { // he adds a key while the owner thinks
				th.rewrites(func(v *Vault, r *roster.Roster) { r.Add(th.signed(v, r, "late")) })
			}
			return true, nil
		}
		if done := th.revoke("a", Revocation{Name: "c", Ask: ask}); namesOf(done.LeftOut) != "late" || th.readsOn() {
			t.Errorf("the thief reads on, or left out are %+v", done.LeftOut)
		}
		if th.revoke("a", Revocation{Name: "b", Ask: ask}); namesOf(asked) != want || !mine.readsOnAlready() {
			t.Errorf("the kept key fails, or two revocations asked about %q", namesOf(asked))
		}
	}
}

func TestAForgedLetterCannotHideTheTrueOne(t *testing.T) {
	o := newOwner(t, inMemory(2, 3), 2)
	o.must("b", nil, func(v *Vault) error {
		rv, err := v.review(t.Context())
		check(t, err)
		// Each letter starts from the signing key that the thief has too, and all lead through one ID.
		shared := table.NewID()
		letterThrough := func(ids ...table.ID) (s table.Successor) {
			r, next := *rv.Roster, *v.config
			for _, s.Layout = range ids {
				from := next.ID
				next.ID = s.Layout
				s.Letter, err = r.HandOver(from, &next, s.Letter)
				check(t, err)
			}
			return s
		}
		told := []table.Successor{letterThrough(shared), letterThrough(shared), letterThrough(shared, table.NewID())}
		if found, _ := v.candidates(v.config, &table.MovedError{Successors: told}); len(found) != len(told) {
			t.Errorf("%d of the layouts are weighed", len(found))
		}
		return nil
	})
}

func TestADeviceWhosePinsWereAllRevokedStillBelievesNoOne(t *testing.T) {
	th := newThief(newOwner(t, inMemory(2, 3), 2))
	th.sees("a", nil)
	a, err := config.Load(th.home("a"))
	check(t, err)
	r := &roster.Roster{}
	r.Add(th.spare.Recipient("tablet", roster.Device, ""))
	a.Known.Revocation = true
	a.Known = r.Review(a).Known
	if len(r.Review(a).Unknown) != 1 {
		t.Errorf("a believes %+v", r.Review(a).Known)
	}
}

func TestAThiefsLayoutDoesNotPassForTheRevocation(t *testing.T) {
	th := newThief(newOwner(t, inMemory(2, 3), 2))
	var filled atomic.Bool
	var swaps atomic.Int32
	var overtake sync.Once
	th.must("a", func(ctx context.Context, _ int, call storetest.Call) error {
		if call.Name == "Fill" {
			filled.Store(true)
		}
		// The new layout has its three heads, and the commit that retires the old one is next.
		if call.Name == "Swap" && filled.Load() && swaps.Add(1) > 3 {
			overtake.Do(func() {
				th.must("c", nil, func(v *Vault) error {
					var id table.ID
					for _, m := range v.table.Members {
						areas, _ := m.Areas(ctx)
						for _, area := range areas {
							if text, isHead := strings.CutPrefix(area, v.config.Vault.String()+"-h"); isHead && text != v.config.ID.String() {
								check(t, errors.Join(id.UnmarshalText([]byte(text)), m.Drop(ctx, area)))
							}
						}
					}
					return th.moves(v, id, func(*roster.Roster) {})
				})
			})
		}
		return call.Do()
	}, revoking(t.Context(), "c"))
	if th.readsOn() {
		t.Error("the thief reads on")
	}
}

func TestARevokedKeyCannotBePutBack(t *testing.T) {
	th := newThief(newOwner(t, inMemory(2, 3), 2))
	var revoked roster.Recipient
	th.rewrites(func(_ *Vault, r *roster.Roster) { revoked = *entryNamed(r, "b") })
	th.revoke("a", Revocation{Name: "b"})
	th.rewrites(func(_ *Vault, r *roster.Roster) { r.Add(revoked) })
	if done := th.revoke("a", Revocation{Name: "c"}); namesOf(done.LeftOut) != "b" {
		t.Errorf("left out: %+v", done.LeftOut)
	}
}

func TestAnUnknownKeyIsKeptByItsFingerprint(t *testing.T) {
	for _, confirmFirst := range []bool{false, true} {
		th := newThief(newOwner(t, inMemory(2, 3), 2))
		// So does the second release add a kit.
		th.rewrites(func(_ *Vault, r *roster.Roster) { r.Add(th.spare.Recipient("drawer", roster.Kit, "")) })
		typed := strings.ToLower(strings.ReplaceAll(string(th.spare.Fingerprint()), "-", " "))
		order := Revocation{Name: "c", Keep: []string{typed}}
		if confirmFirst {
			expectError(t, th.on("b", password, nil, func(v *Vault) error { return v.Confirm(t.Context(), typed[1:]) }), ErrNotFound)
			th.must("b", nil, func(v *Vault) error { return v.Confirm(t.Context(), typed) })
			order.Keep = nil
		}
		th.revoke("a", order)
		if got := th.warnsOf("b"); strings.Contains(got, "other hands") || !th.readsOn() {
			t.Errorf("the kit does not work, or b says %q", got)
		}
	}
}

func TestOrdinaryChangesAreToldOnceAndNeedNoConfirmation(t *testing.T) {
	o := newOwner(t, inMemory(2, 3), 2)
	if got := o.warnsOf("a"); strings.Count(got, "the vault has a new device") != 2 || o.warnsOf("a") != "" {
		t.Errorf("a says %q", got)
	}
	// Neither b nor the kit sees any of this until the end.
	o.revoke("a", Revocation{Name: "a"})
	o.revoke("a", Revocation{Name: "a"})
	o.must("a", nil, func(v *Vault) error {
		v.options.Name = "drawer"
		_, err := v.Kit(t.Context())
		return errors.Join(err, v.Reshare(t.Context(), Resharing{Threshold: 3}))
	})
	o.revoke("c", Revocation{Name: "a"})
	o.warned.text = ""
	for _, device := range []string{"b", o.recovered(password, nil)} {
		if got := o.names(device); !strings.Contains(got, "drawer") || strings.Contains(o.warned.text, "other hands") {
			t.Errorf("%s lists %q, and says %q", device, got, o.warned.text)
		}
	}
	o.warned.text = ""
	if done := o.revoke("b", Revocation{Name: "c"}); done.LeftOut != nil || !strings.Contains(o.warned.text, "threshold from 2 to 3") {
		t.Errorf("%+v, and b says %q", done, o.warned.text)
	}
}

func TestOtherKeystoresAreToldAndRepeatedAtARevocation(t *testing.T) {
	o := newOwner(t, inMemory(2, 4), 2)
	last := o.setup.Keystores[3:]
	for news, change := range map[string]Resharing{"removed the keystore dir:/nowhere/3": {Remove: last}, "added the keystore dir:/nowhere/3": {Remove: last, Add: last}} {
		o := o.fork()
		o.must("c", nil, func(v *Vault) error { return v.Reshare(t.Context(), change) })
		o.warnsOf("a")
		if o.revoke("a", Revocation{Name: "c"}); strings.Count(o.warned.text, news) != 2 {
			t.Errorf("a says %q", o.warned.text)
		}
	}
}

func TestNoDeviceTakesOnALowerCostUnasked(t *testing.T) {
	o := newOwner(t, inMemory(2, 3), 2)
	setCost := func(cost Cost) func(*Vault) error {
		return func(v *Vault) error {
			return errors.Join(v.ChangePassword(t.Context(), password, cost), v.Reshare(t.Context(), Resharing{}))
		}
	}
	passes := func(device string) int {
		o.expect(device, nil, "alice bob")
		c, err := config.Load(o.home(device))
		check(t, err)
		return c.KDF.Passes
	}
	o.must("a", nil, setCost(Cost{Passes: 2}))
	o.must("c", nil, setCost(cheap))
	if got := o.warnsOf("a"); !strings.Contains(got, "lowered the cost") || passes("a") != 2 {
		t.Errorf("a has %d passes, and says %q", passes("a"), got)
	}
	if o.revoke("a", Revocation{Name: "c"}); passes("b") != 2 {
		t.Errorf("after the revocation, b has %d passes", passes("b"))
	}
}

func TestALetterSetsNothingButTheLayout(t *testing.T) {
	th := newThief(newOwner(t, inMemory(2, 3), 2))
	th.sees("a", nil)
	th.must("c", nil, func(v *Vault) error {
		m := &move{Vault: v, toFormat: 2, letters: map[table.ID][]byte{}, layoutPlan: layoutPlan{keystores: slices.Clone(v.config.Keystores), threshold: 2}}
		_, err := v.table.Move(t.Context(), table.Move{HandOver: m.handOver, Next: func() (*table.Table, error) {
			to, err := m.openNext()
			m.next.Format, m.next.Pending = 1, []config.Layout{m.next.Layout}
			m.next.Known.Pins = []config.Pin{{Name: "spare", Fingerprint: th.spare.Fingerprint()}}
			m.next.Keystores[0].Identity = "his own certificate"
			return to, err
		}})
		return err
	})
	th.sees("a", nil)
	c, err := config.Load(th.home("a"))
	check(t, err)
	if c.Format != 2 || c.Pending != nil || len(c.Known.Pins) != 4 || c.Keystores[0].Identity != "" {
		t.Errorf("a has taken on %+v", c)
	}
}

func TestASpoiledSigningKeyStopsAResharingButNoRevocation(t *testing.T) {
	base := newOwner(t, inMemory(2, 3), 2)
	base.sees("a", nil)
	for _, seed := range [][]byte{roster.NewSeed(), []byte("too short")} {
		th := newThief(base.fork())
		th.rewrites(func(_ *Vault, r *roster.Roster) { r.SigningSeed = seed })
		expectError(t, th.on("a", password, nil, func(v *Vault) error { return v.Reshare(t.Context(), Resharing{}) }), errSignerReplaced)
		if done := th.revoke("a", Revocation{Name: "c"}); namesOf(done.LeftOut) != "paper b" || th.readsOn() {
			t.Errorf("the thief reads on, or left out are %+v", done.LeftOut)
		}
		th.expect("a", nil, "alice bob new")
	}
}

// savingAtEachFill has another device write whenever a re-sharing is about to fill the first keystore, and counts those times.
func savingAtEachFill(fills *int, save func()) hook {
	return func(_ context.Context, member int, call storetest.Call) error {
		if call.Name == "Fill" && member == 0 {
			*fills++
			save()
		}
		return call.Do()
	}
}

func TestADeviceThatKeepsSavingWaitsForARevocation(t *testing.T) {
	o, fills := newOwner(t, inMemory(2, 3), 2), 0
	var saves sync.WaitGroup
	o.must("a", savingAtEachFill(&fills, func() {
		// The save either ends, or shows by reading on and on that it waits.
		settled, reads := make(chan struct{}, 2), atomic.Int32{}
		saves.Go(func() {
			expectError(t, o.on("b", password, func(_ context.Context, member int, call storetest.Call) error {
				if member == 0 && call.Name == "Get" && fills > 1 && reads.Add(1) == 3 {
					settled <- struct{}{}
				}
				return call.Do()
			}, adding(t.Context(), "busy.example", fmt.Sprint("user", fills))), nil)
			settled <- struct{}{}
		})
		<-settled
	}), revoking(t.Context(), "c"))
	saves.Wait()
	if o.expect("a", nil, "alice bob user1 user2"); fills != 2 {
		t.Errorf("the vault was written %d times", fills)
	}
}

func TestServersShutOutADeviceThatDoesNotWait(t *testing.T) {
	t.Parallel()
	th, fills := newThief(newOwner(t, onServers(t), 2)), 0
	th.must("a", savingAtEachFill(&fills, func() {
		_ = th.on("c", password, nil, func(v *Vault) error { // he changes every head, which is enough to win the race
			return v.table.Each(t.Context(), func(ctx context.Context, m table.Member) error {
				rows, err := m.Get(ctx, []keystore.Key{{Area: fmt.Sprint(v.config.Vault, "-h", v.config.ID), Slot: keystore.Head}})
				if err == nil {
					rows[0].Data = append(rows[0].Data, 0)
					_, err = m.Swap(ctx, rows)
				}
				return err
			})
		})
	}), revoking(t.Context(), "c"))
	if th.readsOn() || fills != 3 {
		t.Errorf("the thief reads on, or the vault was written %d times", fills)
	}
}
