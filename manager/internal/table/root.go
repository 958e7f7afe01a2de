package table

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"

	"horcrux/manager/internal/keystore"
)

const contentBytes = keystore.SlotBytes - bodyOffset - tagBytes

// RootRecord names the one record of a table with a queue that is kept in the root.
// It takes no slot, every read has it, and it must be JSON.
const RootRecord = "roster"

// shape is what it takes to know which rows hold a name.
type shape struct {
	Area  ID     `json:"area"`
	Slots uint32 `json:"slots"`
}

// rootHeader is the start of a root, field by field as stored.
type rootHeader struct {
	Sequence uint64
	Shape    shape
	AreaKey  [keyBytes]byte // kept nowhere else, so slots that no root names are noise
	FloorKey [keyBytes]byte
	MovedTo  ID // the layout that replaced this one
	Sweep    ID // set while keystores may hold areas that are no longer needed
}

// root is the value in the head.
type root struct {
	rootHeader
	recent     recentWrites
	slotStates []slotState
	journal    map[int]journalEntry
	rootTail
}

// recentWrites are the IDs of the latest writes, end to end and newest first. By them an interrupted writer learns that its own took effect.
type recentWrites [maxRecent * len(ID{})]byte

const maxRecent = 128

// rootTail follows the journal, as JSON. The first release passes over it, and drops it when it writes.
type rootTail struct {
	// Obsolete are the layouts and slot areas that the next sweep may remove.
	Obsolete []ID `json:"obsolete,omitempty"`
	// Moving is set between the two commits of a Move.
	Moving bool `json:"moving,omitempty"`
	// Forwarding is the forwarding row of a Move, until every keystore has it.
	Forwarding []byte `json:"forwarding,omitempty"`

	// The rest is set only in a table with a queue.

	Record   json.RawMessage `json:"roster,omitempty"`
	QueueKey []byte          `json:"queue_key,omitempty"`
	// A queued change is done with if its base is below QueueFloor, or if Folded has its ID. Folded gives each one's base.
	QueueFloor uint64        `json:"queue_floor,omitempty"`
	Folded     map[ID]uint64 `json:"folded,omitempty"`
	// Commits has each writer's latest sequence number, and Queued the order of its latest change that was folded in.
	Commits progress `json:"commits,omitempty"`
	Queued  progress `json:"queued,omitempty"`
}

func (r *root) hasQueue() bool { return len(r.QueueKey) > 0 }

// slotState counts a slot's writes in its low bits.
type slotState = byte

const slotUsed slotState = 0x80

// journalEntry holds its shares so that whoever copies it to its slot writes the same rows.
type journalEntry struct{ shares, content []byte }

func (r *root) used(slot int) bool { return r.slotStates[slot]&slotUsed != 0 }

func decodeRoot(data []byte, members int) (*root, error) {
	r, malformed := &root{journal: map[int]journalEntry{}}, errors.New("malformed root")
	size, err := binary.Decode(data, binary.BigEndian, &r.rootHeader)
	if slots := int(r.Shape.Slots); err != nil || slots < MinSlots || slots > MaxSlots || len(data) <= size+len(r.recent)+slots {
		return nil, malformed
	}
	rest := bytes.NewBuffer(data[size:])
	r.recent = recentWrites(rest.Next(len(r.recent)))
	r.slotStates = rest.Next(int(r.Shape.Slots))
	for range rest.Next(1)[0] {
		if rest.Len() < journalEntryBytes(members) {
			return nil, malformed
		}
		slot := int(binary.BigEndian.Uint16(rest.Next(2)))
		if slot >= len(r.slotStates) {
			return nil, malformed
		}
		r.journal[slot] = journalEntry{rest.Next(members * shareBytes), rest.Next(contentBytes)}
	}
	rest.Next(max(0, journalRoom-len(r.journal)) * journalEntryBytes(members))
	if rest.Len() > 0 && json.Unmarshal(rest.Bytes(), &r.rootTail) != nil {
		return nil, malformed
	}
	return r, nil
}

func journalEntryBytes(members int) int { return 2 + members*shareBytes + contentBytes }
