// Package connect turns a keystore's URL and credentials into a keystore.Store.
package connect

import (
	"context"
	"errors"
	"path/filepath"
	"strings"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/folder"
)

const folderScheme = "dir:"

// Folder returns the path of a folder keystore. A relative one is inside home.
func Folder(location, home string) (path string, ok bool) {
	path, ok = strings.CutPrefix(location, folderScheme)
	if path = filepath.FromSlash(path); !filepath.IsAbs(path) {
		path = filepath.Join(home, path)
	}
	return path, ok
}

// Normalize returns the form in which a URL that a user typed is stored.
func Normalize(text, home string) (string, error) {
	path, ok := strings.CutPrefix(text, folderScheme)
	if !ok {
		return "", errors.New("unknown kind of keystore")
	}
	path, err := filepath.Abs(path)
	if inside, relErr := filepath.Rel(home, path); relErr == nil && filepath.IsLocal(inside) {
		path = inside
	}
	return folderScheme + filepath.ToSlash(path), err
}

// Enrol obtains lasting credentials for a keystore.
func Enrol(context.Context, string, keystore.Ask) (keystore.Credentials, error) {
	return keystore.Credentials{}, nil
}

// Open returns a keystore without contacting it.
func Open(location, home string, _ keystore.Credentials) (keystore.Store, error) {
	path, _ := Folder(location, home)
	return folder.Store(path), nil
}
