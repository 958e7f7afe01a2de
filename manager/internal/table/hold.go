package table

import (
	"context"
	"encoding/json"
	"time"
)

// A Move takes far longer than a save, and any commit meanwhile undoes its work. So one that has lost
// a race puts a hold into the queue, and other writers wait. The hold is dressed as a change that cannot
// be read, so that releases which know nothing of holds refuse to commit, rather than fold it in.

// maxHold bounds the wait of one write, whatever another device asks for.
const maxHold = 5 * time.Minute

// newHold asks other writers to wait for so long. The next commit removes it.
func (c *claim) newHold(id ID, wait time.Duration) []byte {
	hold := queued{ID: id, Writer: c.known.Writer, Base: c.root.Sequence, Names: []string{"hold"}, Change: json.RawMessage(`"hold"`), Hold: wait}
	return c.root.sealQueued(hold)
}

// yield waits a little for another writer's hold, and reports whether it did. After the time that was asked for, that writer counts as dead.
func (c *claim) yield(ctx context.Context, w *waiter) (waited bool, err error) {
	if c.hold == nil || c.hold.ID == c.ownHold {
		return false, nil
	}
	if c.impatient {
		return false, ErrBusy
	}
	if w.firstHeld.IsZero() {
		w.firstHeld = time.Now()
	}
	if string(c.hold.sealed) != w.hold {
		w.hold, w.heldSince = string(c.hold.sealed), time.Now()
	}
	if time.Since(w.heldSince) > c.hold.Hold || time.Since(w.firstHeld) > maxHold {
		return false, nil
	}
	if !w.toldOfHold && time.Since(w.firstHeld) > c.timing.majority {
		w.toldOfHold = true
		c.warn("waiting for another device to finish re-sharing the vault")
	}
	return true, sleep(ctx, c.timing.local)
}
