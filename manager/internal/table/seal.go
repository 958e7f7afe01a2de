package table

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"encoding/json"
	"maps"
	"slices"

	"github.com/hashicorp/vault/shamir"
)

const (
	// journalRoom entries are always there, as padding if need be, so the head's size says nothing of recent writes.
	journalRoom = 8
	// maxJournalBytes keeps three cells of the largest table within keystore.MaxHeadBytes, if it has no queue.
	maxJournalBytes = 64_000
	tailUnit        = 1024
)

func (t *Table) maxJournal() int { return maxJournalBytes / journalEntryBytes(len(t.Members)) }

// split returns a fresh key and its shares, end to end.
func (t *Table) split() (key, shares []byte) {
	key = make([]byte, keyBytes)
	rand.Read(key)
	return key, slices.Concat(must(shamir.Split(key, len(t.Members), t.Threshold))...)
}

// seal returns each member's cell of a value. The key must seal no other value.
func seal(place string, secret, value, key, shares []byte) (cells [][]byte) {
	g := &generation{place: place, key: key}
	g.body = g.aead(secret).Seal(nil, zeroNonce, value, []byte(place))
	for share := range slices.Chunk(shares, shareBytes) {
		cells = append(cells, slices.Concat(share, g.check(len(cells), share), g.body))
	}
	return cells
}

// journalCells returns the rows that a journal entry becomes in its slot.
func (t *Table) journalCells(r *root, slot int) [][]byte {
	entry := r.journal[slot]
	key := must(shamir.Combine(slices.Collect(slices.Chunk(entry.shares, shareBytes))[:t.Threshold]))
	return seal(t.slotPlace(r, slot), t.slotSecret(r), entry.content, key, entry.shares)
}

func (t *Table) rootCells(r *root) [][]byte {
	key, shares := t.split()
	return seal(t.headKey().Area, t.keys.seal, r.encode(len(t.Members)), key, shares)
}

func (r *root) encode(members int) []byte {
	data := must(binary.Append(nil, binary.BigEndian, &r.rootHeader))
	data = slices.Concat(data, r.recent[:], r.slotStates, []byte{byte(len(r.journal))})
	for _, slot := range r.journalSlots() {
		data = binary.BigEndian.AppendUint16(data, uint16(slot))
		data = append(append(data, r.journal[slot].shares...), r.journal[slot].content...)
	}
	data = append(data, make([]byte, max(0, journalRoom-len(r.journal))*journalEntryBytes(members))...)
	if tail := must(json.Marshal(r.rootTail)); len(tail) > len("{}") {
		data = append(data, padded(tail, tailUnit)...)
	}
	return data
}

// padded fills JSON with spaces to a multiple of unit, so that its size says little.
func padded(text []byte, unit int) []byte {
	return append(text, bytes.Repeat([]byte(" "), (unit-len(text)%unit)%unit)...)
}

func (r *root) journalSlots() []int { return slices.Sorted(maps.Keys(r.journal)) }

func (r *root) includes(write ID) bool {
	for recent := range slices.Chunk(r.recent[:], len(write)) {
		if ID(recent) == write {
			return true
		}
	}
	return false
}

func (r *root) note(write ID) {
	r.recent = recentWrites(slices.Concat(write[:], r.recent[:]))
}

// SlotsOf returns how many slots a record takes.
func SlotsOf(name string, value []byte) int {
	if value == nil || name == RootRecord {
		return 0
	}
	return (6 + len(name) + len(value) + pieceBytes - 1) / pieceBytes
}

// pieces cuts a record into the contents of its slots. A nil value has none.
func (t *Table) pieces(name string, value []byte) (pieces [][]byte) {
	if SlotsOf(name, value) == 0 {
		return nil
	}
	record := binary.BigEndian.AppendUint16(nil, uint16(len(name)))
	record = binary.BigEndian.AppendUint32(record, uint32(len(value)))
	for part := range slices.Chunk(slices.Concat(record, []byte(name), value), pieceBytes) {
		content := make([]byte, contentBytes)
		copy(content[copy(content, t.label(name, len(pieces))):], part)
		pieces = append(pieces, content)
	}
	return pieces
}
