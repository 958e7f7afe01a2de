package table

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"sync"
	"time"

	"horcrux/manager/internal/private"
)

// state is what a device remembers of the head. The shape saves a round trip,
// and the sequence number exposes a rollback of every keystore at once. Nothing
// in it depends on a key, and the sequence starts at random.
type state struct {
	Layout   ID     `json:"layout"`
	Sequence uint64 `json:"sequence"`
	Shape    shape  `json:"table"`
}

// stateFile is only a cache: one that is missing, damaged or read-only does no harm.
type stateFile struct {
	path  string
	mutex sync.Mutex
	known state
}

func (f *stateFile) load() state {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if stored, ok := f.stored(); ok && stored.Sequence > f.known.Sequence {
		f.known = stored
	}
	return f.known
}

func (f *stateFile) stored() (stored state, ok bool) {
	file, err := os.Open(f.path)
	if err != nil {
		return state{}, false
	}
	defer file.Close()
	err = json.NewDecoder(io.LimitReader(file, 4096)).Decode(&stored)
	return stored, err == nil && stored.Layout == f.known.Layout && stored.Shape.Slots <= MaxSlots
}

// save notes the table's shape, and that the given sequence number has reached every keystore.
func (f *stateFile) save(sequence uint64, sh shape) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if sequence <= f.known.Sequence && sh == f.known.Shape {
		return
	}
	f.known.Sequence, f.known.Shape = max(sequence, f.known.Sequence), sh
	if f.path == "" {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	unlock, err := private.Lock(ctx, f.path+".lock")
	if err != nil {
		return
	}
	defer unlock()
	if stored, ok := f.stored(); !ok || stored.Sequence <= f.known.Sequence {
		_ = private.WriteFile(f.path, append(must(json.Marshal(f.known)), '\n'))
	}
}

func (s *snapshot) remember() { s.state.save(s.floor, s.root.Shape) }
