package table

import "context"

// CarryOver writes to the table that replaced this one the changes of this device that it lacks, and
// reports whether any is left behind. Reads of the other table then report the loss.
//
// At a threshold of half or less, a change can be queued on just the keystores that another device
// has removed unheard. Whoever could write to this layout can forge one, so none may cross a revocation.
func (t *Table) CarryOver(ctx context.Context, to *Table, revoked bool) (left bool, err error) {
	own := t.state.load().Queued
	if own.Number == 0 {
		return false, nil
	}
	next, err := to.read(ctx, nil)
	if err != nil || next.queueProgress().reached(own) {
		return false, err
	}
	if revoked {
		return true, nil
	}
	s := t.newSnapshot(nil)
	if err := s.hear(ctx, 0, t.Threshold); err != nil {
		return true, err
	}
	_ = s.chooseRoot() // it is out of date, and still opens the queue
	if s.root == nil {
		return true, nil
	}
	for _, q := range s.waiting() {
		if q.Writer != own.Writer || q.Order <= next.queueProgress()[q.Writer] {
			continue
		}
		replay := func(records Records) error {
			return t.options.Replay(q.Change, records, func(string) bool { return true })
		}
		if err := to.Update(ctx, Write{ID: q.ID, Names: q.Names, Change: replay, Queued: q.Change}); err != nil {
			return true, err
		}
		t.carried = q.Order >= own.Number
	}
	return !t.carried, nil
}
