package vault

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"horcrux/internal/testenv"
	"horcrux/manager/internal/keystore/storetest"
)

// operation is something that device a does, and dies in.
type operation struct {
	name    string
	format  int
	prepare func(*owner)
	// outage takes the last keystore away while it runs.
	outage bool
	run    func(context.Context, *Vault) error
	// before and after are what the vault holds. If they are alike, tookEffect tells.
	before, after string
	tookEffect    func(*owner) bool
}

var operations = []operation{
	{
		name: "a queued edit", outage: true, before: "alice bob", after: "alice=new bob",
		run: func(ctx context.Context, v *Vault) error { return changing(ctx, "a.example", toPassword("new"))(v) },
	},
	{
		name: "an add that folds the queue in", before: "alice=new bob", after: "alice=new bob carol",
		prepare: func(o *owner) { o.must("b", without(0, nil), changing(o.Context(), "a.example", toPassword("new"))) },
		run:     func(ctx context.Context, v *Vault) error { return adding(ctx, "c.example", "carol")(v) },
	},
	{
		name: "undo", before: "alice=new bob", after: "alice bob",
		prepare: func(o *owner) { o.must("b", nil, changing(o.Context(), "a.example", toPassword("new"))) },
		run:     func(ctx context.Context, v *Vault) error { return changing(ctx, "a.example", ofKind(Undo))(v) },
	},
	{
		name: "revocation", before: "alice bob carol", after: "alice bob carol",
		prepare: func(o *owner) { o.must("b", without(0, nil), adding(o.Context(), "c.example", "carol")) },
		run: func(ctx context.Context, v *Vault) error {
			_, err := v.Revoke(ctx, "c")
			return err
		},
		tookEffect: func(o *owner) bool {
			_, err := o.read("c", password, nil)
			if err != nil && !errors.Is(err, ErrStale) && !errors.Is(err, ErrWrongPassword) {
				o.Fatalf("the revoked device: %v", err)
			}
			return err != nil
		},
	},
	{
		name: "upgrade", format: 1, before: "alice bob", after: "alice bob",
		run: func(ctx context.Context, v *Vault) error { return v.Upgrade(ctx) },
		tookEffect: func(o *owner) (upgraded bool) {
			o.must("b", nil, func(v *Vault) error { upgraded = v.Format() == 2; return nil })
			return upgraded
		},
	},
}

func (op operation) newOwner(t testing.TB, h holders) *owner {
	o := newOwner(t, h, op.format)
	if op.prepare != nil {
		op.prepare(o)
	}
	return o
}

// strike runs the operation under a fault, loses the device that ran it, and reports whether it took effect.
func (op operation) strike(o *owner, fault *storetest.Fault) (took bool) {
	o.TB = labelled{o.TB, fault}
	defer os.RemoveAll(o.root)
	members := len(o.setup.Keystores)
	var faulty hook = fault.Hook
	if op.outage {
		faulty = without(members-1, faulty)
	}
	err := o.on("a", password, faulty, func(v *Vault) error { return op.run(o.Context(), v) })
	check(o, os.RemoveAll(o.home("a")))

	// Even with a keystore lost, another device sees all of it or none.
	if got := o.sees("b", without(fault.Call%members, nil)); got != op.after && (err == nil || got != op.before) {
		o.Fatalf("it returned %v, and the vault has %q", err, got)
	}
	o.must("b", nil, adding(o.Context(), "z.example", "zoe"))
	fault.DeliverLate()
	lost := without((fault.Call+1)%members, nil)
	got := o.sees(o.recovered(password, lost), lost)
	if took = got == op.after+" zoe"; !took && got != op.before+" zoe" {
		o.Fatalf("it returned %v, and the kit reads %q", err, got)
	}
	if op.tookEffect != nil {
		took = op.tookEffect(o)
	}
	if err == nil && !took {
		o.Fatal("it was acknowledged, and then undone")
	}
	return took
}

// labelled names the fault in a failure, which is cheaper than a subtest for each.
type labelled struct {
	testing.TB
	label any
}

func (l labelled) Fatal(args ...any) {
	l.Helper()
	l.TB.Fatal(l.label, " ", fmt.Sprint(args...))
}

func (l labelled) Fatalf(format string, args ...any) {
	l.Helper()
	l.Fatal(fmt.Sprintf(format, args...))
}

func (op operation) strikeAll(t *testing.T, every func(int, func(*storetest.Fault)), newHolders func(*testing.T) holders) {
	t.Run(op.name, func(t *testing.T) {
		t.Parallel()
		outcomes := map[bool]int{}
		h := newHolders(t)
		fresh := func() *owner { return op.newOwner(t, newHolders(t)) }
		if h.memory != nil {
			fresh = fresh().fork
		}
		every(len(h.setup.Keystores), func(fault *storetest.Fault) { outcomes[op.strike(fresh(), fault)]++ })
		if outcomes[true] == 0 || outcomes[false] == 0 {
			t.Errorf("the faults did not strike on both sides of the commit: %v", outcomes)
		}
		t.Logf("%d faults", outcomes[true]+outcomes[false])
	})
}

func TestAFaultAtEveryCallLeavesOldOrNew(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	for _, op := range operations {
		op.strikeAll(t, storetest.EveryFault, func(*testing.T) holders { return inMemory(2, 3) })
	}
}

func TestAFaultAtEveryCallOnAKeystoreOfEachKind(t *testing.T) {
	t.Parallel()
	clouds := startClouds(t)
	clouds.inBatches = true
	newHolders := func(t *testing.T) holders { return clouds.oneOfEachKind(t, testenv.MemoryDir(t)) }
	for _, op := range operations {
		op.strikeAll(t, storetest.EveryCall, newHolders)
	}
	t.Run("against a plain map", func(t *testing.T) {
		t.Parallel()
		runModel(newOwner(t, newHolders(t), 1), 0, 30)
	})
}

func TestAgainstAPlainMapWithFaultsAndOutages(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	runModel(newOwner(t, inMemory(2, 3), 1), 0, 70)
}

func TestMoreHistoriesAgainstAPlainMap(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	for i, size := range [][2]int{{2, 3}, {2, 4}, {3, 5}} {
		t.Run(fmt.Sprintf("%d-of-%d", size[0], size[1]), func(t *testing.T) {
			t.Parallel()
			runModel(newOwner(t, inMemory(size[0], size[1]), 1), uint64(1+i), 70)
		})
	}
}

// runModel has the devices change their own accounts, re-share, revoke and upgrade, under faults and wrong clocks,
// and with a keystore away or unmounted.
// Each account must hold its last acknowledged password, or a later one whose fate was not known.
func runModel(o *owner, seed uint64, steps int) {
	random, members, ctx := rand.New(rand.NewPCG(seed, 0)), len(o.setup.Keystores), o.Context()
	fates := []storetest.Fate{storetest.Served, storetest.Served, storetest.Lost, storetest.Unanswered, storetest.Torn, storetest.Late}
	model := modelOfAccounts{"alice": {"password of alice"}, "bob": {"password of bob"}}
	var held []*storetest.Fault
	clocks, hasTrash := rand.New(rand.NewPCG(seed, 1)), false
	for step := range steps {
		f := &storetest.Fault{Call: random.IntN(24), Kill: random.IntN(2) == 0}
		for range members {
			f.Fates = append(f.Fates, fates[random.IntN(len(fates))])
		}
		device, user, away := string(rune('a'+random.IntN(3))), []string{"alice", "bob"}[random.IntN(2)], random.IntN(2*members)
		o := &owner{TB: labelled{o.TB, fmt.Sprintf("step %d, %s without %d, %v", step, device, away, f)}, holders: o.holders, root: o.root, kit: o.kit}
		yearsOff := map[string]int{"b": -20, "c": 20}[device] * clocks.IntN(2)
		err := o.on(device, password, without(away, f.Hook), func(v *Vault) (err error) {
			v.options.now = func() time.Time { return time.Now().AddDate(yearsOff, 0, 0) }
			switch choice := random.IntN(10); {
			case choice < 7:
				return model.change(ctx, v, user, fmt.Sprint(step), choice < 2)
			case v.Format() == 1:
				return v.Upgrade(ctx)
			case choice == 7:
				return v.Reshare(ctx, Resharing{})
			}
			v.options.Name = fmt.Sprint("spare", step)
			if _, err = v.Kit(ctx); err == nil {
				_, err = v.Revoke(ctx, v.options.Name)
			}
			return err
		})
		if err != nil && !slices.ContainsFunc([]error{ErrUnavailable, ErrOldFormat, ErrNotFound, ErrConflict}, func(known error) bool { return errors.Is(err, known) }) {
			o.Fatal(err)
		}
		if held = append(held, f); random.IntN(2) == 0 {
			held[0].DeliverLate()
			held = held[1:]
		}
		model.check(o, string(rune('a'+random.IntN(3))), without(random.IntN(members), nil))
		if step%5 == 0 {
			hasTrash = keepsTrash(o, device, yearsOff, hasTrash)
		}
		if step%8 == 7 && o.memory != nil {
			model.withEmptyMountPoint(o, device, away%members)
		}
	}
	o.must("b", nil, func(v *Vault) error { return v.Repair(ctx) })
	model.check(o, o.recovered(password, without(0, nil)), without(0, nil))
}

// keepsTrash trashes an entry as soon as the vault can, and from then on expects to find it there, whatever the device's clock says.
func keepsTrash(o *owner, device string, yearsOff int, hasTrash bool) bool {
	o.must(device, nil, func(v *Vault) error {
		v.options.now = func() time.Time { return time.Now().AddDate(yearsOff, 0, 0) }
		trashed, err := v.Trashed(o.Context())
		switch {
		case err != nil || v.Format() == 1:
		case !hasTrash:
			hasTrash = true
			err = errors.Join(adding(o.Context(), "trash.example", "tess")(v), changing(o.Context(), "trash.example", ofKind(Trash))(v))
		case len(trashed) != 1:
			o.Fatalf("the trash has %d entries", len(trashed))
		}
		return err
	})
	return hasTrash
}

// modelOfAccounts has, for each username, the passwords of which the vault must hold one.
type modelOfAccounts map[string][]string

func (m modelOfAccounts) change(ctx context.Context, v *Vault, user, password string, undo bool) error {
	found, err := v.Lookup(ctx, user[:1]+".example")
	if err != nil {
		return err
	}
	// An edit that was not acknowledged can come to light beside a later one.
	old := slices.MinFunc(found, func(a, b Entry) int { return len(a.Tags) - len(b.Tags) })
	change := toPassword(password)(old)
	if undo {
		earlier, err := v.earlierVersion(ctx, old)
		if err != nil {
			return err
		}
		change, password = ofKind(Undo)(old), earlier.Password
	}
	if _, err = v.Queue(ctx, []Change{change}); err == nil {
		m[user] = nil
	}
	m[user] = append(m[user], password)
	return err
}

// withEmptyMountPoint unmounts a drive, and follows every hint except the one to mount it. None of that may cost an entry.
func (m modelOfAccounts) withEmptyMountPoint(o *owner, device string, member int) {
	ctx, mountPoint := o.Context(), o.memory[member]
	drive := mountPoint.Dump()
	mountPoint.Restore(nil)
	_ = o.on(device, password, nil, func(v *Vault) error {
		return errors.Join(v.Reshare(ctx, Resharing{}), m.change(ctx, v, "alice", "unmounted", false))
	})
	if len(mountPoint.Dump()) > 0 {
		o.Fatal("a share was written into the mount point")
	}
	_ = o.on(device, password, nil, func(v *Vault) error { return errors.Join(v.Repair(ctx), v.Salvage(ctx)) })
	mountPoint.Restore(drive)
	o.must(device, nil, func(v *Vault) error { return v.Repair(ctx) })
	m.check(o, device, nil)
}

func (m modelOfAccounts) check(o *owner, device string, h hook) {
	o.Helper()
	seen := o.sees(device, h) + " "
	for user, allowed := range m {
		if !slices.ContainsFunc(allowed, func(password string) bool {
			return strings.Contains(seen, strings.TrimSuffix(user+"="+password, "=password of "+user)+" ")
		}) {
			o.Fatalf("%s sees %q, and %s must have one of %q", device, seen, user, allowed)
		}
	}
}
