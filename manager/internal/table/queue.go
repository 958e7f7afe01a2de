package table

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"time"
)

const (
	maxQueueBytes = 96 << 10
	queueUnit     = 512
)

// queued is a change that waits in the heads until a commit folds it into the records.
type queued struct {
	// ID is that of the write.
	ID     ID `json:"id"`
	Writer ID `json:"writer"`
	// Base is the sequence number of the root that its writer saw, and Order is above that of every change that it saw.
	Base  uint64 `json:"base"`
	Order uint64 `json:"order"`
	// Slots is how many more the records need after it.
	Slots  int             `json:"slots,omitempty"`
	Names  []string        `json:"names"`
	Change json.RawMessage `json:"change"`
	// Hold is set if this is no change, but a Move's request to wait.
	Hold time.Duration `json:"hold,omitempty"`

	sealed []byte
}

func (r *root) sealQueued(q queued) []byte {
	return randomNonceGCM(derive(r.QueueKey, "queue")).Seal(nil, nil, padded(must(json.Marshal(q)), queueUnit), nil)
}

// openQueue returns each authentic change in the heads once, in the order in which they apply, and the hold if there is one.
func (s *snapshot) openQueue() (queue []queued, hold *queued) {
	if !s.root.hasQueue() {
		return nil, nil
	}
	aead, seen := randomNonceGCM(derive(s.root.QueueKey, "queue")), map[string]bool{}
	for _, h := range s.heads {
		for _, sealed := range h.queue {
			if seen[string(sealed)] {
				continue
			}
			seen[string(sealed)] = true
			q := queued{sealed: sealed}
			switch data, err := aead.Open(nil, nil, sealed, nil); {
			case err != nil || json.Unmarshal(data, &q) != nil:
			case q.Hold == 0:
				queue = append(queue, q)
			case !s.root.settled(q):
				hold = &q
			}
		}
	}
	slices.SortFunc(queue, func(a, b queued) int { return cmp.Or(cmp.Compare(a.Order, b.Order), bytes.Compare(a.ID[:], b.ID[:])) })
	return queue, hold
}

// settled reports whether the root has no more use for a change. That is also what stops a keystore from replaying one.
func (r *root) settled(q queued) bool {
	_, folded := r.Folded[q.ID]
	return folded || q.Base < r.QueueFloor
}

// waiting returns the changes that the root lacks. A write that was tried again may be in the queue twice, or in the root already.
func (s *snapshot) waiting() (waiting []queued) {
	seen := map[ID]bool{}
	for _, q := range s.queue {
		if !s.root.settled(q) && !s.root.includes(q.ID) && !seen[q.ID] {
			seen[q.ID], waiting = true, append(waiting, q)
		}
	}
	return waiting
}

// replay lays the waiting changes over the named records, or with no names over all of them.
func (s *snapshot) replay(records Records, names []string) error {
	loaded := func(name string) bool { return names == nil || slices.Contains(names, name) }
	for _, q := range s.waiting() {
		if slices.ContainsFunc(q.Names, loaded) {
			if err := s.options.Replay(q.Change, records, loaded); err != nil {
				return err
			}
		}
	}
	maps.DeleteFunc(records, func(name string, _ []byte) bool { return !loaded(name) })
	return nil
}

// queueProgress gives the order of each writer's latest change, whether it is folded in or waits.
func (s *snapshot) queueProgress() progress {
	p := s.root.Queued
	for _, q := range s.queue {
		p = p.with(q.Writer, q.Order)
	}
	return p
}
