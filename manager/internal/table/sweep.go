package table

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"horcrux/manager/internal/keystore"
)

// maxObsolete bounds the root's list when sweeps keep failing.
const maxObsolete = 32

// markObsolete asks for a sweep, and lets it remove the layout or slot area with the given ID.
func (r *root) markObsolete(id ID) {
	r.Sweep, r.Obsolete = NewID(), append(slices.Clone(r.Obsolete[max(0, len(r.Obsolete)+1-maxObsolete):]), id)
}

// holdings are a keystore's areas of the vault, other than this layout's own.
type holdings struct {
	// older are shown to be of no more use.
	older []string
	// slots belong to a head that is gone or older, unless there is an unknown one.
	slots []string
	// unknown is set for a head that cannot be shown to be older. It may be the live vault.
	unknown bool
	// any is set if it has an area of the vault at all.
	any bool
}

func (s *snapshot) survey(ctx context.Context, m Member) (found holdings, err error) {
	areas, err := call(ctx, s.Table, DefaultSlots, m.Areas)
	if err != nil {
		return found, err
	}
	lineage, r := s.lineage(), s.root
	if r == nil {
		r = &root{}
	}
	for _, area := range areas {
		name, ours := strings.CutPrefix(area, s.areaPrefix())
		var id ID
		if !ours || name == "" || id.UnmarshalText([]byte(name[1:])) != nil {
			continue
		}
		found.any = true
		switch kind := name[0]; {
		case kind != 'h' && kind != 's', id == s.ID, id == r.Shape.Area:
		case slices.Contains(r.Obsolete, id):
			found.older = append(found.older, area)
		case kind == 's':
			found.slots = append(found.slots, area)
		case lineage.index(id) < 0:
			found.unknown = true
		default:
			row, err := s.getRow(ctx, m, s.headKeyOf(id))
			if err != nil {
				return found, err
			}
			if lineage.ended(id, row) {
				found.older = append(found.older, area)
			} else {
				found.unknown = true
			}
		}
	}
	return found, nil
}

func (t *Table) getRow(ctx context.Context, m Member, key keystore.Key) ([]byte, error) {
	rows, err := call(ctx, t, 1, func(ctx context.Context) ([]keystore.Row, error) { return m.Get(ctx, []keystore.Key{key}) })
	if err != nil || len(rows) != 1 {
		return nil, err
	}
	return rows[0].Data, nil
}

// surveyHeadless finds out what the members hold that lack this layout: one that may be newer, or nothing.
func (s *snapshot) surveyHeadless(ctx context.Context) {
	s.unknown, s.empty = 0, 0
	for member, m := range s.Members {
		if s.lacksHead(member) {
			found, _ := s.survey(ctx, m)
			if found.unknown {
				s.unknown.Add(member)
			} else if m.Local && !found.any {
				s.empty.Add(member)
			}
		}
	}
}

// leftovers lists, by member, the areas that a sweep may remove, and reports whether any member has an unknown head.
func (s *snapshot) leftovers(ctx context.Context) (areas [][]string, unknown bool, err error) {
	found, errs := make([]holdings, len(s.Members)), make([]error, len(s.Members))
	var group sync.WaitGroup
	for member, m := range s.Members {
		group.Go(func() { found[member], errs[member] = s.survey(ctx, m) })
	}
	group.Wait()
	unknown = slices.ContainsFunc(found, func(h holdings) bool { return h.unknown })
	for _, h := range found {
		if !unknown {
			h.older = append(h.older, h.slots...)
		}
		areas = append(areas, h.older)
	}
	return areas, unknown, s.needAll(ctx, errs)
}

// sweepAreas removes leftovers, once the devices that still need them can find their way without.
func (s *snapshot) sweepAreas(ctx context.Context, areas [][]string) error {
	if s.spreadForwarding(ctx).count() < len(s.Members) {
		return errors.New("a keystore did not take the row that leads other devices to the new keys")
	}
	return s.needAll(ctx, s.everyMember(ctx, MaxSlots, func(ctx context.Context, member int) (err error) {
		if s.options.Swept != nil {
			err = s.options.Swept(ctx, s.Members[member], s.root.Record)
		}
		return errors.Join(err, dropAreas(ctx, s.Members[member], areas[member]))
	}))
}

func dropAreas(ctx context.Context, m Member, areas []string) (err error) {
	for _, area := range areas {
		err = errors.Join(err, m.Drop(ctx, area))
	}
	return err
}

// abandon removes the head and slots of a layout that never came into use.
func (t *Table) abandon(ctx context.Context, r *root) {
	rows := len(r.slotStates)
	if ctx.Err() != nil { // whoever interrupted will not wait long
		rows = 0
	}
	t.everyMember(context.WithoutCancel(ctx), rows, func(ctx context.Context, member int) error {
		// A keystore that hangs is found by a short call, not at the end of a long one.
		if _, err := t.getRow(ctx, t.Members[member], t.headKey()); err != nil {
			return err
		}
		return dropAreas(ctx, t.Members[member], []string{t.headKey().Area, t.slotsArea(r.Shape.Area)})
	})
}

// Settle finishes the Move that made this layout. It sweeps the members, and erases the
// vault from the former ones. It warns of each failure, and reports whether the sweep was done.
func (t *Table) Settle(ctx context.Context, former []Member) (swept bool) {
	if t.lockWrites(ctx) != nil {
		return false
	}
	defer t.unlockWrites()
	s := t.newSnapshot(nil)
	err := s.hear(ctx, 0, t.Threshold)
	if err == nil {
		err = s.chooseRoot()
	}
	// Until enough members lead to this layout, the former ones may hold the only other way to it.
	announced := err == nil && s.spreadForwarding(ctx).count() >= t.Threshold
	if err == nil {
		err = t.sweep(ctx)
	}
	t.warnNotErased(err)
	for _, m := range former {
		evictErr := errors.New("too few of the other keystores answer")
		if announced {
			evictErr = s.evict(ctx, m)
		}
		if evictErr != nil {
			t.warn("keystore %s may still have its old shares or credentials, which are no longer used: %v", m.Name, evictErr)
		}
	}
	return err == nil
}

func (s *snapshot) evict(ctx context.Context, former Member) error {
	// A keystore that hangs is found by a short call, not at the end of a long one.
	head, err := s.getRow(ctx, former, s.headKey())
	if err != nil || len(head) > 0 { // it is a member under another name
		return err
	}
	found, err := s.survey(ctx, former)
	if err != nil {
		return err
	}
	if former.Local && !found.any {
		return errors.New("the folder is empty, and its drive may not be mounted")
	}
	if found.unknown {
		return errors.New("it also holds the vault under keys that may be newer, so nothing on it was erased")
	}
	_, err = call(ctx, s.Table, MaxSlots, func(ctx context.Context) (any, error) {
		if err := dropAreas(ctx, former, slices.Concat(found.older, found.slots, []string{s.forwardingKey().Area})); err != nil {
			return nil, err
		}
		if err := keystore.Unpair(ctx, former.Store); err != nil {
			return nil, fmt.Errorf("its token still works: %w", err)
		}
		return nil, nil
	})
	return err
}
