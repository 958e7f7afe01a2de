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

// Any clock can be wrong, so a version is not erased just because its date looks old. A device that
// finds it overdue only notes the time. It erases the version once its own clock has run for a whole
// versionLife from that note, which takes as long on a clock that is years off as on a right one.

// versionLife is how long an edit can at least be undone, and an entry stays in the trash.
const versionLife = 30 * 24 * time.Hour

const maxOverdueBytes = 16 << 20

// overdue has, by the name of its record, each version that this device has found overdue.
type overdue map[string]overdueNote

type overdueNote struct {
	Revision string    `json:"revision"`
	Since    time.Time `json:"since"`
}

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
		if notes[name] = before[name]; notes[name].Revision != kept.Entry.Revision {
			notes[name] = overdueNote{kept.Entry.Revision, now}
		}
	}
	if !maps.Equal(notes, before) {
		v.saveOverdue(notes)
	}
}

// expired returns the notes of the versions that may be erased.
func (v *Vault) expired() overdue {
	notes := v.loadOverdue()
	maps.DeleteFunc(notes, func(_ string, note overdueNote) bool { return v.now().Sub(note.Since) <= versionLife })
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
	expired := v.expired()
	if len(expired) == 0 {
		return
	}
	notes := v.loadOverdue()
	maps.DeleteFunc(notes, func(name string, note overdueNote) bool { return expired[name] == note })
	v.saveOverdue(notes)
	v.table.Offer(ctx, table.Write{ID: table.NewID(), Names: slices.Collect(maps.Keys(expired)), Change: expired.drop})
}
