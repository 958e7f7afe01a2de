package table

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
)

// snapshot is one round of replies and what they decode to.
type snapshot struct {
	*Table
	asked   shape
	wanted  []int    // reply.rows[1+i] is slot wanted[i]
	replies []*reply // by member; nil until it answers
	heads   []head   // by member
	known   state    // what this device had seen before it asked
	floor   uint64   // the highest sequence number known to have reached every keystore
	unknown Set      // lack this layout, and hold one that may be newer
	empty   Set      // are folders with nothing of this vault, as a mount point is without its drive

	candidates []candidate // newest first
	root       *root       // of candidates[0]
	queue      []queued    // every change in the heads, in order
	hold       *queued

	content map[int][]byte
	opened  map[int]*generation
	lost    []int // used slots that would not open
}

type candidate struct {
	*generation
	root *root
}

func (s *snapshot) headCells() (cells []memberCell) {
	for member, h := range s.heads {
		for _, cell := range h.cells {
			cells = append(cells, memberCell{member, cell})
		}
	}
	return cells
}

// chooseRoot opens every root that enough of the replies so far hold, and takes the newest.
func (s *snapshot) chooseRoot() error {
	s.candidates, s.root = nil, nil
	found := generations(s.headKey().Area, s.Threshold, s.headCells())
	for _, g := range found {
		if data, err := g.open(s.keys.seal); err == nil {
			r, err := decodeRoot(data, len(s.Members))
			if err != nil {
				return fmt.Errorf("%w: %w", ErrTampered, err)
			}
			s.candidates = append(s.candidates, candidate{g, r})
		}
	}
	switch {
	case len(found) == 0:
		return s.explainNoRoot()
	case len(s.candidates) == 0: // the cells are intact, so it is the vault key that does not fit
		return ErrWrongPassword
	}
	slices.SortFunc(s.candidates, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(b.root.Sequence, a.root.Sequence), bytes.Compare(a.body, b.body))
	})
	s.root = s.candidates[0].root
	s.rootRecord.Store(new([]byte(s.root.Record)))
	s.queue, s.hold = s.openQueue()
	forwarded := false
	for member, h := range s.heads {
		sequence, _ := s.root.openFloor(h.sealedFloor)
		retiredAt := s.retiredAt(member)
		s.floor, forwarded = max(s.floor, sequence, retiredAt), forwarded || retiredAt > s.root.Sequence
	}
	switch {
	case s.root.MovedTo != (ID{}) || forwarded:
		return s.moved(ErrStale)
	case s.root.Sequence < s.floor:
		return s.explainRollback()
	case !s.continuesKnown():
		return s.explainFork()
	}
	return nil
}

// forked reports whether a member holds a final root that did not lead to the chosen one. That takes a threshold of half or less.
func (s *snapshot) forked(member int) bool {
	h := s.heads[member]
	itsFloor, _ := s.root.openFloor(h.sealedFloor)
	return slices.ContainsFunc(s.candidates[1:], func(c candidate) bool {
		return c.cellOf(member, h.cells...) != nil && itsFloor == c.root.Sequence && s.root.lacks(finalState(c.root).Latest)
	})
}

// agreeing counts the members whose newest cell is the chosen root's.
func (s *snapshot) agreeing() int { return s.membersThat(s.isOnRoot).count() }

func (s *snapshot) isOnRoot(member int) bool {
	cells := s.heads[member].cells
	return len(cells) > 0 && s.candidates[0].cellOf(member, cells[0]) != nil
}

// holders are the members that have a cell of a root, newest or not.
func (s *snapshot) holders(of candidate) Set {
	return s.membersThat(func(member int) bool { return of.cellOf(member, s.heads[member].cells...) != nil })
}

func (t *Table) slotPlace(r *root, slot int) string {
	return fmt.Sprintf("%s/%d/%d", t.slotsArea(r.Shape.Area), slot, r.slotStates[slot])
}

func (t *Table) slotSecret(r *root) []byte { return slices.Concat(t.keys.seal, r.AreaKey[:]) }

// openSlots decodes the wanted slots. Only the generation that the root names will open.
func (s *snapshot) openSlots() error {
	s.content, s.opened, s.lost = map[int][]byte{}, map[int]*generation{}, nil
	if s.asked != s.root.Shape {
		return nil
	}
	contents, opened := make([][]byte, len(s.wanted)), make([]*generation, len(s.wanted))
	onEveryCore(len(s.wanted), func(i int) { contents[i], opened[i] = s.openSlot(i) })
	for i, slot := range s.wanted {
		if contents[i] != nil {
			s.content[slot], s.opened[slot] = contents[i], opened[i]
		} else if s.root.used(slot) {
			s.lost = append(s.lost, slot)
		}
	}
	if len(s.lost) > 0 {
		return s.explainLostSlots()
	}
	return nil
}

// openSlot returns the content of the i-th wanted slot, or nil, and its generation unless it is in the journal.
func (s *snapshot) openSlot(i int) ([]byte, *generation) {
	if entry, ok := s.root.journal[s.wanted[i]]; ok {
		return entry.content, nil
	}
	var cells []memberCell
	for member, r := range s.replies {
		if s.answered(member) {
			cells = append(cells, memberCell{member, r.rows[1+i].Data})
		}
	}
	for _, g := range generations(s.slotPlace(s.root, s.wanted[i]), s.Threshold, cells) {
		if content, err := g.open(s.slotSecret(s.root)); err == nil && len(content) == contentBytes {
			return content, g
		}
	}
	return nil, nil
}
