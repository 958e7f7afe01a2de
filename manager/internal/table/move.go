package table

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Move describes the copying of the records to another layout.
type Move struct {
	// Leaving are the members that are not in the new layout, and so need not answer.
	Leaving Set
	// Next is called for each try, and must give a new ID each time. From then
	// on this table may answer with a MovedError that names it.
	Next func() (*Table, error)
	// HandOver may edit the records on their way. It is given the letter of the
	// Move before, if any, and returns one for the readers of this layout.
	HandOver func(ctx context.Context, to *Table, records Records, earlierLetter []byte) (letter []byte, err error)
	// ShutOut, if set, is called each time that another writer has ignored a hold.
	ShutOut func(ctx context.Context)
}

// maxIgnoredHolds bounds what a writer that never waits can make a Move write in vain.
const maxIgnoredHolds = 5

var errHoldIgnored = fmt.Errorf("%w: another device goes on writing although it was asked to wait, and nothing was changed\n"+
	"cut it off from the folders and clouds, and then run this again; 'horcrux keystore list' names them", ErrBusy)

// mover is the progress of one Move.
type mover struct {
	*Table
	Move
	tol  *tolerance
	wait *waiter
	// holdFor is how long other writers are asked to wait. It is zero until one of them has won a race.
	holdFor time.Duration
	// announced is set once the first commit of the latest try has succeeded.
	announced bool
}

// Move copies the records to another layout, and then retires this one with a
// single commit. Until that commit this layout is the vault, and after it the other.
// The caller should then Settle the new table.
func (t *Table) Move(ctx context.Context, job Move) (Successor, error) {
	if err := t.lockWrites(ctx); err != nil {
		return Successor{}, err
	}
	defer t.unlockWrites()
	tol := &tolerance{damage: true, leaving: job.Leaving, ownHold: NewID()}
	m := &mover{Table: t, Move: job, tol: tol, wait: t.newWaiter()}
	for ignored := 0; ; {
		start := time.Now()
		next, err := m.try(ctx)
		if !errors.Is(err, errRaced) {
			return next, err
		}
		if m.announced {
			t.warn("another device has saved during the re-sharing, which starts again")
		}
		if m.announced && m.holdFor > 0 {
			if ignored++; ignored == maxIgnoredHolds {
				return Successor{}, errHoldIgnored
			}
			if job.ShutOut != nil {
				job.ShutOut(ctx)
			}
		}
		if t.Queues {
			m.holdFor = max(m.holdFor, t.timing.majority+4*time.Since(start))
		}
		if err := m.wait.pause(ctx, t.timing.local); err != nil {
			return Successor{}, err
		}
	}
}

func (m *mover) try(ctx context.Context) (next Successor, err error) {
	t, job := m.Table, m.Move
	m.announced = false
	c, err := t.acquire(ctx, m.wait, m.tol, nil)
	if err != nil {
		return next, err
	}
	to, err := job.Next()
	if err == nil {
		err = c.prepareNewcomers(ctx, to)
	}
	if err != nil {
		return next, err
	}
	// If the move dies half-way, the next writer must remove the copy, or a secret removed later would live on in it.
	notice := c.successor()
	for _, id := range c.abandoned() {
		notice.markObsolete(id)
	}
	notice.markObsolete(to.ID)
	notice.Moving = true
	if m.holdFor > 0 {
		c.alsoQueue = [][]byte{c.newHold(m.tol.ownHold, m.holdFor)}
	}
	if _, err := c.commit(ctx, notice); err != nil {
		return next, err
	}
	m.announced = true
	if c, err = t.acquire(ctx, m.wait, m.tol, everySlot); err != nil {
		return next, err
	}
	if c.root.Sweep != notice.Sweep || !c.root.Moving {
		return next, errRaced
	}
	records, err := c.records()
	if err != nil {
		return next, err
	}
	lineage := c.lineage()
	if job.HandOver != nil {
		if next.Letter, err = job.HandOver(ctx, to, records, lineage.letter); err != nil {
			return next, err
		}
	}

	first, last := c.rootsOfMove(to)
	first.Forwarding = lineage.extended(t.ID, last, first, next.Letter)
	last.Forwarding = first.Forwarding
	warning, err := to.makeFit(records, len(c.root.slotStates))
	if err == nil {
		err = to.begin(ctx, first, records, len(c.root.slotStates))
	}
	if err != nil {
		return next, err
	}
	if _, err := c.commit(ctx, last); errors.Is(err, errRaced) {
		t.lostTries = append(t.lostTries, to.ID)
		return next, err
	} else if err != nil {
		return next, uncertain(err)
	}
	t.warnOfShedding(warning)
	next.Layout = to.ID
	return next, nil
}

// abandoned returns the layouts of earlier tries that did not take over. The rival's sweep may
// have come before they were written, and then only this device knows that they are not newer.
func (c *claim) abandoned() []ID {
	lineage := c.lineage()
	return slices.DeleteFunc(slices.Clone(c.lostTries), func(id ID) bool { return id == c.ID || lineage.index(id) >= 0 })
}

// prepareNewcomers prepares the keystores that are being added, and fails if one proves this layout to have been replaced.
// A home that was restored together with its own folders has no other way to learn that.
func (c *claim) prepareNewcomers(ctx context.Context, to *Table) error {
	// If the folder of one that stays has gone since it answered, it is away and not new.
	newcomers := to.membersThat(func(member int) bool {
		i := slices.IndexFunc(c.Members, func(old Member) bool { return old.Name == to.Members[member].Name })
		return i < 0 || c.leaving.Has(i)
	})
	if err := to.Prepare(ctx, newcomers); err != nil {
		return err
	}
	for _, m := range to.Members {
		if slices.ContainsFunc(c.Members, func(old Member) bool { return old.Name == m.Name }) {
			continue
		}
		row, _ := c.getRow(ctx, m, c.forwardingKey()) // one that does not answer fails the Move later
		if c.retiredBy(row) > c.root.Sequence {
			return fmt.Errorf("%w: %s holds a later state of the vault than this device, so nothing was changed\n"+
				"run 'horcrux join' with your latest kit; if you have saved entries here since restoring a backup, 'horcrux export' them first", ErrStale, m.Name)
		}
	}
	return nil
}

// rootsOfMove returns the root that begins another layout, and the one that retires this.
func (c *claim) rootsOfMove(to *Table) (first, last *root) {
	last = &root{rootHeader: c.successor().rootHeader, recent: c.root.recent, slotStates: make([]slotState, MinSlots)}
	last.MovedTo, last.AreaKey, last.Shape.Slots = to.ID, [keyBytes]byte{}, MinSlots
	// One higher than a rival from the same root: whoever can read this root follows it, so it must win.
	last.Sequence++

	first = c.successor()
	c.markFolded(first)
	first.markObsolete(c.root.Shape.Area)
	first.Sequence = last.Sequence + 1
	to.giveKeys(first) // whoever could read the old layout knows the old ones
	return first, last
}

func (t *Table) giveKeys(first *root) {
	rand.Read(first.FloorKey[:])
	if t.Queues {
		first.QueueKey = make([]byte, keyBytes)
		rand.Read(first.QueueKey)
	}
}
