package browser

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
	"github.com/natefinch/atomic"
)

// preferences are set again at each start. Chrome's other defaults stay as they are.
var preferences = map[string]any{
	// Chrome would offer to save dummies, and fill them in later.
	"credentials_enable_service":    false,
	"credentials_enable_autosignin": false,
	// A click past a certificate warning would let a swap go to whoever is in the middle.
	"ssl": map[string]any{"error_override_allowed": false},
}

// prepareProfile locks the profile folder and sets Horcrux's preferences in it.
func prepareProfile(folder string) (unlock func(), err error) {
	if folder == "" {
		return nil, errors.New("no folder for the browser's profile")
	}
	if err := os.MkdirAll(filepath.Join(folder, "Default"), 0o700); err != nil {
		return nil, fmt.Errorf("the browser's profile: %w", err)
	}
	// A second Chrome would hand its tab to the first and exit, with no word of why.
	lock := flock.New(filepath.Join(folder, "horcrux.lock"))
	if locked, err := lock.TryLock(); err != nil {
		return nil, fmt.Errorf("the browser's profile: %w", err)
	} else if !locked {
		return nil, errors.New("another Horcrux has the browser open: use its window, or close it first")
	}
	unlock = func() { _ = lock.Unlock() }
	if err := setPreferences(filepath.Join(folder, "Default", "Preferences")); err != nil {
		unlock()
		return nil, fmt.Errorf("the browser's profile: %w", err)
	}
	return unlock, nil
}

func setPreferences(path string) error {
	file, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	var stored map[string]any
	decoder := json.NewDecoder(bytes.NewReader(file))
	decoder.UseNumber()
	if decoder.Decode(&stored) != nil || stored == nil {
		stored = map[string]any{} // Chrome too starts afresh from a damaged file
	}
	for key, value := range preferences {
		group, isGroup := value.(map[string]any)
		if present, ok := stored[key].(map[string]any); ok && isGroup {
			maps.Copy(present, group)
		} else {
			stored[key] = value
		}
	}
	if file, err = json.Marshal(stored); err != nil {
		return err
	}
	return atomic.WriteFile(path, bytes.NewReader(file))
}
