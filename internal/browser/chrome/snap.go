package chrome

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// Ubuntu's chromium-browser is a script that runs the snap.
var runsSnap = regexp.MustCompile(`exec\s+"?/snap/bin/([a-z0-9-]+)`)

// snapName returns the snap that the executable at path runs, or "".
func snapName(path string) string {
	// A snap's command is a link to the snap program, which goes by the link's name.
	for range 8 {
		next, err := os.Readlink(path)
		if err != nil {
			break
		}
		if filepath.Base(next) == "snap" {
			name, _, _ := strings.Cut(filepath.Base(path), ".")
			return name
		}
		if !filepath.IsAbs(next) {
			next = filepath.Join(filepath.Dir(path), next)
		}
		path = next
	}
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	start, _ := io.ReadAll(io.LimitReader(file, 16<<10))
	if match := runsSnap.FindSubmatch(start); match != nil && bytes.HasPrefix(start, []byte("#!")) {
		return string(match[1])
	}
	return ""
}

// snapFolder returns the folder that a snap's browser and we can both write, or "" for any other browser.
func snapFolder(path string) string {
	name := snapName(path)
	home, err := os.UserHomeDir()
	if name == "" || err != nil {
		return ""
	}
	return filepath.Join(home, "snap", name, "common")
}

// ProfileFolder returns where the browser at path can keep the profile that belongs in
// wanted. That is wanted itself, unless the browser is a snap: a snap can write only in
// the home folder, and not under its hidden names.
func ProfileFolder(path, wanted string) string {
	common := snapFolder(path)
	absolute, err := filepath.Abs(wanted)
	if common == "" || wanted == "" || err != nil {
		return wanted
	}
	home, _ := os.UserHomeDir()
	if inside, err := filepath.Rel(home, absolute); err == nil && !strings.HasPrefix(inside, ".") {
		return wanted
	}
	digest := sha256.Sum256([]byte(absolute))
	return filepath.Join(common, fmt.Sprintf("horcrux-%x", digest[:6]))
}

// temporaryProfile makes a profile that the browser at path sees too. A snap has a /tmp
// of its own, in which we could neither set preferences nor clean up.
func temporaryProfile(path, preferences string) (folder string, err error) {
	parent := snapFolder(path)
	if parent != "" {
		if err := os.MkdirAll(parent, 0o700); err != nil {
			return "", err
		}
	}
	if folder, err = os.MkdirTemp(parent, "chrome-"); err != nil || preferences == "" {
		return folder, err
	}
	if err := os.Mkdir(filepath.Join(folder, "Default"), 0o700); err != nil {
		return folder, err
	}
	return folder, os.WriteFile(filepath.Join(folder, "Default", "Preferences"), []byte(preferences), 0o600)
}
