package table

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"horcrux/internal/text/textfile"
	"horcrux/manager/internal/private"
)

// state is what a device remembers of the head. The shape saves a round trip,
// and the rest exposes a rollback of every keystore at once. Nothing in it
// depends on a key, and its numbers start at random.
type state struct {
	Layout ID `json:"layout"`
	// Sequence has reached every keystore.
	Sequence uint64 `json:"sequence"`
	Shape    shape  `json:"table"`
	// Writer is what roots call this device.
	Writer ID `json:"writer,omitzero"`
	// Latest is the newest root known to be final, and Queued the last change that this device queued.
	Latest milestone `json:"latest,omitzero"`
	Queued milestone `json:"queued,omitzero"`
}

// milestone is a write that every later state of the table must include. A sequence number alone would miss a fork.
type milestone struct {
	Number uint64 `json:"number"`
	Writer ID     `json:"writer,omitzero"`
	Write  ID     `json:"write,omitzero"`
}

// finalState is what to remember of a root that is on every keystore.
func finalState(r *root) state {
	latest := milestone{Number: r.Sequence, Write: ID(r.recent[:])}
	for writer, sequence := range r.Commits {
		if sequence == r.Sequence {
			latest.Writer = writer
		}
	}
	return state{Sequence: r.Sequence, Shape: r.Shape, Latest: latest}
}

// with returns s with whatever news is later in.
func (s state) with(news state) state {
	if news.Shape.Slots != 0 && (news.Sequence >= s.Sequence || s.Shape.Slots == 0) {
		s.Shape = news.Shape
	}
	if news.Latest.Number > s.Latest.Number {
		s.Latest = news.Latest
	}
	if news.Queued.Number > s.Queued.Number {
		s.Queued = news.Queued
	}
	s.Sequence, s.Writer = max(s.Sequence, news.Sequence), cmp.Or(s.Writer, news.Writer)
	return s
}

// progress gives a number for each writer. When it is full, the lowest is forgotten.
type progress map[ID]uint64

const maxWriters = 32

func (p progress) with(writer ID, number uint64) progress {
	next := progress{}
	maps.Copy(next, p)
	next[writer] = max(next[writer], number)
	if len(next) > maxWriters {
		delete(next, slices.MinFunc(slices.Collect(maps.Keys(next)), func(a, b ID) int { return cmp.Compare(next[a], next[b]) }))
	}
	return next
}

// reached reports whether the milestone's writer got that far, or may have and was forgotten.
func (p progress) reached(m milestone) bool {
	if number, listed := p[m.Writer]; listed || len(p) < maxWriters {
		return number >= m.Number
	}
	return slices.Min(slices.Collect(maps.Values(p))) >= m.Number
}

// continuesKnown reports whether the chosen root descends from all that this device has seen.
func (s *snapshot) continuesKnown() bool {
	// As many as acknowledged a queued change may all be away, if the threshold is half or less.
	return !s.root.lacks(s.known.Latest) && (s.queueProgress().reached(s.known.Queued) || s.silent().count() >= s.Threshold)
}

// lacks reports whether r is shown not to descend from a commit.
func (r *root) lacks(commit milestone) bool {
	// A commit notes at most one write, so the sequence numbers tell whether a write can have left the list.
	if commit.Write != (ID{}) && r.Sequence-commit.Number < maxRecent && !r.includes(commit.Write) {
		return true
	}
	return commit.Writer != (ID{}) && !r.Commits.reached(commit)
}

func (s *snapshot) remember() {
	if s.floor == s.root.Sequence && s.continuesKnown() {
		s.state.save(finalState(s.root))
	} else {
		s.state.save(state{Sequence: s.floor, Shape: s.root.Shape})
	}
}

// Inherit makes the table expect all that its device had seen in the layout before it.
func (t *Table) Inherit(earlier *Table) {
	known := earlier.state.load()
	known.Shape = shape{}
	if earlier.carried {
		known.Queued = milestone{}
	}
	t.state.save(known)
	t.lostTries = earlier.lostTries
}

// stateFile may be missing, damaged or read-only, which costs a round trip and the memory of rollbacks.
type stateFile struct {
	path  string
	mutex sync.Mutex
	known state
	warn  func(format string, args ...any)
}

func (f *stateFile) load() state {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	// What this process has seen wins a tie, since the file may be read-only.
	f.known = f.stored().with(f.known).with(state{Writer: NewID()})
	return f.known
}

// stored returns the file's content, or a blank state unless that is of this layout.
func (f *stateFile) stored() (stored state) {
	data, err := textfile.ReadFile(f.path, 4096)
	if err != nil || json.Unmarshal(data, &stored) != nil || stored.Layout != f.known.Layout || stored.Shape.Slots > MaxSlots {
		return state{Layout: f.known.Layout}
	}
	return stored
}

func (f *stateFile) save(news state) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	before := f.known
	if f.known = f.known.with(news); f.known == before || f.path == "" {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	unlock, err := private.Lock(ctx, f.path+".lock")
	if err != nil {
		return
	}
	defer unlock()
	// A home that takes no writes is the owner's choice. A file that was written and then not put in place is not.
	if err := private.WriteFile(f.path, append(must(json.Marshal(f.stored().with(f.known))), '\n')); errors.As(err, new(*os.LinkError)) {
		f.warn("this device could not note what it has seen, and may miss a rollback: %v", err)
	}
}
