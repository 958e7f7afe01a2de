package transfer

import (
	"context"
	"errors"
	"slices"

	"horcrux/manager/vault"
)

// A write of many entries rewrites the whole table, however many they are. So batches
// are large, and few enough for the time of an import to grow only as its size does.
const (
	batchSize   = 1000
	mostBatches = 4
)

// Writer is the part of a vault that Apply needs.
type Writer interface {
	Write(ctx context.Context, changes []vault.Change) ([]vault.Entry, error)
}

// Apply writes what Plan decided, in batches, and tells progress how many
// changes are done, first that none is. A record that the vault refuses, or
// whose entry was edited meanwhile, gets another outcome and costs only itself.
// After an error, the batches that were done stay written.
func (f *File) Apply(ctx context.Context, w Writer, progress func(done, total int)) error {
	var pending []*Record
	for i := range f.Records {
		if f.Records[i].Change != nil {
			pending = append(pending, &f.Records[i])
		}
	}
	done := 0
	progress(done, len(pending))
	for batch := range slices.Chunk(pending, max(batchSize, (len(pending)+mostBatches-1)/mostBatches)) {
		if err := write(ctx, w, batch); err != nil {
			return err
		}
		done += len(batch)
		progress(done, len(pending))
	}
	return nil
}

// write halves a refused batch until the records at fault stand alone.
func write(ctx context.Context, w Writer, batch []*Record) error {
	changes := make([]vault.Change, len(batch))
	for i, r := range batch {
		changes[i] = *r.Change
	}
	_, err := w.Write(ctx, changes)
	outcome := Skipped
	if errors.Is(err, vault.ErrConflict) {
		outcome = Conflict
	} else if !errors.Is(err, vault.ErrInvalid) {
		return err
	}
	if len(batch) == 1 {
		batch[0].Outcome, batch[0].Reason, batch[0].Change = outcome, err.Error(), nil
		return nil
	}
	if err := write(ctx, w, batch[:len(batch)/2]); err != nil {
		return err
	}
	return write(ctx, w, batch[len(batch)/2:])
}
