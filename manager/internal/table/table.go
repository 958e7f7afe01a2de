package table

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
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

// Layout is how a vault is shared. Any change makes a new layout with its own head.
type Layout struct {
	Vault, ID ID
	Key       []byte
	Threshold int
	Members   []Member
	// Queues gives a new table a queue and a RootRecord, as format 2 has.
	Queues bool
}

// Options are a Table's links to the device it runs on.
type Options struct {
	// StatePath names the file that remembers the latest head seen. If empty, only memory does.
	StatePath string
	// Warn is told of each keystore that fails while the operation succeeds. It may be called until Close returns.
	Warn func(message string)

	// Replay applies a queued change, which must not fail for what it finds. A
	// lookup has only some of the records, and loaded says which.
	Replay func(change []byte, records Records, loaded func(name string) bool) error
	// Shed must be set. It removes records that can be spared from a table that has excess slots too few.
	// It returns what to warn of if the write then succeeds.
	Shed func(records Records, excess int) (warning string)
	// Swept is the caller's part of the clean-up after a rebuild or a Move. It is repeated until it has succeeded.
	Swept func(ctx context.Context, member Member, rootRecord []byte) error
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
	options Options
	keys    subkeys
	state   stateFile
	timing  timing

	// writeLock is held from the start of a write until what it replaced is erased.
	writeLock chan struct{}
	// copied holds the states of the journal's slots that this Table has copied to every keystore. It is guarded by writeLock.
	copied map[keystore.Key]slotState
	// lostTries are the layouts that a Move wrote before it lost a race. It is guarded by writeLock.
	lostTries []ID
	// carried is set once CarryOver has moved this device's queued changes on.
	carried bool
	// rootRecord is that of the root last read.
	rootRecord atomic.Pointer[[]byte]
	// offering is set while an Offer is under way.
	offering atomic.Bool

	background sync.WaitGroup
	closing    context.Context
	beginClose context.CancelFunc
}

// Open returns the table of a layout without asking any keystore.
func Open(layout Layout, options Options) *Table {
	t := &Table{
		Layout: layout, options: options, keys: deriveSubkeys(layout.Key), timing: defaultTiming,
		state:     stateFile{path: options.StatePath, known: state{Layout: layout.ID}},
		writeLock: make(chan struct{}, 1), copied: map[keystore.Key]slotState{},
	}
	t.state.warn = t.warn
	t.closing, t.beginClose = context.WithCancel(context.Background())
	return t
}

// Close waits for the clean-up after the last write and for outstanding warnings.
func (t *Table) Close() {
	t.beginClose()
	t.writeLock <- struct{}{}
	<-t.writeLock
	t.background.Wait()
	for _, m := range t.Members {
		if closer, ok := m.Store.(io.Closer); ok {
			_ = closer.Close()
		}
	}
}

// LastRootRecord returns the RootRecord as the latest read or write found it, without any change that waits in the queue.
func (t *Table) LastRootRecord() []byte { return *cmp.Or(t.rootRecord.Load(), new([]byte)) }

func (t *Table) warn(format string, args ...any) {
	if t.options.Warn != nil {
		t.options.Warn(fmt.Sprintf(format, args...))
	}
}

func (t *Table) areaPrefix() string { return t.Vault.String() + "-" }

func (t *Table) headKey() keystore.Key { return t.headKeyOf(t.ID) }

func (t *Table) headKeyOf(layout ID) keystore.Key {
	return keystore.Key{Area: t.areaPrefix() + "h" + layout.String(), Slot: keystore.Head}
}

func (t *Table) forwardingKey() keystore.Key {
	return keystore.Key{Area: t.areaPrefix() + "f", Slot: keystore.Head}
}

func (t *Table) slotsArea(id ID) string { return t.areaPrefix() + "s" + id.String() }

// reply is one keystore's answer to a Get: the head, the slots, and last the forwarding row.
type reply struct {
	member int
	rows   []keystore.Row
	err    error
	took   time.Duration
}

func (r *reply) head() keystore.Row { return r.rows[0] }

func (r *reply) forwarding() keystore.Row { return r.rows[len(r.rows)-1] }
