package table

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"time"
)

// A record is cut into pieces, one to a slot. Each starts with a label: the record's tag and the piece's number.
const (
	nests      = 5
	labelBytes = tagBytes + 2
	pieceBytes = contentBytes - labelBytes
	// firstPieces are asked for before a record's length is known. They hold about six accounts.
	firstPieces = 2
)

func (t *Table) label(name string, piece int) []byte {
	return binary.BigEndian.AppendUint16(mac(t.keys.name, []byte(name))[:tagBytes], uint16(piece))
}

// nestsOf returns the slots in which the piece with this label may be.
func (t *Table) nestsOf(sh shape, label []byte) []int {
	sum, slots := mac(t.keys.position, sh.Area[:], label[:labelBytes]), make([]int, nests)
	for i := range slots {
		slots[i] = int(binary.BigEndian.Uint32(sum[4*i:]) % sh.Slots)
	}
	return slots
}

func (t *Table) recordSlots(sh shape, name string, pieces int) (slots []int) {
	if name == RootRecord {
		return nil
	}
	for piece := range pieces {
		slots = append(slots, t.nestsOf(sh, t.label(name, piece))...)
	}
	return slots
}

// Lookup returns the value stored under name, or nil.
func (t *Table) Lookup(ctx context.Context, name string) ([]byte, error) {
	records, err := t.LookupAll(ctx, name)
	return records[name], err
}

// LookupAll returns those of the named records that exist. It takes one round trip, and a
// second if the first record is longer than firstPieces or another longer than one piece.
func (t *Table) LookupAll(ctx context.Context, names ...string) (Records, error) {
	more := map[shape][]int{}
	for {
		s, err := t.read(ctx, func(sh shape) []int {
			slots := slices.Concat(more[sh], t.recordSlots(sh, names[0], firstPieces))
			for _, name := range names[1:] {
				slots = append(slots, t.recordSlots(sh, name, 1)...)
			}
			return slots
		})
		if err != nil {
			return nil, err
		}
		records, _, err := s.named(names)
		if unread, ok := errors.AsType[*unreadError](err); ok {
			more[s.asked] = append(more[s.asked], unread.slots...)
			continue
		}
		if err != nil {
			return nil, err
		}
		return records, s.replay(records, names)
	}
}

// named returns the stored records that have the given names, and their slots.
func (s *snapshot) named(names []string) (Records, map[string][]int, error) {
	records, places := Records{}, map[string][]int{}
	var unread []int
	for _, name := range names {
		if name == RootRecord {
			s.root.copyRecordTo(records)
			continue
		}
		record, slots, total := s.record(name)
		if total > 0 && len(slots) == total {
			_, records[name] = splitRecord(record)
			places[name] = slots
			continue
		}
		missing := slices.DeleteFunc(s.recordSlots(s.asked, name, max(total, 1)), s.wasRead)
		if total > 0 && len(missing) == 0 {
			return nil, nil, errMissingPiece
		}
		unread = append(unread, missing...)
	}
	if len(unread) > 0 {
		return nil, nil, &unreadError{unread}
	}
	return records, places, nil
}

func (r *root) copyRecordTo(to Records) {
	if r.Record != nil {
		to[RootRecord] = r.Record
	}
}

// record joins the leading pieces of a record that were read, and says where they are and how many it has in all.
func (s *snapshot) record(name string) (record []byte, slots []int, total int) {
	for piece := 0; piece == 0 || piece < total; piece++ {
		label := s.label(name, piece)
		choices := s.nestsOf(s.root.Shape, label)
		found := slices.IndexFunc(choices, func(slot int) bool { return bytes.HasPrefix(s.content[slot], label) })
		if found < 0 {
			break
		}
		record, slots = append(record, s.content[choices[found]][labelBytes:]...), append(slots, choices[found])
		total = piecesOf(record)
	}
	return record, slots, total
}

// A record is the lengths of its name and value, the name, the value, and zeros to fill the last piece.
func recordLengths(record []byte) (name, value int) {
	return int(binary.BigEndian.Uint16(record)), int(binary.BigEndian.Uint32(record[2:]))
}

func piecesOf(record []byte) int {
	name, value := recordLengths(record)
	return (6 + name + value + pieceBytes - 1) / pieceBytes
}

func splitRecord(record []byte) (string, []byte) {
	if record == nil {
		return "", nil
	}
	name, value := recordLengths(record)
	return string(record[6 : 6+name]), record[6+name:][:value]
}

// read returns a snapshot with the wanted slots. Rows are not read at one
// instant, so a concurrent write looks like damage until the heads stand still.
func (t *Table) read(ctx context.Context, want func(shape) []int) (*snapshot, error) {
	for wait := t.newWaiter(); ; {
		s := t.newSnapshot(want)
		err := s.gather(ctx)
		switch {
		case err == nil && (want == nil || s.asked == s.root.Shape):
			return s, nil
		case err == nil: // the table was rebuilt, and gather has noted its new shape
		case !errors.Is(err, ErrTampered) || wait.unchangedReads(s) >= readsToConfirm:
			return nil, s.checkStale(ctx, err)
		default:
			if err := wait.pause(ctx, 0); err != nil {
				return nil, err
			}
		}
	}
}

// gather takes replies only until they decide the read, and leaves the rest to audit.
func (s *snapshot) gather(ctx context.Context) (err error) {
	arrivals := s.ask(ctx, 0)
	var patience <-chan time.Time
	for impatient := false; s.pending() != 0; {
		select {
		case r := <-arrivals:
			s.add(r)
		case <-patience:
			impatient = true
		case <-ctx.Done():
			return ctx.Err()
		}
		if len(arrivals) > 0 { // which spares opening the root once for each
			continue
		}
		if err = s.chooseRoot(); err != nil {
			continue
		}
		// With n-k+1 in agreement, the others are too few to hold a newer root. That is just k if k > n/2.
		decided := s.agreeing() >= max(s.Threshold, len(s.Members)-s.Threshold+1)
		switch {
		case impatient || s.pending() == 0 || decided && !s.localPending():
			if err = s.openSlots(); err == nil {
				s.remember()
				s.audit(ctx, arrivals)
				return nil
			}
		case decided:
			patience = time.After(s.timing.local)
		default:
			patience = time.After(s.timing.majority)
		}
	}
	return err
}
