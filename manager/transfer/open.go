package transfer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"horcrux/internal/text/bounded"
	"horcrux/manager/transfer/internal/decrypt"
	"horcrux/manager/transfer/internal/foreign"
)

// Open is Read for a path, which may also be a pass or gopass store, a 1PIF folder, a KeePass
// database or a file that is encrypted with PGP. It runs gpg or keepassxc-cli, and writes no file.
func Open(ctx context.Context, path string, opts Options) (*File, error) {
	source, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	info, err := source.Stat()
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		return openFolder(ctx, path, opts)
	}
	start := make([]byte, 32)
	_, _ = source.ReadAt(start, 0) // which fails on a pipe, and takes nothing from it
	extension := strings.ToLower(filepath.Ext(path))
	isBinaryPGP := (extension == ".gpg" || extension == ".pgp") && start[0] >= 0x80
	switch {
	case bytes.HasPrefix(start, []byte(foreign.KDBXMagic)):
		plain, err := decrypt.KeePass(ctx, path, opts.KeyFile, opts.foreign().AskPassphrase)
		if err != nil {
			return nil, err
		}
		return readDecrypted(bytes.NewReader(plain), opts)
	case bytes.HasPrefix(start, []byte("-----BEGIN PGP MESSAGE")) || isBinaryPGP:
		return openPGP(ctx, path, opts)
	}
	return Read(source, opts)
}

func openPGP(ctx context.Context, path string, opts Options) (*File, error) {
	gpg, err := decrypt.NewGPG(ctx, opts.GPGPassphrase)
	if err != nil {
		return nil, err
	}
	plain, err := gpg.File(ctx, path, foreign.MaxBytes)
	if err != nil {
		return nil, err
	}
	file, err := readDecrypted(bytes.NewReader(plain), opts)
	if err != nil {
		return nil, fmt.Errorf("gpg opened it, but %w; if it is an entry of pass, name its folder", err)
	}
	return file, nil
}

func openFolder(ctx context.Context, root string, opts Options) (*File, error) {
	names, others, err := listFolder(root)
	switch {
	case err != nil:
		return nil, err
	case len(names) > 0:
		files, err := decryptStore(ctx, root, names, opts)
		if err != nil {
			return nil, err
		}
		return convert(foreign.ReadPass(files, len(others), opts.foreign()))
	case slices.Contains(others, "data.1pif"):
		file, err := Open(ctx, filepath.Join(root, "data.1pif"), opts)
		if err == nil && len(others) > 1 {
			file.Warnings, file.leftOut = append(file.Warnings, fmt.Sprintf("attachments not imported (%d)", len(others)-1)), true
		}
		return file, err
	case slices.ContainsFunc(others, func(name string) bool { return strings.HasSuffix(name, ".age") }):
		return nil, errors.New("this seems to be a store that is encrypted with age: 'gopass convert --crypto gpg' makes one that can be read")
	case strings.HasSuffix(filepath.Clean(root), ".opvault"):
		return nil, errors.New("this is an encrypted 1Password vault: in 1Password choose File > Export and the 1PUX or 1PIF format")
	}
	return nil, errors.New("this is a folder without .gpg files, so not a pass store: name the export in it")
}

// listFolder returns the paths of a store's entries and of its other files.
// Hidden files that are no entries are the store's own settings.
func listFolder(root string) (entries, others []string, err error) {
	store := os.DirFS(root)
	err = fs.WalkDir(store, ".", func(name string, d fs.DirEntry, err error) error {
		switch hidden := err == nil && name != "." && strings.HasPrefix(d.Name(), "."); {
		case err != nil:
			return err
		case len(entries)+len(others) > foreign.MaxItems:
			return fmt.Errorf("more than %d files", foreign.MaxItems)
		case d.IsDir() && slices.Contains([]string{".git", ".extensions", ".public-keys", ".gpg-keys", ".stversions"}, d.Name()):
			return fs.SkipDir
		case d.IsDir():
		case path.Ext(name) == ".gpg":
			entries = append(entries, name)
		case !hidden:
			others = append(others, name)
		}
		return nil
	})
	return entries, others, err
}

// decryptStore goes one file at a time until gpg has opened one, so that its agent asks only once.
func decryptStore(ctx context.Context, root string, names []string, opts Options) ([]foreign.PassFile, error) {
	gpg, err := decrypt.NewGPG(ctx, opts.GPGPassphrase)
	if err != nil {
		return nil, err
	}
	files := make([]foreign.PassFile, len(names))
	var total atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	open := func(i int) error {
		content, err := gpg.File(ctx, filepath.Join(root, names[i]), maxPassFileBytes)
		if err != nil && !errors.Is(err, decrypt.ErrNotThisFile) && !errors.Is(err, bounded.ErrTooLarge) {
			return err
		}
		files[i] = foreign.PassFile{Name: strings.ToValidUTF8(strings.TrimSuffix(names[i], ".gpg"), "\ufffd"), Content: content, Err: err}
		if total.Add(int64(len(content))) > foreign.MaxBytes {
			return fmt.Errorf("the store holds more than %d MiB", foreign.MaxBytes>>20)
		}
		return nil
	}
	unlocked := false
	for i := range names {
		if unlocked {
			group.Go(func() error { return open(i) })
			continue
		}
		if err := open(i); err != nil {
			return nil, err
		}
		unlocked = files[i].Err == nil
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	if !unlocked {
		return nil, fmt.Errorf("no file of the store could be opened, the first because %w", files[0].Err)
	}
	return files, nil
}

const maxPassFileBytes = 1 << 20
