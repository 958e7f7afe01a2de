// Package folder is a keystore in a folder. An area is two files: AREA.head,
// replaced whole, and AREA.slots, rows end to end and overwritten in place. A
// database would keep old rows in its free pages, and with them removed secrets.
package folder

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/private"
)

const (
	headSuffix  = ".head"
	slotsSuffix = ".slots"
)

// Store is the path of the folder.
type Store string

// Prepare implements keystore.Store.
func (s Store) Prepare(context.Context) error { return private.MakeDir(string(s)) }

// Get implements keystore.Store.
func (s Store) Get(ctx context.Context, keys []keystore.Key) ([]keystore.Row, error) {
	if runtime.GOOS == "windows" { // where an open file cannot be replaced
		unlock, err := s.lock(ctx)
		if err != nil {
			return nil, err
		}
		defer unlock()
	}
	return s.read(ctx, keys)
}

func (s Store) read(ctx context.Context, keys []keystore.Key) ([]keystore.Row, error) {
	if err := errors.Join(ctx.Err(), keystore.CheckKeys(keys)); err != nil {
		return nil, err
	}
	// An unmounted drive must not pass for an empty keystore.
	if _, err := os.Stat(string(s)); errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("folder %s does not exist", string(s))
	}
	files := openFiles{}
	defer files.close()
	rows := keystore.InOrder(keys, nil)
	for rest := rows; len(rest) > 0; {
		run := rest[:runLength(rest)]
		rest = rest[len(run):]
		file, err := files.open(s, run[0].Key, os.O_RDONLY)
		if err == nil {
			err = readRun(file, run)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return rows, nil
}

// runLength counts the leading rows that lie end to end in one file.
func runLength(rows []keystore.Row) int {
	first, length := rows[0].Key, 1
	for first.Slot != keystore.Head && length < len(rows) && rows[length].Key == (keystore.Key{Area: first.Area, Slot: first.Slot + length}) {
		length++
	}
	return length
}

func readRun(file *os.File, run []keystore.Row) error {
	if run[0].Slot == keystore.Head {
		data, err := io.ReadAll(io.LimitReader(file, keystore.MaxHeadBytes))
		run[0].Data, run[0].Version = data, keystore.HashVersion(data)
		return err
	}
	data := make([]byte, len(run)*keystore.SlotBytes)
	size, err := file.ReadAt(data, int64(run[0].Slot)*keystore.SlotBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	for i, row := range slices.Collect(slices.Chunk(data[:size], keystore.SlotBytes)) {
		if len(row) == keystore.SlotBytes && !bytes.Equal(row, hole[:]) {
			run[i].Data, run[i].Version = row, keystore.HashVersion(row)
		}
	}
	return nil
}

// hole is what a file holds where no row was written.
var hole [keystore.SlotBytes]byte

// Swap implements keystore.Store.
func (s Store) Swap(ctx context.Context, rows []keystore.Row) ([]string, error) {
	keys, versions := make([]keystore.Key, len(rows)), make([]string, len(rows))
	for i, row := range rows {
		if err := keystore.CheckRow(row); err != nil {
			return nil, err
		}
		keys[i], versions[i] = row.Key, keystore.HashVersion(row.Data)
	}
	unlock, err := s.lock(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	stored, err := s.read(ctx, keys)
	if err != nil {
		return nil, err
	}
	if !slices.EqualFunc(stored, rows, func(a, b keystore.Row) bool { return a.Version == b.Version }) {
		return nil, keystore.ErrConflict
	}
	return versions, s.write(rows)
}

func (s Store) write(rows []keystore.Row) error {
	files := openFiles{}
	defer files.close()
	created := false
	for _, row := range rows {
		if row.Slot == keystore.Head {
			if err := private.WriteFile(s.path(row.Key), row.Data); err != nil {
				return err
			}
			continue
		}
		file, err := files.open(s, row.Key, os.O_WRONLY|os.O_CREATE)
		if err != nil {
			return err
		}
		if _, err := file.WriteAt(row.Data, int64(row.Slot)*keystore.SlotBytes); err != nil {
			return err
		}
		created = created || row.Version == ""
	}
	for _, file := range files {
		if err := file.Sync(); err != nil {
			return err
		}
	}
	if created {
		return private.SyncDir(string(s))
	}
	return nil
}

// Fill implements keystore.Store.
func (s Store) Fill(ctx context.Context, area string, slots [][]byte) error {
	if _, err := keystore.FillRows(area, slots); err != nil {
		return err
	}
	return s.change(ctx, area, func() error {
		return private.WriteFile(s.path(keystore.Key{Area: area}), slices.Concat(slots...))
	})
}

// Areas implements keystore.Store.
func (s Store) Areas(ctx context.Context) ([]string, error) {
	files, err := os.ReadDir(string(s))
	if err = errors.Join(ctx.Err(), err); err != nil {
		return nil, err
	}
	var areas []string
	for _, file := range files {
		name := strings.TrimSuffix(file.Name(), private.DraftSuffix)
		suffix := filepath.Ext(name)
		area := strings.TrimSuffix(name, suffix)
		if (suffix == headSuffix || suffix == slotsSuffix) && keystore.CheckKey(keystore.Key{Area: area}) == nil {
			areas = append(areas, area)
		}
	}
	slices.Sort(areas)
	return slices.Compact(areas), nil
}

// Drop implements keystore.Store.
func (s Store) Drop(ctx context.Context, area string) error {
	return s.change(ctx, area, func() (err error) {
		for _, suffix := range []string{headSuffix, slotsSuffix} {
			path := filepath.Join(string(s), area+suffix)
			err = errors.Join(err, private.Remove(path), private.Remove(path+private.DraftSuffix))
		}
		return errors.Join(err, private.SyncDir(string(s)))
	})
}

func (s Store) change(ctx context.Context, area string, do func() error) error {
	if err := keystore.CheckKey(keystore.Key{Area: area}); err != nil {
		return err
	}
	unlock, err := s.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	return do()
}

func (s Store) lock(ctx context.Context) (unlock func(), err error) {
	return private.Lock(ctx, filepath.Join(string(s), "lock"))
}

func (s Store) path(key keystore.Key) string {
	if key.Slot == keystore.Head {
		return filepath.Join(string(s), key.Area+headSuffix)
	}
	return filepath.Join(string(s), key.Area+slotsSuffix)
}

// openFiles opens each file once for a batch of rows.
type openFiles map[keystore.Key]*os.File

func (files openFiles) open(s Store, key keystore.Key, flag int) (*os.File, error) {
	key.Slot = min(key.Slot, 0)
	if file := files[key]; file != nil {
		return file, nil
	}
	file, err := os.OpenFile(s.path(key), flag, 0o600)
	if err == nil {
		files[key] = file
	}
	return file, err
}

func (files openFiles) close() {
	for _, file := range files {
		file.Close()
	}
}
