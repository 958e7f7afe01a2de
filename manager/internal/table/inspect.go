package table

import (
	"context"
	"errors"
	"slices"
	"time"

	"horcrux/manager/internal/fault"
)

// Inspection is the state of a table and its keystores.
type Inspection struct {
	Members []MemberHealth
	// Slots and Used are zero if no root could be read.
	Slots, Used int
	// Err says why the table, or some of it, cannot be read.
	Err error

	// The rest is set only by a deep inspection.

	Records Records
	// Spoiled counts the free slots with too few intact shares.
	Spoiled int
	// Leftovers counts the areas that an interrupted rebuild left.
	Leftovers int
}

// MemberHealth is the state of one keystore.
type MemberHealth struct {
	Answered bool
	Took     time.Duration
	Trouble  error
}

// Inspect asks every keystore for its head, and if deep for every slot. It
// fails only if the context ends or the layout has been replaced.
func (t *Table) Inspect(ctx context.Context, deep bool) (*Inspection, error) {
	var want func(shape) []int
	var first *snapshot
	for wait := t.newWaiter(); ; {
		s := t.newSnapshot(want)
		var skip []bool
		if first == nil {
			first = s
		} else {
			skip = first.silent()
		}
		if err := s.hearAll(ctx, skip); err != nil {
			return nil, err
		}
		for member, skipped := range skip {
			if skipped {
				s.replies[member] = first.replies[member]
			}
		}
		err := s.checkStale(ctx, s.chooseRoot())
		if errors.Is(err, fault.ErrStale) {
			return nil, err
		}
		if s.root != nil {
			s.remember()
			if deep && (want == nil || s.asked != s.root.Shape) {
				want = everySlot
				continue
			}
			if lost := s.openSlots(); err == nil {
				err = lost
			}
		}
		found := s.inspection(ctx, err)
		suspect := errors.Is(err, fault.ErrTampered) || found.Spoiled > 0 ||
			slices.ContainsFunc(found.Members, func(m MemberHealth) bool { return m.Answered && m.Trouble != nil })
		if !suspect || wait.stillFor(s) >= readsToConfirm {
			return found, nil
		}
		if err := wait.pause(ctx, 0); err != nil {
			return nil, err
		}
	}
}

func (s *snapshot) inspection(ctx context.Context, err error) *Inspection {
	found := &Inspection{Err: err}
	for member, r := range s.replies {
		found.Members = append(found.Members, MemberHealth{r.err == nil, r.took, s.trouble(member)})
	}
	if s.root == nil {
		return found
	}
	found.Slots, found.Used = len(s.root.pins), s.root.usedSlots()
	if len(s.wanted) == 0 {
		return found
	}
	found.Spoiled = len(s.wanted) - len(s.content) - len(s.lost)
	if found.Records, err = s.records(); found.Err == nil {
		found.Err = err
	}
	if !slices.Contains(s.silent(), true) {
		leftovers, _ := s.leftovers(ctx, s.root)
		found.Leftovers = len(slices.Compact(slices.Sorted(slices.Values(slices.Concat(leftovers...)))))
	}
	return found
}
