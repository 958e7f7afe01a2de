package vault

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"horcrux/manager/internal/table"
)

// Change is one step of a Write: an add has only New, a removal only Old, and an edit both.
type Change struct {
	// Old is the entry as Lookup, List, Trashed or Write returned it.
	Old *Entry `json:"old,omitempty"`
	New *Entry `json:"new,omitempty"`
	// Unique makes the write fail with ErrExists if another entry has New's
	// username on one of its hosts, "www." aside, or without hosts its username and title.
	Unique bool `json:"unique,omitempty"`
	// Kind is empty for an ordinary add, edit or removal.
	Kind Kind `json:"kind,omitempty"`
}

// Kind says what a Change does with an entry's earlier version, which format 2 keeps
// for at least 30 days after an edit. Trash, Restore and Undo take only Old, and fail with ErrOldFormat in format 1.
type Kind string

// The kinds of change.
const (
	Erase   Kind = "erase"   // an edit that leaves no earlier version, as a removal never does
	Undo    Kind = "undo"    // puts the earlier version back, or fails with ErrNotFound
	Trash   Kind = "trash"   // a removal that Restore can take back
	Restore Kind = "restore" // takes Old out of the trash
)

// Write applies all the changes or none, and returns for each its entry as
// stored, or for a removal a zero Entry. It needs every keystore.
//
// After ErrInvalid, ErrExists, ErrConflict or ErrFull nothing has changed. After
// another error the write may yet have taken effect, but only as a whole.
func (v *Vault) Write(ctx context.Context, changes []Change) ([]Entry, error) {
	return v.write(ctx, changes, writeMode{})
}

// Queue is Write, but in format 2 it also succeeds, with a warning, while only the threshold
// of keystores answers. The changes can be read at once, and are folded in when all are back.
// A change that erases, as a removal does, still needs every keystore.
func (v *Vault) Queue(ctx context.Context, changes []Change) ([]Entry, error) {
	return v.write(ctx, changes, writeMode{mayQueue: true})
}

// Rehearse fails as Queue would, as far as reading can tell, and changes no entry.
func (v *Vault) Rehearse(ctx context.Context, changes []Change) error {
	_, err := v.write(ctx, changes, writeMode{mayQueue: true, rehearsal: true})
	return err
}

type writeMode struct{ mayQueue, rehearsal bool }

func (v *Vault) write(ctx context.Context, changes []Change, mode writeMode) ([]Entry, error) {
	if len(changes) == 0 {
		return nil, nil
	}
	stored, steps := make([]Entry, len(changes)), make([]step, len(changes))
	for i, change := range changes {
		var err error
		if steps[i], err = v.plan(ctx, change); err != nil {
			return nil, err
		}
		if steps[i].New != nil {
			stored[i] = steps[i].New.Clone()
		}
		mode.mayQueue = mode.mayQueue && !steps[i].erases
	}
	err := v.apply(ctx, batch{Steps: steps}, mode)
	// An entry that is in none of its records may be filed under a name that this release would not give it.
	if errors.Is(err, errNotFiled) && v.search(ctx, steps) {
		err = v.apply(ctx, batch{Steps: steps}, mode)
	}
	if err != nil {
		return nil, err
	}
	return stored, nil
}

func (v *Vault) apply(ctx context.Context, b batch, mode writeMode) error {
	id := table.NewID()
	return v.use(ctx, func(*table.Table) error {
		err := v.writeBatch(ctx, b, id, mode)
		if err == nil && !mode.rehearsal {
			v.eraseExpired(ctx)
		}
		return err
	})
}

// plan checks a change, and works out all that does not depend on what the records hold when it is applied.
func (v *Vault) plan(ctx context.Context, c Change) (s step, err error) {
	if err := c.check(); err != nil {
		return s, err
	}
	now := v.now()
	switch c.Kind {
	case Undo:
		if c.New, err = v.earlierVersion(ctx, *c.Old); err != nil {
			return s, err
		}
	case Restore:
		c.New = c.Old
	}
	s = step{From: c.Old.possibleRecords(), Kind: c.Kind, old: c.Old}
	if c.New != nil {
		s.New = new(c.completed(now))
		if err := s.New.Check(); err != nil {
			return s, err
		}
		if s.To = s.New.recordNames(); c.Unique {
			s.uniqueIn = s.New.possibleRecords()
		}
	}
	if c.Old != nil {
		s.ID, s.Revision, s.erases = c.Old.ID, c.Old.Revision, c.erases()
		if !s.erases && c.Kind != Restore && !c.isBrowsersNote() {
			s.Earlier = &version{Entry: *c.Old, Replaced: now, Trashed: c.Kind == Trash}
		}
	}
	return s, nil
}

func (c Change) check() error {
	switch {
	case c.Old == nil && c.New == nil:
		return fmt.Errorf("%w change: it has neither an old nor a new entry", ErrInvalid)
	case c.Kind == "" || c.Kind == Erase:
		return nil
	case c.Kind != Undo && c.Kind != Trash && c.Kind != Restore:
		return fmt.Errorf("%w change: there is no such kind", ErrInvalid)
	case c.New != nil:
		return fmt.Errorf("%w change: %s takes only an old entry", ErrInvalid, c.Kind)
	}
	return nil
}

// erases reports whether the change promises that what it replaces is gone. Clearing the history does.
func (c Change) erases() bool {
	return c.Kind == Erase || c.Kind == "" && (c.New == nil || len(c.New.History) == 0 && len(c.Old.History) > 0)
}

// completed returns New with the fields that Write maintains.
func (c Change) completed(now time.Time) Entry {
	e := c.New.Clone()
	e.ID, e.Revision = table.NewID().String(), table.NewID().String()
	if c.Old == nil {
		if e.Created.IsZero() {
			e.Created = now
		}
		if e.Modified.IsZero() {
			e.Modified = now
		}
		return e
	}
	e.ID, e.Modified = c.Old.ID, now
	sameHistory := slices.EqualFunc(e.History, c.Old.History, func(a, b OldPassword) bool { return a.Password == b.Password })
	if e.Password != c.Old.Password && c.Old.Password != "" && sameHistory {
		e.History = slices.Insert(e.History, 0, OldPassword{c.Old.Password, now})
	}
	e.History = e.History[:min(len(e.History), MaxHistory)]
	return e
}

// search adds to the steps the records that do hold their entries, and reports whether it found any.
func (v *Vault) search(ctx context.Context, steps []step) (found bool) {
	records, _ := v.allRecords(ctx)
	all, _ := decodeAllLists(records)
	places := map[string][]string{}
	for name, entries := range all {
		for _, e := range entries {
			places[e.ID] = append(places[e.ID], name)
		}
	}
	for i, s := range steps {
		steps[i].From = distinct(slices.Concat(s.From, places[s.ID]))
		found = found || len(steps[i].From) > len(s.From)
	}
	return found
}
