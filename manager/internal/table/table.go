// Package table is a map from names to bytes, kept as a cuckoo hash table whose
// every slot is secret-shared over n keystores. docs/vault-format.md specifies
// the rows and the protocol.
//
// One row, the head, decides everything: it pins the generation of each slot
// and carries the latest writes in a journal. A write takes effect by replacing
// the head, and is copied to its slots afterwards, so that changing many slots
// is one step even on keystores without transactions.
//
// Reading needs only cell.go, root.go, snapshot.go and read.go.
package table

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"sync"
	"time"

	"horcrux/manager/internal/keystore"
)

// Limits on a table's size and keystores.
const (
	DefaultSlots = 10_079
	MinSlots     = 31
	MaxSlots     = keystore.MaxSlots
	MaxMembers   = 12
)

// ID is a random name for a vault, a layout, a set of slots or a write.
type ID [8]byte

// NewID returns a random ID.
func NewID() (id ID) {
	rand.Read(id[:])
	return id
}

func (id ID) String() string { return hex.EncodeToString(id[:]) }

// MarshalText implements encoding.TextMarshaler.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (id *ID) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(id)) {
		return hex.ErrLength
	}
	_, err := hex.Decode(id[:], text)
	return err
}

// Member is one keystore of a layout.
type Member struct {
	keystore.Store
	// Name is what messages call it.
	Name string
	// Local marks a folder, which answers so soon that a read waits to hear it.
	Local bool
	// Guarded marks a keystore whose credentials come from the master password.
	Guarded bool
}

// Layout is how a vault is shared. Any change makes a new layout with its own head.
type Layout struct {
	Vault, ID ID
	Key       []byte
	Threshold int
	Members   []Member
}

// Options are a Table's links to the device it runs on.
type Options struct {
	// StatePath names the file that remembers the latest head seen. If empty, only memory does.
	StatePath string
	// Warn is told of each keystore that fails while the operation succeeds. It may be called until Close returns.
	Warn func(message string)
}

// timing holds the waits, which tests shorten.
type timing struct {
	call     time.Duration // for one keystore call
	perRow   time.Duration // more for each of its rows
	majority time.Duration // for enough answers to rule out a newer head
	local    time.Duration // for folders, once the answer is known
	linger   time.Duration // in Close, for slow keystores to show their health
	backoff  time.Duration // the least pause after meeting another writer
	busy     time.Duration // for other writers to finish
}

var defaultTiming = timing{
	call: 10 * time.Second, perRow: 20 * time.Millisecond,
	majority: 3 * time.Second, local: 250 * time.Millisecond, linger: 200 * time.Millisecond,
	backoff: 10 * time.Millisecond, busy: 2 * time.Minute,
}

// Table is safe for concurrent use, as are several Tables on the same keystores.
type Table struct {
	Layout
	keys   subkeys
	state  stateFile
	warn   func(string)
	timing timing

	// turn is held from the start of a write until its tidying ends.
	turn chan struct{}
	// copied holds the pins of journal entries that this Table has copied to every keystore. It is guarded by turn.
	copied map[keystore.Key]pin

	background sync.WaitGroup
	closing    context.Context
	beginClose context.CancelFunc
}

// Open returns the table of a layout without asking any keystore.
func Open(layout Layout, options Options) *Table {
	t := &Table{
		Layout: layout, keys: deriveSubkeys(layout.Key), warn: options.Warn, timing: defaultTiming,
		state: stateFile{path: options.StatePath, known: state{Layout: layout.ID}},
		turn:  make(chan struct{}, 1), copied: map[keystore.Key]pin{},
	}
	if t.warn == nil {
		t.warn = func(string) {}
	}
	t.closing, t.beginClose = context.WithCancel(context.Background())
	return t
}

// Close waits for the tidying of the last write and for outstanding warnings.
func (t *Table) Close() {
	t.beginClose()
	t.turn <- struct{}{}
	<-t.turn
	t.background.Wait()
}

func (t *Table) areaPrefix() string { return t.Vault.String() + "-" }

func (t *Table) headKey() keystore.Key {
	return keystore.Key{Area: t.areaPrefix() + "h" + t.ID.String(), Slot: keystore.Head}
}

func (t *Table) slotsArea(id ID) string { return t.areaPrefix() + "s" + id.String() }

// reply is one keystore's answer to a Get: the head, then the slots.
type reply struct {
	member int
	rows   []keystore.Row
	err    error
	took   time.Duration
}
