package vault

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"horcrux/manager/internal/roster"
	"horcrux/manager/internal/table"
)

// batch is one atomic write. Its JSON form is what waits in the queue.
type batch struct {
	Steps []step            `json:"steps,omitempty"`
	Enrol *roster.Recipient `json:"enrol,omitempty"`
	// Sponsors prove the way to Enrol from keys that a restored roster knows.
	Sponsors []roster.Recipient `json:"sponsors,omitempty"`
}

// step is a planned Change. It names its records, so that every release applies it alike.
type step struct {
	Kind Kind `json:"kind,omitempty"`
	// ID and Revision are of the entry that it replaces, if any, and From has the records that may hold that.
	ID       string   `json:"id,omitempty"`
	Revision string   `json:"revision,omitempty"`
	From     []string `json:"from,omitempty"`
	New      *Entry   `json:"new,omitempty"`
	To       []string `json:"to,omitempty"`
	// Earlier is the version to keep.
	Earlier *version `json:"earlier,omitempty"`

	// The rest matters only before the write is acknowledged.
	old      *Entry
	uniqueIn []string
	erases   bool
}

// conflictTag marks the second of two queued edits of one entry, which becomes an entry of its own.
const conflictTag = "conflict"

var (
	errChanged   = fmt.Errorf("the entry was %w since it was read", ErrConflict)
	errNameTaken = errors.New("another device has just taken that name")
	errNotFiled  = fmt.Errorf("%w", errChanged)
)

func (v *Vault) writeBatch(ctx context.Context, b batch, id table.ID, mode writeMode) (err error) {
	hasQueue := v.format().hasQueue()
	if !hasQueue && slices.ContainsFunc(b.Steps, func(s step) bool { return s.Kind == Trash || s.Kind == Restore }) {
		return ErrOldFormat
	}
	w := table.Write{ID: id, Names: b.names(hasQueue), Rehearsal: mode.rehearsal, Change: func(records table.Records) error {
		return b.apply(&ledger{records: records, keepsVersions: hasQueue})
	}}
	if mode.mayQueue && hasQueue {
		if w.Queued, err = encode(b); err != nil {
			return err
		}
	}
	return v.table.Update(ctx, w)
}

// replay applies a batch that was acknowledged when it was queued.
func replay(change []byte, records table.Records, loaded func(string) bool) error {
	var b batch
	if json.Unmarshal(change, &b) != nil {
		return errUnreadable
	}
	return b.apply(&ledger{records: records, keepsVersions: true, loaded: loaded})
}

// names returns the records that the batch reads or writes.
func (b batch) names(versions bool) (names []string) {
	for _, s := range b.Steps {
		if names = append(names, slices.Concat(s.From, s.To, s.uniqueIn)...); versions && s.ID != "" {
			names = append(names, versionPrefix+s.ID)
		}
	}
	if b.Enrol != nil {
		names = append(names, table.RootRecord)
	}
	return distinct(names)
}

// ledger is the records while a batch is applied to them.
type ledger struct {
	records table.Records
	lists
	keepsVersions bool
	// loaded is set for a batch from the queue, and says which records are here. Such a batch cannot be refused any more.
	loaded func(name string) bool
}

func (b batch) apply(l *ledger) (err error) {
	if l.lists, err = decodeLists(l.records, b.names(false)); err != nil {
		return err
	}
	for _, s := range b.Steps {
		if l.loaded != nil {
			s = l.reconcile(s)
		} else if err := l.check(s); err != nil {
			return err
		}
		if err := l.apply(s); err != nil {
			return err
		}
	}
	if b.Enrol != nil && l.records[table.RootRecord] != nil {
		if err := l.enrol(*b.Enrol, b.Sponsors); err != nil {
			return err
		}
	}
	return l.encodeInto(l.records)
}

// copies returns every copy that a step might replace.
func (l *ledger) copies(s step) (copies []Entry) {
	// A removal also takes an entry out of the trash.
	if s.Kind == Restore || s.erases && s.New == nil {
		if kept, ok := decodeVersion(l.records[versionPrefix+s.ID]); ok && kept.Trashed {
			return []Entry{kept.Entry}
		}
	}
	for _, name := range s.From {
		if s.Kind != Restore {
			copies = append(copies, l.lists[name]...)
		}
	}
	return copies
}

// check fails unless a step still fits what the records hold.
func (l *ledger) check(s step) error {
	if s.old != nil {
		copies := slices.DeleteFunc(l.copies(s), func(e Entry) bool { return e.ID != s.ID })
		switch {
		case len(copies) == 0:
			return errNotFiled
		case !slices.ContainsFunc(copies, func(e Entry) bool { return e.Revision == s.Revision }):
			return errChanged
		case !slices.ContainsFunc(copies, func(e Entry) bool { return slices.Equal(e.recordNames(), s.old.recordNames()) }):
			return fmt.Errorf("%w change: its old entry is not as it was read", ErrInvalid)
		}
	}
	for _, name := range s.uniqueIn {
		if slices.ContainsFunc(l.lists[name], s.New.duplicates) {
			return fmt.Errorf("an account with this username %w there", ErrExists)
		}
	}
	return nil
}

// reconcile returns what a queued step does now. If a rival got to its entry first, both are kept.
func (l *ledger) reconcile(s step) step {
	copies, needed := l.copies(s), s.From
	if s.Kind == Restore {
		needed = []string{versionPrefix + s.ID}
	}
	i := slices.IndexFunc(copies, func(e Entry) bool { return e.Revision == s.Revision })
	rival := slices.ContainsFunc(copies, func(e Entry) bool { return e.ID == s.ID })
	unknown := slices.ContainsFunc(needed, func(name string) bool { return !l.loaded(name) })
	switch {
	case s.ID == "":
	case i >= 0 && copies[i].ID != s.ID: // it builds on an edit that has become an entry of its own
		s = s.withID(copies[i].ID)
		s.Earlier = nil // whose record the write did not name
		if s.Kind == Trash {
			return step{}
		}
	case i >= 0 || !rival && unknown:
	case s.New == nil || s.Kind == Restore && slices.ContainsFunc(l.lists[s.To[0]], func(e Entry) bool { return e.ID == s.ID }):
		return step{}
	default:
		return step{New: s.withID(s.New.Revision).New, To: s.To}
	}
	return s
}

func (s step) withID(id string) step {
	if s.ID = id; s.New != nil {
		s.New = new(s.New.Clone())
		s.New.ID = id
		if !slices.Contains(s.New.Tags, conflictTag) {
			s.New.Tags = append(s.New.Tags, conflictTag)
		}
	}
	return s
}

func (l *ledger) apply(s step) (err error) {
	for _, name := range s.From {
		if !slices.Contains(s.To, name) {
			l.lists[name] = slices.DeleteFunc(l.lists[name], func(e Entry) bool { return e.ID == s.ID })
		}
	}
	for _, name := range s.To {
		// An edit keeps its place, so that the slots of the entries before it stay as they are.
		if i := slices.IndexFunc(l.lists[name], func(e Entry) bool { return e.ID == s.New.ID }); i >= 0 {
			l.lists[name][i] = *s.New
		} else {
			l.lists[name] = append(l.lists[name], *s.New)
		}
	}
	switch {
	case !l.keepsVersions:
	case s.Earlier != nil:
		l.records[versionPrefix+s.ID], err = encode(s.Earlier)
	case s.erases || s.Kind == Restore:
		delete(l.records, versionPrefix+s.ID)
	}
	return err
}

func (l *ledger) enrol(recipient roster.Recipient, sponsors []roster.Recipient) error {
	r, err := roster.Parse(l.records[table.RootRecord])
	if err != nil {
		return err
	}
	switch {
	case l.loaded != nil:
	case r.NameIsTaken(recipient):
		return errNameTaken
	case len(r.Recipients) >= roster.MaxRecipients && r.With(recipient.Fingerprint()) == nil:
		return errors.New("the vault has as many devices and kits as it can; 'horcrux device revoke' removes one")
	}
	r.Add(recipient)
	r.AddFormer(sponsors...)
	l.records[table.RootRecord] = r.Encode()
	return nil
}

// describeQueued says what each step of a queued batch does, without any secret.
func describeQueued(change []byte) (lines []string) {
	var b batch
	_ = json.Unmarshal(change, &b) // one that cannot be read fails the next lookup
	if b.Enrol != nil {
		lines = append(lines, "new "+b.Enrol.Kind+" "+b.Enrol.Name)
	}
	for _, s := range b.Steps {
		verb, e := string(s.Kind), s.New
		switch {
		case s.Kind == Trash && s.Earlier != nil:
			e = &s.Earlier.Entry
		case e == nil: // no release queues such a step
			continue
		case s.ID == "":
			verb = "add"
		case s.Kind == "":
			verb = "edit"
		}
		lines = append(lines, verb+" "+e.describe())
	}
	return lines
}

func (e *Entry) describe() string {
	if e.Username == "" {
		return e.Name()
	}
	return e.Name() + " (" + e.Username + ")"
}
