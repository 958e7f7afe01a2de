package table

import (
	"context"
	"errors"
	"slices"
	"time"
)

// Inspection is the state of a table and its keystores.
type Inspection struct {
	Members []MemberHealth
	// Slots and Used are zero if no root could be read.
	Slots, Used int
	// Err says why the table, or some of it, cannot be read.
	Err error
	// Waiting are the queued changes, oldest first.
	Waiting [][]byte
	// Unfolded means that a head has a queue, even if only of changes that a root on some keystores includes.
	Unfolded bool

	// The rest is set only by a deep inspection.

	Records Records
	Damage  Damage
	// Spoiled counts the free slots with too few intact shares.
	Spoiled int
	// Unswept means that a rebuild would remove or renew rows that hold no record.
	Unswept bool
	// Unknown means that a keystore also holds a layout that cannot be shown to be older.
	Unknown bool
}

// MemberHealth is the state of one keystore.
type MemberHealth struct {
	Answered bool
	// Empty marks a folder with nothing of the vault.
	Empty   bool
	Took    time.Duration
	Trouble error
}

// Inspect asks every keystore for its head, and if deep for every slot. It
// fails only if the context ends or the layout has been replaced.
func (t *Table) Inspect(ctx context.Context, deep bool) (*Inspection, error) {
	var want func(shape) []int
	var first *snapshot
	for wait := t.newWaiter(); ; {
		s := t.newSnapshot(want)
		var skip Set
		if first == nil {
			first = s
		} else {
			skip = first.silent()
		}
		if err := s.hearAll(ctx, skip); err != nil {
			return nil, err
		}
		for member := range t.Members {
			if skip.Has(member) {
				s.replies[member] = first.replies[member]
			}
		}
		err := s.checkStale(ctx, s.chooseRoot())
		if errors.Is(err, ErrStale) {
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
		suspect := errors.Is(err, ErrTampered) || found.Spoiled > 0 ||
			slices.ContainsFunc(found.Members, func(m MemberHealth) bool { return m.Answered && m.Trouble != nil })
		if !suspect || wait.unchangedReads(s) >= readsToConfirm {
			return found, nil
		}
		if err := wait.pause(ctx, 0); err != nil {
			return nil, err
		}
	}
}

// HasShare reports whether a member answers with a head of this layout.
func (t *Table) HasShare(ctx context.Context, member int) bool {
	head, _ := t.getRow(ctx, t.Members[member], t.headKey())
	return len(head) > 0
}

func (s *snapshot) inspection(ctx context.Context, err error) *Inspection {
	found := &Inspection{Err: err}
	s.surveyHeadless(ctx)
	for member, r := range s.replies {
		found.Members = append(found.Members, MemberHealth{r.err == nil, s.empty.Has(member), r.took, s.trouble(member)})
	}
	if s.root == nil {
		return found
	}
	found.Slots, found.Used = len(s.root.slotStates), s.root.usedSlots()
	found.Unfolded = len(s.queue) > 0
	for _, q := range s.waiting() {
		found.Waiting = append(found.Waiting, q.Change)
	}
	if len(s.wanted) == 0 {
		return found
	}
	found.Spoiled = len(s.wanted) - len(s.content) - len(s.lost)
	found.Damage = s.findDamage()
	if found.Records, err = s.records(); found.Err == nil {
		found.Err = err
	}
	if s.silent() == 0 {
		leftovers, unknown, _ := s.leftovers(ctx)
		found.Unswept, found.Unknown = len(slices.Concat(leftovers...)) > 0 || s.lackingForwarding().count() > 0, unknown
	}
	return found
}
