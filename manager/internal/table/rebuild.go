package table

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// Rebuild describes a rewrite of every row with fresh shares, into a new area
// that one commit then makes current. It serves large writes, growth and repair alike.
type Rebuild struct {
	// Write, if it has a Change, is given every record.
	Write
	// Slots is the new size. Zero keeps it.
	Slots int
	// Repair admits keystores that are wiped, damaged or rolled back.
	Repair bool
	// Rescue, if set, accepts a loss: the repair builds on whatever can still be read, and on what Rescue
	// adds to that. It then needs a share or damage from every member that is not Gone.
	Rescue func(Records, Damage) error
	Gone   Set
}

// Rebuild rewrites the table. It takes effect whole or not at all.
func (t *Table) Rebuild(ctx context.Context, job Rebuild) error {
	if err := t.lockWrites(ctx); err != nil {
		return err
	}
	defer t.unlockWrites()
	return t.rebuild(ctx, job)
}

func (t *Table) rebuild(ctx context.Context, job Rebuild) error {
	loss, wait := job.Rescue != nil, t.newWaiter()
	tol := &tolerance{damage: job.Repair, loss: loss, refill: job.Repair && !loss, leaving: job.Gone}
	// A keystore that hangs is found by a short read, not at the end of a long one.
	c, err := t.acquire(ctx, wait, tol, nil)
	if err != nil {
		return err
	}
	for c.remember(); ; {
		if c, err = t.acquire(ctx, wait, tol, everySlot); err != nil {
			return err
		}
		if job.Change != nil && c.root.includes(job.ID) {
			break // the sweep's commit makes it final
		}
		next, warning, err := c.rebuilt(ctx, job)
		if err != nil || job.Rehearsal {
			return err
		}
		if _, err = c.commit(ctx, next); err == nil {
			t.warnOfShedding(warning)
			t.warnNotErased(t.sweep(ctx))
			return nil
		}
		if errors.Is(err, errRaced) {
			err = wait.pause(ctx, c.roundTrip())
		}
		if err != nil {
			return uncertain(err)
		}
	}
	u := t.newUpdate(Write{})
	done, err := u.commit(ctx, ID{})
	if err == nil {
		t.warnNotErased(u.eraseReplaced(ctx, done))
	}
	return err
}

// rebuilt fills a new area, and returns the root that names it.
func (c *claim) rebuilt(ctx context.Context, job Rebuild) (next *root, warning string, err error) {
	records, err := c.records()
	if c.loss {
		err = job.Rescue(records, c.findDamage())
	}
	if err != nil {
		return nil, "", err
	}
	next = c.successor()
	c.markFolded(next)
	if job.Change != nil && !c.wasQueued(job.ID) {
		if err := job.Change(records); err != nil {
			return nil, "", err
		}
		next.note(job.ID)
	}
	slots := cmp.Or(job.Slots, len(c.root.slotStates))
	if warning, err = c.makeFit(records, slots); err != nil || job.Rehearsal {
		return nil, "", err
	}
	if c.loss { // what a root from a backup calls an abandoned layout may have taken over since
		next.Obsolete = nil
	}
	next.markObsolete(c.root.Shape.Area)
	return next, warning, c.fill(ctx, next, records, slots, c.skip)
}

// Create makes a table with the given records. On failure it removes what it can.
func (t *Table) Create(ctx context.Context, slots int, records Records) error {
	// A random start keeps the state file from counting the vault's writes.
	start := NewID()
	first := &root{rootHeader: rootHeader{Sequence: binary.BigEndian.Uint64(start[:]) >> 2}}
	t.giveKeys(first)
	err := t.Prepare(ctx, Everyone)
	if err == nil {
		err = t.begin(ctx, first, records, slots)
	}
	if err == nil {
		t.state.save(finalState(first))
	}
	return err
}

// Prepare creates the folder or table of the chosen members if it is missing, unless it may be another device's.
func (t *Table) Prepare(ctx context.Context, chosen Set) error {
	return t.needAll(ctx, t.everyMember(ctx, DefaultSlots, func(ctx context.Context, member int) error {
		if t.Members[member].Elsewhere || !chosen.Has(member) {
			return nil
		}
		return t.Members[member].Prepare(ctx)
	}))
}

// begin writes the first slots and head of a layout, or else removes what it can of them.
func (t *Table) begin(ctx context.Context, first *root, records Records, slots int) error {
	err := t.fill(ctx, first, records, slots, 0)
	if err == nil {
		err = t.createHead(ctx, first)
	}
	if err != nil {
		t.abandon(ctx, first)
	}
	return err
}

func (t *Table) createHead(ctx context.Context, first *root) error {
	c := &claim{snapshot: t.newSnapshot(nil), tolerance: &tolerance{}, versions: make([]string, len(t.Members))}
	cells := t.rootCells(first)
	err := c.swapHeads(ctx, func(member int) []byte {
		return head{sealedFloor: first.sealFloor(first.Sequence), cells: cells[member : member+1]}.encode()
	})
	if errors.Is(err, errRaced) {
		return errors.New("two of the keystores are the same place under different names")
	}
	return err
}

// makeFit sheds what it must for the records to fit a table of the given size.
func (t *Table) makeFit(records Records, slots int) (warning string, err error) {
	if excess := SlotsOfAll(records) - Capacity(slots); excess > 0 {
		warning = t.options.Shed(records, excess)
	}
	if needed := SlotsOfAll(records); needed > Capacity(slots) {
		return "", fullError(needed, slots)
	}
	return warning, nil
}

func (t *Table) warnOfShedding(warning string) {
	if warning != "" {
		t.warn("%s", warning)
	}
}

// SlotsOfAll returns how many slots the records take.
func SlotsOfAll(records Records) (slots int) {
	for name, value := range records {
		slots += SlotsOf(name, value)
	}
	return slots
}

// fill writes records to a new area on every member that is not skipped, and points r at it.
func (t *Table) fill(ctx context.Context, r *root, records Records, slots int, skip Set) error {
	contents, err := t.arrange(r, records, slots)
	if err != nil {
		return err
	}
	rows := make([][][]byte, len(t.Members))
	for member := range rows {
		rows[member] = make([][]byte, slots)
	}
	secret, empty := t.slotSecret(r), make([]byte, contentBytes)
	onEveryCore(slots, func(slot int) {
		content := contents[slot]
		if content == nil {
			content = empty
		}
		key, shares := t.split()
		for member, cell := range seal(t.slotPlace(r, slot), secret, content, key, shares) {
			rows[member][slot] = cell
		}
	})
	area := t.slotsArea(r.Shape.Area)
	return t.needAll(ctx, t.everyMember(ctx, slots, func(ctx context.Context, member int) error {
		if skip.Has(member) {
			return nil
		}
		return t.Members[member].Fill(ctx, area, rows[member])
	}))
}

// arrange gives r a new, empty journal and area, and finds every piece a slot in it.
func (t *Table) arrange(r *root, records Records, slots int) (map[int][]byte, error) {
	var pieces [][]byte
	for name, value := range records {
		pieces = append(pieces, t.pieces(name, value)...)
	}
	rand.Read(r.AreaKey[:])
	r.journal, r.slotStates, r.Record = nil, make([]slotState, slots), records[RootRecord]
	// A new area means new hash functions. Only a tiny table ever needs a second try.
	for range 50 {
		r.Shape = shape{NewID(), uint32(slots)}
		d := t.newDraft(r, nil, r.Shape.Area)
		if !slices.ContainsFunc(pieces, func(piece []byte) bool { return d.insert(piece, 1000) != nil }) {
			for slot := range d.changed {
				r.slotStates[slot] = slotUsed
			}
			return d.changed, nil
		}
	}
	return nil, fmt.Errorf("%w: %w", ErrFull, errCrowded)
}

func everySlot(sh shape) []int {
	slots := make([]int, sh.Slots)
	for slot := range slots {
		slots[slot] = slot
	}
	return slots
}

// All returns every record. It reads the free slots too, so that no keystore learns which they are.
func (t *Table) All(ctx context.Context) (Records, error) {
	// Keystores that hang are found by a short read, not at the end of a long one.
	if err := t.Verify(ctx); err != nil {
		return nil, err
	}
	s, err := t.read(ctx, everySlot)
	if err != nil {
		return nil, err
	}
	return s.records()
}

// Verify fails unless the root can be read, which proves the key.
func (t *Table) Verify(ctx context.Context) error {
	_, err := t.read(ctx, nil)
	return err
}

// piecesByRecord returns the used slots of a snapshot, those of each record together and in order.
func (s *snapshot) piecesByRecord() map[[tagBytes]byte][][]byte {
	byTag := map[[tagBytes]byte][][]byte{}
	for slot, content := range s.content {
		if s.root.used(slot) {
			byTag[[tagBytes]byte(content)] = append(byTag[[tagBytes]byte(content)], content)
		}
	}
	for _, pieces := range byTag {
		slices.SortFunc(pieces, bytes.Compare)
	}
	return byTag
}

func pieceNumber(piece []byte) int { return int(binary.BigEndian.Uint16(piece[tagBytes:])) }

func isWhole(pieces [][]byte) bool {
	return pieceNumber(pieces[0]) == 0 && piecesOf(pieces[0][labelBytes:]) == len(pieces)
}

// records returns the whole records of a snapshot of every slot, with the queue laid over them, and an error if there are others.
func (s *snapshot) records() (records Records, err error) {
	records = Records{}
	for _, pieces := range s.piecesByRecord() {
		if !isWhole(pieces) {
			err = errMissingPiece
			continue
		}
		var record []byte
		for _, piece := range pieces {
			record = append(record, piece[labelBytes:]...)
		}
		name, value := splitRecord(record)
		records[name] = value
	}
	s.root.copyRecordTo(records)
	return records, cmp.Or(err, s.replay(records, nil))
}
