package table

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
)

// maxLoadPercent stays clear of the 99.2% at which five hash functions stop finding a place for everything.
const maxLoadPercent = 97

// Capacity returns how many of a table's slots can be used.
func Capacity(slots int) int { return slots * maxLoadPercent / 100 }

// errCrowded means that a random walk found no free slot.
var errCrowded = errors.New("no free slot within reach")

// unreadError names the slots that a plan cannot be made without.
type unreadError struct{ slots []int }

func (e *unreadError) Error() string { return "slots must be read first" }

// draft is a change to the slots, worked out in memory.
type draft struct {
	*Table
	base    *root
	read    map[int][]byte
	changed map[int][]byte // nil frees the slot
	random  *rand.Rand
}

// newDraft seeds the walk, so that a plan made again with more slots read takes the same way.
func (t *Table) newDraft(base *root, read map[int][]byte, seed ID) *draft {
	return &draft{t, base, read, map[int][]byte{}, rand.New(rand.NewChaCha8([32]byte(bytes.Repeat(seed[:], 4))))}
}

func (d *draft) free(slot int) bool {
	if content, ok := d.changed[slot]; ok {
		return content == nil
	}
	return !d.base.used(slot)
}

func (d *draft) occupant(slot int) []byte {
	if content, ok := d.changed[slot]; ok {
		return content
	}
	return d.read[slot]
}

func (d *draft) freeNest(piece []byte) (slot int, ok bool) {
	choices := d.nestsOf(d.base.Shape, piece)
	if i := slices.IndexFunc(choices, d.free); i >= 0 {
		return choices[i], true
	}
	return 0, false
}

// insert places a piece by a random walk of at most the given length. The slots' states
// show which slots are free, so each step can also look one eviction ahead without reading more.
func (d *draft) insert(piece []byte, steps int) error {
	for range steps {
		if slot, ok := d.freeNest(piece); ok {
			d.changed[slot] = piece
			return nil
		}
		choices := d.nestsOf(d.base.Shape, piece)
		if slices.ContainsFunc(choices, func(slot int) bool { return d.occupant(slot) == nil }) {
			return &unreadError{choices}
		}
		for _, slot := range choices {
			if refuge, ok := d.freeNest(d.occupant(slot)); ok {
				d.changed[refuge], d.changed[slot] = d.occupant(slot), piece
				return nil
			}
		}
		slot := choices[d.random.IntN(nests)]
		piece, d.changed[slot] = d.occupant(slot), piece
	}
	return errCrowded
}

func (r *root) usedSlots() (count int) {
	for slot := range r.slotStates {
		if r.used(slot) {
			count++
		}
	}
	return count
}
