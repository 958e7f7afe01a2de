// Package storetest holds keystores for tests, and the faults that strike them.
package storetest

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"horcrux/manager/internal/keystore"
)

// Rows are a keystore's whole content.
type Rows = map[keystore.Key][]byte

// Memory is a keystore that a test can dump and alter. The zero value is empty.
type Memory struct {
	mutex sync.Mutex
	rows  Rows
}

// Dump returns the content. Its byte slices must not be changed.
func (m *Memory) Dump() Rows {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	return maps.Clone(m.rows)
}

// Restore replaces the content.
func (m *Memory) Restore(rows Rows) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.rows = maps.Clone(rows)
}

// Prepare implements keystore.Store.
func (m *Memory) Prepare(context.Context) error { return nil }

// Get implements keystore.Store.
func (m *Memory) Get(ctx context.Context, keys []keystore.Key) ([]keystore.Row, error) {
	rows := make([]keystore.Row, len(keys))
	for i, key := range keys {
		m.mutex.Lock() // for each row, since no service reads a batch at one instant
		rows[i] = keystore.Row{Key: key, Data: slices.Clone(m.rows[key]), Version: keystore.HashVersion(m.rows[key])}
		m.mutex.Unlock()
	}
	return rows, errors.Join(ctx.Err(), keystore.CheckKeys(keys))
}

// Swap implements keystore.Store. Like the clouds, it may write some rows and refuse another.
func (m *Memory) Swap(_ context.Context, rows []keystore.Row) (versions []string, err error) {
	if err := keystore.CheckRows(rows); err != nil {
		return nil, err
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	for _, row := range rows {
		if keystore.HashVersion(m.rows[row.Key]) != row.Version {
			return nil, keystore.ErrConflict
		}
		m.put(row)
		versions = append(versions, keystore.HashVersion(row.Data))
	}
	return versions, nil
}

func (m *Memory) put(row keystore.Row) {
	if m.rows == nil {
		m.rows = Rows{}
	}
	m.rows[row.Key] = slices.Clone(row.Data)
}

// Fill implements keystore.Store.
func (m *Memory) Fill(_ context.Context, area string, slots [][]byte) error {
	rows, err := keystore.FillRows(area, slots)
	if err != nil {
		return err
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	for _, row := range rows {
		m.put(row)
	}
	return nil
}

// Areas implements keystore.Store.
func (m *Memory) Areas(context.Context) ([]string, error) {
	areas := map[string]bool{}
	for key := range m.Dump() {
		areas[key.Area] = true
	}
	return slices.Collect(maps.Keys(areas)), nil
}

// Drop implements keystore.Store.
func (m *Memory) Drop(_ context.Context, area string) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	maps.DeleteFunc(m.rows, func(key keystore.Key, _ []byte) bool { return key.Area == area })
	return keystore.CheckKey(keystore.Key{Area: area})
}
