package vault

import (
	"context"
	"encoding/json"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"horcrux/internal/text/textfile"
	"horcrux/manager/internal/private"
	"horcrux/manager/internal/table"
)

// Any clock can be wrong, so no date and no reading of a clock erases a version. A device that finds one
// overdue only notes that, and from then on counts the time that it sees go by. A clock that is years off
// counts as fast as a right one, one that jumps ahead gains at most longestStep, and one that goes back starts again.

const (
	// versionLife is how long an edit can at least be undone, and an entry stays in the trash.
	versionLife = 30 * 24 * time.Hour
	// The count moves in steps, so that its file is not written at every command.
	shortestStep, longestStep = time.Hour, 7 * 24 * time.Hour
	maxOverdueBytes           = 16 << 20
)

// overdue has, by the name of its record, each version that this device has found overdue.
type overdue map[string]overdueNote

type overdueNote struct {
	Revision string `json:"revision"`
	// Days have gone by between the first look and the latest, which was at Seen.
	Days float64   `json:"days"`
	Seen time.Time `json:"seen"`
}

func (note overdueNote) at(now time.Time) overdueNote {
	switch step := now.Sub(note.Seen); {
	case step < -shortestStep:
		note.Days, note.Seen = 0, now
	case step >= shortestStep:
		note.Days, note.Seen = note.Days+min(step, longestStep).Hours()/24, now
	}
	return note
}

func (note overdueNote) expired() bool { return note.Days*24 > versionLife.Hours() }

func (v *Vault) overduePath() string { return filepath.Join(v.home, "overdue.json") }

// loadOverdue takes a damaged file for an empty one, which only makes versions last longer.
func (v *Vault) loadOverdue() (notes overdue) {
	if data, err := textfile.ReadFile(v.overduePath(), maxOverdueBytes); err != nil || json.Unmarshal(data, &notes) != nil {
		return nil
	}
	return notes
}

func (v *Vault) saveOverdue(notes overdue) {
	data, _ := json.Marshal(notes)
	_ = private.WriteFile(v.overduePath(), data) // a failure also only makes them last longer
}

// noteOverdue is given all the records, and changes none.
func (v *Vault) noteOverdue(records table.Records) {
	before, notes, now := v.loadOverdue(), overdue{}, v.now()
	for _, kept := range versionsOf(records) {
		name := versionPrefix + kept.Entry.ID
		if now.Sub(kept.Replaced) <= versionLife {
			continue
		}
		if notes[name] = before[name].at(now); notes[name].Revision != kept.Entry.Revision {
			notes[name] = overdueNote{Revision: kept.Entry.Revision, Seen: now}
		}
	}
	if !maps.Equal(notes, before) {
		v.saveOverdue(notes)
	}
}

// expired returns the notes of the versions that may be erased.
func (v *Vault) expired() overdue {
	notes := v.loadOverdue()
	maps.DeleteFunc(notes, func(_ string, note overdueNote) bool { return !note.expired() })
	return notes
}

// drop removes the noted versions, and none that has taken the place of one.
func (notes overdue) drop(records table.Records) error {
	for name, note := range notes {
		if kept, ok := decodeVersion(records[name]); ok && kept.Entry.Revision == note.Revision {
			delete(records, name)
		}
	}
	return nil
}

// eraseExpired follows a write, in the background. What it fails to erase is noted anew.
func (v *Vault) eraseExpired(ctx context.Context) {
	before, waiting, expired := v.loadOverdue(), overdue{}, overdue{}
	for name, note := range before {
		if note = note.at(v.now()); note.expired() {
			expired[name] = note
		} else {
			waiting[name] = note
		}
	}
	if !maps.Equal(waiting, before) {
		v.saveOverdue(waiting)
	}
	if len(expired) > 0 {
		v.table.Offer(ctx, table.Write{ID: table.NewID(), Names: slices.Collect(maps.Keys(expired)), Change: expired.drop})
	}
}
