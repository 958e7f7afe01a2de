// Package connect turns a keystore's URL into the kind of keystore that it names.
package connect

import (
	"context"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/azure"
	"horcrux/manager/internal/keystore/dynamo"
	"horcrux/manager/internal/keystore/folder"
	"horcrux/manager/internal/keystore/hosted"
)

// Place is where a keystore is.
type Place interface {
	// String returns the URL to show.
	String() string
	// Holder names who can read the keystore, given the stored identity. Keystores with one holder fall together.
	Holder(identity string) string
	// Rotation says what the owner must do to keep a revoked device out, if anything.
	Rotation(identity string) string
	// Enrol obtains lasting credentials.
	Enrol(ctx context.Context, ask keystore.Ask) (keystore.Credentials, error)
	// Open returns the keystore without contacting it.
	Open(keystore.Credentials) (keystore.Store, error)
}

const folderScheme = "dir:"

// Parse reads a stored URL, in which a relative path is inside home. No error quotes it: a mistyped one may hold a secret.
func Parse(stored, home string) (Place, error) {
	if path, ok := strings.CutPrefix(stored, folderScheme); ok {
		if path = filepath.FromSlash(path); !filepath.IsAbs(path) {
			path = filepath.Join(home, path)
		}
		return Folder(path), nil
	}
	u, err := url.Parse(stored)
	switch {
	case err != nil:
	case u.User != nil || u.Fragment != "":
		return nil, errors.New("credentials do not go in its URL, where other users could see them")
	case u.Scheme == "https":
		return hosted.Parse(u)
	case u.Scheme == "dynamodb":
		return dynamo.Parse(u)
	case u.Scheme == "azure":
		return azure.Parse(u)
	}
	return nil, errors.New("write dir:PATH, https://HOST:PORT, dynamodb://REGION/TABLE or azure://ACCOUNT/TABLE")
}

// Normalize returns the URL to store for one that a user typed. A folder inside
// home is stored as a relative path, so that home can be moved or restored as a whole.
func Normalize(typed, home string) (string, error) {
	path, ok := strings.CutPrefix(strings.TrimSpace(typed), folderScheme)
	if !ok {
		place, err := Parse(strings.TrimSpace(typed), home)
		if table, ok := place.(dynamo.Place); ok && err == nil {
			place, err = table.WithEnvironment()
		}
		if err != nil {
			return "", err
		}
		return place.String(), nil
	}
	if path == "" {
		return "", errors.New("dir: needs a path")
	}
	// Shells do not expand a tilde after "dir:".
	if rest, ok := strings.CutPrefix(filepath.ToSlash(path)+"/", "~/"); ok {
		userHome, err := os.UserHomeDir()
		if err != nil {
			return "", err
		}
		path = filepath.Join(userHome, rest)
	}
	path, err := filepath.Abs(path)
	if inside, relErr := filepath.Rel(home, path); relErr == nil && filepath.IsLocal(inside) {
		path = inside
	}
	return folderScheme + filepath.ToSlash(path), err
}

// Folder is the absolute path of a keystore in a folder.
type Folder string

// ThisDevice is the holder of every folder. Horcrux cannot tell whether a drive is ever unplugged.
const ThisDevice = "this device"

func (f Folder) String() string { return folderScheme + string(f) }

// Holder implements Place.
func (Folder) Holder(string) string { return ThisDevice }

// Rotation implements Place.
func (Folder) Rotation(string) string {
	return "a folder has no login, so make sure that the revoked device cannot reach it"
}

// Enrol implements Place.
func (Folder) Enrol(context.Context, keystore.Ask) (keystore.Credentials, error) {
	return keystore.Credentials{}, nil
}

// Open implements Place.
func (f Folder) Open(keystore.Credentials) (keystore.Store, error) { return folder.Store(f), nil }
