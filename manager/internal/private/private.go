// Package private writes files that only their owner can read and that survive a power cut.
package private

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/gofrs/flock"
	"github.com/natefinch/atomic"
)

// MakeDir creates a folder and its missing parents.
func MakeDir(path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil
	}
	if parent := filepath.Dir(path); parent != path {
		if err := MakeDir(parent); err != nil {
			return err
		}
	}
	if err := os.Mkdir(path, 0o700); err != nil {
		if info, statErr := os.Stat(path); statErr != nil || !info.IsDir() {
			return err
		}
	}
	return SyncDir(filepath.Dir(path))
}

// WriteFile replaces a file in one step. The caller must exclude other writers
// of path: the draft has a fixed name, so that a crash leaves no copy that the
// next write would not overwrite.
func WriteFile(path string, data []byte) error {
	draft := path + DraftSuffix
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = replace(draft, path)
	}
	if err != nil {
		return errors.Join(err, Remove(draft))
	}
	return SyncDir(filepath.Dir(path))
}

// replace waits a moment for a reader on Windows, where a file that is open cannot be replaced.
func replace(draft, path string) (err error) {
	for range 20 {
		if err = atomic.ReplaceFile(draft, path); err == nil || runtime.GOOS != "windows" {
			break
		}
		time.Sleep(10 * time.Millisecond)
	}
	return err
}

// DraftSuffix ends the name of a file that WriteFile has not finished.
const DraftSuffix = ".new"

// Remove removes a file if it exists.
func Remove(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// SyncDir makes the names in a folder durable.
func SyncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil // folders cannot be synced there; ReplaceFile writes through instead
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Lock waits for the lock file at path. The system releases it if the process dies.
func Lock(ctx context.Context, path string) (unlock func(), err error) {
	lock := flock.New(path, flock.SetPermissions(0o600))
	if _, err := lock.TryLockContext(ctx, 2*time.Millisecond); err != nil {
		return nil, err
	}
	return func() { _ = lock.Unlock() }, nil
}
