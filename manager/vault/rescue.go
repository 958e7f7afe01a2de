package vault

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"horcrux/manager/internal/table"
)

// damagedTag marks an entry of which a repair has saved only the beginning.
const damagedTag = "damaged"

// Loss is what Salvage would give up.
type Loss struct {
	// Entries is an estimate, since a slot that cannot be read does not say what it held.
	Entries int
	// Known says which they are, as far as the rest shows it, a line each.
	Known []string
}

// rescue adds to records the entries that are left in damaged ones, and says what is not.
func rescue(records table.Records, damage table.Damage) (loss Loss, err error) {
	filed, err := decodeAllLists(records)
	if err != nil || damage.Slots == 0 {
		return loss, err
	}
	var cut []Entry
	loss.Entries = damage.Slots // most records are one entry in one slot
	for _, remnant := range damage.Remnants {
		loss.Entries -= remnant.LostSlots
		if remnant.Name != "" && !holdsEntries(remnant.Name) {
			continue
		}
		whole, begun := entriesLeftIn(remnant.Runs)
		for _, e := range whole {
			filed.file(e)
		}
		cut = append(cut, begun...)
		if len(whole) > 0 {
			one, _ := encode(whole[len(whole)/2])
			gone := 1 + remnant.LostBytes/len(one)
			loss.Entries += gone
			loss.Known = append(loss.Known, fmt.Sprintf("about %d of the entries of %s; %d are saved", gone, siteOf(whole[0]), len(whole)))
		} else if !slices.ContainsFunc(begun, worthKeeping) {
			loss.Entries++
		}
	}
	for _, e := range cut {
		switch {
		case filed.has(e.ID):
		case worthKeeping(e):
			// What limits its use may be in the part that is lost.
			e.Tags, e.Match = append(e.Tags, damagedTag), MatchHost
			filed.file(e)
			loss.Known = append(loss.Known, "part of "+e.describe()+"; the rest is saved with the tag "+damagedTag)
		case e.Name() != "":
			loss.Known = append(loss.Known, e.describe())
		}
	}
	for _, kept := range versionsOf(records) {
		if !kept.Trashed && !filed.has(kept.Entry.ID) {
			kept.Trashed = true
			records[versionPrefix+kept.Entry.ID], _ = encode(kept) // it was just decoded
			loss.Known = append(loss.Known, kept.Entry.describe()+"; its version before the last edit goes to the trash")
		}
	}
	slices.Sort(loss.Known)
	return loss, filed.encodeInto(records)
}

func worthKeeping(begun Entry) bool { return begun.Password != "" || begun.Notes != "" }

func siteOf(e Entry) string {
	_, site, _ := strings.Cut(e.recordNames()[0], ":")
	return site
}

func (l lists) file(e Entry) {
	for _, name := range e.recordNames() {
		if !slices.ContainsFunc(l[name], func(other Entry) bool { return other.ID == e.ID }) {
			l[name] = append(l[name], e)
		}
	}
}

func (l lists) has(id string) bool {
	for _, list := range l {
		if slices.ContainsFunc(list, func(e Entry) bool { return e.ID == id }) {
			return true
		}
	}
	return false
}

// entryStart cannot be part of a text, in which JSON escapes every quote.
var entryStart = []byte(`{"id":"`)

// entriesLeftIn finds the entries in stretches of a record, and the beginnings of those that a stretch ends in.
func entriesLeftIn(runs [][]byte) (whole, begun []Entry) {
	for _, run := range runs {
		for _, rest := range bytes.Split(run, entryStart)[1:] {
			var e Entry
			text := slices.Concat(entryStart, rest)
			if json.NewDecoder(bytes.NewReader(text)).Decode(&e) == nil {
				whole = append(whole, e)
			} else if e, ok := beginningOf(text); ok {
				begun = append(begun, e)
			}
		}
	}
	return whole, begun
}

// beginningOf decodes the members that are complete in an entry that is cut off.
func beginningOf(text []byte) (e Entry, ok bool) {
	decoder, end := json.NewDecoder(bytes.NewReader(text)), int64(0)
	_, err := decoder.Token()
	for err == nil {
		var value json.RawMessage
		if _, err = decoder.Token(); err == nil {
			err = decoder.Decode(&value)
		}
		if err == nil {
			end = decoder.InputOffset()
		}
	}
	return e, json.Unmarshal(append(slices.Clone(text[:end]), '}'), &e) == nil
}
