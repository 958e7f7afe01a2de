package vault

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"horcrux/manager/internal/table"
)

const versionPrefix = "old:"

// version is what an entry was before its last change.
type version struct {
	Entry    Entry     `json:"entry"`
	Replaced time.Time `json:"replaced"`
	Trashed  bool      `json:"trashed,omitempty"`
}

func decodeVersion(value []byte) (kept version, ok bool) {
	return kept, json.Unmarshal(value, &kept) == nil
}

// versionsOf returns the versions in records, oldest first.
func versionsOf(records table.Records) (versions []version) {
	for name, value := range records {
		if !strings.HasPrefix(name, versionPrefix) {
			continue
		}
		if kept, ok := decodeVersion(value); ok {
			versions = append(versions, kept)
		}
	}
	slices.SortFunc(versions, func(a, b version) int {
		return cmp.Or(a.Replaced.Compare(b.Replaced), cmp.Compare(a.Entry.ID, b.Entry.ID))
	})
	return versions
}

// Trashed returns the entries that a Change of the kind Restore can bring back, in the order of List.
func (v *Vault) Trashed(ctx context.Context) (entries []Entry, err error) {
	records, err := v.allRecords(ctx)
	for _, kept := range versionsOf(records) {
		if kept.Trashed {
			entries = append(entries, kept.Entry)
		}
	}
	return sorted(entries), err
}

// earlierVersion returns what undoing its last change makes of an entry. The history is not undone, so no password is lost,
// and an alarm stays raised.
func (v *Vault) earlierVersion(ctx context.Context, e Entry) (*Entry, error) {
	var value []byte
	err := v.use(ctx, func(t *table.Table) (err error) {
		if !v.format().hasQueue() {
			return ErrOldFormat
		}
		value, err = t.Lookup(ctx, versionPrefix+e.ID)
		return err
	})
	if err != nil {
		return nil, err
	}
	kept, ok := decodeVersion(value)
	if !ok {
		return nil, fmt.Errorf("%w: the entry has no change of the last 30 days that can be undone", ErrNotFound)
	}
	kept.Entry.History = e.History
	kept.Entry.Login.Alarm = kept.Entry.Login.Alarm || e.Login.Alarm
	return &kept.Entry, nil
}

// isBrowsersNote reports whether an edit is no more than the browser noting how an account logs in,
// which must not use up the undo. The browser adds and replaces; only the user clears.
func (c Change) isBrowsersNote() bool {
	if c.Kind != "" {
		return false
	}
	was, now := c.Old.Login, c.New.Login
	if emptied(was.Endpoints, now.Endpoints) || emptied(was.Origins, now.Origins) {
		return false
	}
	same := *c.New
	same.Login.Endpoints, same.Login.Origins, same.Login.Alarm = was.Endpoints, was.Origins, was.Alarm
	before, _ := encode(c.Old)
	after, _ := encode(same)
	return bytes.Equal(before, after)
}

func emptied[T any](before, after []T) bool { return len(before) > 0 && len(after) == 0 }

// shedVersions makes room in a full table, oldest first. What is in the trash is the only copy, and stays its time.
func (v *Vault) shedVersions(records table.Records, excess int) (warning string) {
	before := table.SlotsOfAll(records)
	_ = v.expired().drop(records)
	excess -= before - table.SlotsOfAll(records)
	early := 0
	for _, kept := range versionsOf(records) {
		if name := versionPrefix + kept.Entry.ID; excess > 0 && !kept.Trashed {
			excess, early = excess-table.SlotsOf(name, records[name]), early+1
			delete(records, name)
		}
	}
	if early == 0 {
		return ""
	}
	return fmt.Sprintf("the vault is full, so the oldest edits (%d) can no longer be undone; 'horcrux grow' makes room", early)
}
