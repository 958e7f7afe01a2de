package browser

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"sync"

	"horcrux/internal/site"
	"horcrux/manager/vault"
)

// memoryVault keeps entries as the vault does, and can be made slow or broken.
type memoryVault struct {
	mu      sync.Mutex
	entries []vault.Entry
	// gate, if not nil, holds lookups until it is closed.
	gate        chan struct{}
	beforeWrite func() error
	// down, if not nil, is what lookups fail with.
	down error
	news signal
}

func (v *memoryVault) Lookup(_ context.Context, url string) (found []vault.Entry, _ error) {
	v.mu.Lock()
	gate, down := v.gate, v.down
	v.mu.Unlock()
	if down != nil {
		return nil, down
	}
	if gate != nil {
		<-gate
	}
	return v.at(url), nil
}

func (v *memoryVault) at(url string) (found []vault.Entry) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, e := range v.entries {
		if slices.Contains(e.Sites(), site.KeyOf(url)) {
			found = append(found, e.Clone())
		}
	}
	return found
}

func (v *memoryVault) Write(_ context.Context, changes []vault.Change) ([]vault.Entry, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	defer v.news.send()
	if v.beforeWrite != nil {
		if err := v.beforeWrite(); err != nil {
			return nil, err
		}
	}
	entry, old := changes[0].New.Clone(), changes[0].Old
	if old == nil {
		entry.ID = strconv.Itoa(len(v.entries))
		v.entries = append(v.entries, entry)
		return []vault.Entry{entry}, nil
	}
	i, _ := strconv.Atoi(old.ID)
	if v.entries[i].Revision != old.Revision {
		return nil, vault.ErrConflict
	}
	if entry.Revision += "+"; entry.Password != old.Password {
		entry.History = append([]vault.OldPassword{{Password: old.Password}}, entry.History...)
	}
	v.entries[i] = entry
	return []vault.Entry{entry}, nil
}

func (v *memoryVault) set(change func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	change()
}

func (v *memoryVault) add(entry vault.Entry) {
	entry.Username, entry.Password = cmp.Or(entry.Username, username), cmp.Or(entry.Password, password)
	_, _ = v.Write(context.Background(), []vault.Change{{New: &entry}})
}
