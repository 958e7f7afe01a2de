package chrome

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
)

// ErrNotInstalled means that no browser was named and none was found.
var ErrNotInstalled = errors.New("no Chrome or Chromium found: install one " +
	"(Debian: apt-get install chromium chromium-headless-shell; macOS: brew install --cask google-chrome) " +
	"or name it with --chrome PATH")

// Find returns the browser at path, or with an empty path the user's Chrome or Chromium.
func Find(path string) (string, error) { return find(path, browsers()) }

// FindHeadless is like Find but prefers the headless shell, which needs a third of the CPU time.
func FindHeadless(path string) (string, error) {
	return find(path, append([]string{"chromium-headless-shell", "chrome-headless-shell", "headless-shell"}, browsers()...))
}

func find(path string, candidates []string) (string, error) {
	if path != "" {
		found, err := exec.LookPath(path)
		if err != nil {
			return "", fmt.Errorf("cannot run the browser: %w", err)
		}
		return found, nil
	}
	for _, name := range candidates {
		if found, err := exec.LookPath(name); err == nil {
			return found, nil
		}
	}
	return "", ErrNotInstalled
}

func browsers() []string {
	names := []string{"google-chrome", "google-chrome-stable", "chromium", "chromium-browser", "chrome"}
	switch runtime.GOOS {
	case "darwin":
		for _, root := range []string{"/", os.Getenv("HOME")} {
			for _, app := range []string{"Google Chrome", "Chromium"} {
				names = append(names, filepath.Join(root, "Applications", app+".app", "Contents", "MacOS", app))
			}
		}
	case "windows":
		for _, root := range []string{"ProgramFiles", "ProgramFiles(x86)", "LocalAppData"} {
			for _, app := range []string{`Google\Chrome`, "Chromium"} {
				names = append(names, filepath.Join(os.Getenv(root), app, "Application", "chrome.exe"))
			}
		}
	}
	return names
}
