package visit

import (
	"slices"
	"sync"
	"time"
)

// vacancies holds a browser's rooms between two visits.
type vacancies struct {
	mu    sync.Mutex
	rooms []*room
}

// offer keeps a room for a while, and then frees its memory.
func (v *vacancies) offer(r *room) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.rooms = append(v.rooms, r)
	visits := r.visits
	time.AfterFunc(vacancyLimit, func() {
		if v.take(func(other *room) bool { return other == r && r.visits == visits }) != nil {
			r.dispose()
		}
	})
}

// take removes the longest vacant of the rooms that suit, or returns nil.
func (v *vacancies) take(suits func(*room) bool) *room {
	v.mu.Lock()
	defer v.mu.Unlock()
	at := slices.IndexFunc(v.rooms, suits)
	if at < 0 {
		return nil
	}
	r := v.rooms[at]
	v.rooms = slices.Delete(v.rooms, at, at+1)
	return r
}

// disposeOne reports whether there was any room.
func (v *vacancies) disposeOne() bool {
	r := v.take(func(*room) bool { return true })
	if r != nil {
		r.dispose()
	}
	return r != nil
}
