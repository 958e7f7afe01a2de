package table

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"horcrux/manager/internal/keystore"
)

// MaxRetired is how many earlier layouts a forwarding row lists.
const MaxRetired = 50

// forwarding is the one row that outlives layouts. It is written only after the commit
// of a Move. It tells readers of the layouts before that they are out of date, and
// lets writers of the new one prove which areas are older.
type forwarding struct {
	layout  ID
	retired []retiredLayout
	letter  []byte
	// clear is all of the above as stored. sealedKeys has each retired layout's FloorKey, and vouches for clear.
	clear, sealedKeys []byte
}

type retiredLayout struct {
	ID ID
	// SealedEnd is the sequence number that retired it, sealed like its floors.
	SealedEnd [sealedFloorBytes]byte
}

// parseForwarding returns a blank row for anything malformed.
func parseForwarding(data []byte) (f forwarding) {
	const idBytes = len(ID{})
	rest := bytes.NewBuffer(data)
	if rest.Len() < idBytes+1+4 {
		return f
	}
	layout, count, letterBytes := ID(rest.Next(idBytes)), int(rest.Next(1)[0]), binary.BigEndian.Uint32(rest.Next(4))
	if uint64(rest.Len()) < uint64(count*(idBytes+sealedFloorBytes))+uint64(letterBytes) {
		return f
	}
	for range count {
		f.retired = append(f.retired, retiredLayout{ID(rest.Next(idBytes)), [sealedFloorBytes]byte(rest.Next(sealedFloorBytes))})
	}
	f.layout, f.letter = layout, rest.Next(int(letterBytes))
	f.clear, f.sealedKeys = data[:len(data)-rest.Len()], rest.Bytes()
	return f
}

func (f forwarding) index(layout ID) int {
	return slices.IndexFunc(f.retired, func(r retiredLayout) bool { return r.ID == layout })
}

// lineage is a forwarding row that a root vouches for.
type lineage struct {
	forwarding
	row       []byte
	floorKeys []byte // of each retired layout, end to end
}

// lineage returns this layout's forwarding row. It is blank if there is none, or no root to check it with.
func (s *snapshot) lineage() lineage {
	if s.root == nil {
		return lineage{}
	}
	for _, row := range s.forwardingRows() {
		f := parseForwarding(row)
		keys, err := randomNonceGCM(derive(s.root.FloorKey[:], "forwarding")).Open(nil, nil, f.sealedKeys, f.clear)
		if err == nil && len(keys) == keyBytes*len(f.retired) {
			return lineage{f, row, keys}
		}
	}
	return lineage{}
}

func (s *snapshot) forwardingRows() (rows [][]byte) {
	if s.root != nil {
		rows = append(rows, s.root.Forwarding)
	}
	for member, r := range s.replies {
		if s.answered(member) {
			rows = append(rows, r.forwarding().Data)
		}
	}
	return rows
}

// extended returns the forwarding row of the layout that begins with first, once last has retired this one.
func (l lineage) extended(from ID, last *root, first *root, letter []byte) []byte {
	forgotten := max(0, len(l.retired)+1-MaxRetired)
	retired := append(slices.Clone(l.retired[forgotten:]), retiredLayout{from, [sealedFloorBytes]byte(last.sealFloor(last.Sequence))})
	keys := slices.Concat(l.floorKeys[forgotten*keyBytes:], last.FloorKey[:])
	clear := binary.BigEndian.AppendUint32(append(last.MovedTo[:], byte(len(retired))), uint32(len(letter)))
	clear = append(must(binary.Append(clear, binary.BigEndian, retired)), letter...)
	return slices.Concat(clear, randomNonceGCM(derive(first.FloorKey[:], "forwarding")).Seal(nil, nil, keys, clear))
}

// end returns the sequence number that retired the i-th layout, and the key of that layout's floors.
func (l lineage) end(i int) (sequence uint64, floorKey []byte) {
	floorKey = l.floorKeys[i*keyBytes:][:keyBytes]
	sequence, _ = openFloor(floorKey, l.retired[i].SealedEnd[:])
	return sequence, floorKey
}

// ended reports whether a head of a retired layout stopped where the lineage says. One that
// went on, as after a restored backup and an accepted loss, holds writes that this layout lacks.
func (l lineage) ended(layout ID, row []byte) bool {
	end, key := l.end(l.index(layout))
	floor, _ := openFloor(key, parseHead(row).sealedFloor)
	return floor < end
}

// comesAfter reports whether a layout is one of those before. A full list has forgotten
// the oldest, which show by their sequence numbers: those go on from one layout to the next.
func (l lineage) comesAfter(seen state) bool {
	if listed := l.index(seen.Layout) >= 0; listed || len(l.retired) < MaxRetired {
		return listed
	}
	oldest, _ := l.end(0)
	return seen.Sequence > 0 && seen.Sequence < oldest
}

// retiredAt returns the sequence number at which a member proves this layout to have been replaced, or zero.
func (s *snapshot) retiredAt(member int) uint64 {
	if !s.answered(member) {
		return 0
	}
	return s.retiredBy(s.replies[member].forwarding().Data)
}

func (s *snapshot) retiredBy(forwardingRow []byte) (sequence uint64) {
	f := parseForwarding(forwardingRow)
	if i := f.index(s.ID); i >= 0 {
		sequence, _ = s.root.openFloor(f.retired[i].SealedEnd[:])
	}
	return sequence
}

// lackingForwarding are the members that answered without this layout's forwarding row.
func (s *snapshot) lackingForwarding() Set {
	row := s.lineage().row
	return s.membersThat(func(member int) bool {
		return row != nil && s.answered(member) && !bytes.Equal(s.replies[member].forwarding().Data, row)
	})
}

// spreadForwarding writes the forwarding row where it is lacking, and returns the members that then have it.
func (s *snapshot) spreadForwarding(ctx context.Context) Set {
	row, lacking := s.lineage().row, s.lackingForwarding()
	errs := s.everyMember(ctx, 1, func(ctx context.Context, member int) (err error) {
		if lacking.Has(member) && !s.lacksHead(member) { // which may be a mount point without its drive
			_, err = s.Members[member].Swap(ctx, []keystore.Row{{Key: s.forwardingKey(), Data: row, Version: s.replies[member].forwarding().Version}})
		}
		return err
	})
	return s.membersThat(func(member int) bool {
		// A conflict means that another device got there first, with this row or a later one.
		return s.answered(member) && !s.lacksHead(member) && (errs[member] == nil || errors.Is(errs[member], keystore.ErrConflict))
	})
}

// MovedError means that the layout was replaced. It is a ErrStale.
type MovedError struct {
	// Successors are what the keystores say replaced it. Only a letter's own signature proves one.
	Successors []Successor
	// Cause is why the layout could not be read, or ErrStale if it could.
	Cause error
	// Unswept means that the commit which replaced it is still on the keystores.
	Unswept bool
}

// Successor is a later layout, and the letter that its Move was given.
type Successor struct {
	Layout ID
	Letter []byte
}

func (e *MovedError) Error() string { return ErrStale.Error() }

func (e *MovedError) Unwrap() error { return ErrStale }

func (s *snapshot) moved(cause error) *MovedError {
	moved := &MovedError{Cause: cause, Unswept: s.root != nil && s.root.MovedTo != ID{}}
	if moved.Unswept && s.root.Forwarding == nil { // as the first release leaves it
		moved.Successors = []Successor{{Layout: s.root.MovedTo}}
	}
	for _, row := range s.forwardingRows() {
		if f := parseForwarding(row); f.index(s.ID) >= 0 {
			moved.Successors = append(moved.Successors, Successor{f.layout, f.letter})
		}
	}
	return moved
}

// Seen is what a device has seen of one layout.
type Seen struct{ state }

// SeenOf reads what the file at statePath remembers of a layout.
func SeenOf(layout ID, statePath string) Seen {
	return Seen{(&stateFile{path: statePath, known: state{Layout: layout}}).stored()}
}

// Continues reports whether the keystores prove that this layout came after another, and has all that was seen of it.
func (t *Table) Continues(ctx context.Context, earlier Seen) bool {
	s, err := t.read(ctx, nil)
	if err != nil || !s.lineage().comesAfter(earlier.state) {
		return false
	}
	then := *s // an audit may still be reading s
	then.known = earlier.state
	return then.continuesKnown()
}
