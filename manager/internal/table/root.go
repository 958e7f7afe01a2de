package table

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"slices"

	"horcrux/manager/internal/keystore"
)

const (
	contentBytes = keystore.SlotBytes - bodyOffset - tagBytes
	stampBytes   = 12 + 8 + tagBytes
	maxHeadCells = 3
)

// shape is what it takes to know which rows hold a name.
type shape struct {
	Area  ID     `json:"area"`
	Slots uint32 `json:"slots"`
}

// rootHeader is the fixed part of a root, field by field as stored.
type rootHeader struct {
	Sequence uint64
	Shape    shape
	AreaKey  [keyBytes]byte // kept nowhere else, so slots that no root names are noise
	StampKey [keyBytes]byte
	MovedTo  ID      // the layout that replaced this one
	Sweep    ID      // set while keystores may hold areas that are no longer needed
	Recent   [128]ID // the latest writes, by which an interrupted writer learns that its own took effect
}

// root is the value in the head.
type root struct {
	rootHeader
	pins    []byte
	journal map[int]journalEntry
}

// pin counts a slot's writes in its low bits.
type pin = byte

const pinUsed pin = 0x80

// journalEntry holds its shares so that whoever copies it to its slot writes the same rows.
type journalEntry struct{ shares, content []byte }

func (r *root) used(slot int) bool { return r.pins[slot]&pinUsed != 0 }

func decodeRoot(data []byte, members int) (*root, error) {
	r, malformed := &root{journal: map[int]journalEntry{}}, errors.New("malformed root")
	size, err := binary.Decode(data, binary.BigEndian, &r.rootHeader)
	if slots := int(r.Shape.Slots); err != nil || slots < MinSlots || slots > MaxSlots || len(data) <= size+slots {
		return nil, malformed
	}
	rest := bytes.NewBuffer(data[size:])
	r.pins = rest.Next(int(r.Shape.Slots))
	for range rest.Next(1)[0] {
		if rest.Len() < journalEntryBytes(members) {
			return nil, malformed
		}
		slot := int(binary.BigEndian.Uint16(rest.Next(2)))
		if slot >= len(r.pins) {
			return nil, malformed
		}
		r.journal[slot] = journalEntry{rest.Next(members * shareBytes), rest.Next(contentBytes)}
	}
	return r, nil
}

func journalEntryBytes(members int) int { return 2 + members*shareBytes + contentBytes }

// head is one keystore's head row: a stamp, then its cells, newest first.
type head struct {
	stamp []byte
	cells [][]byte
}

// parseHead returns as much as is well-formed.
func parseHead(data []byte) (h head) {
	rest := bytes.NewBuffer(data)
	h.stamp = rest.Next(stampBytes)
	for rest.Len() > 4 && len(h.cells) < maxHeadCells {
		size := binary.BigEndian.Uint32(rest.Next(4))
		h.cells = append(h.cells, slices.Clip(rest.Next(int(min(size, keystore.MaxHeadBytes)))))
	}
	return h
}

// A stamp is a sequence number that reached every keystore. It lets one
// up-to-date keystore, which alone can open nothing, expose all the others as rolled back.
func (r *root) stamper() cipher.AEAD {
	return must(cipher.NewGCMWithRandomNonce(must(aes.NewCipher(r.StampKey[:]))))
}

func (r *root) readStamp(stamp []byte) (sequence uint64, ok bool) {
	data, err := r.stamper().Open(nil, nil, stamp, nil)
	if err != nil || len(data) != 8 {
		return 0, false
	}
	return binary.BigEndian.Uint64(data), true
}
