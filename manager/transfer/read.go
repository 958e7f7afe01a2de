// Package transfer moves entries into and out of a vault: Read a file, Plan it
// against what the vault holds, and Apply the plan; or write an export.
// No error, reason or warning quotes a secret.
package transfer

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"filippo.io/age"
	"filippo.io/age/armor"

	"horcrux/internal/text/bounded"
	"horcrux/manager/transfer/internal/foreign"
	"horcrux/manager/vault"
)

// File is an export that has been read.
type File struct {
	Format   string // for people, such as "Bitwarden JSON"
	Records  []Record
	Warnings []string // about the file as a whole
	// Encrypted says that the file does not hold its secrets in the clear.
	Encrypted bool

	leftOut bool // something other than a whole record
}

// Complete reports whether the vault has all that the file holds, once the plan is applied,
// apart from empty folders and the old manager's bookkeeping. Until then the file is worth keeping.
func (f *File) Complete() bool {
	return !f.leftOut && !slices.ContainsFunc(f.Records, func(r Record) bool {
		isEmpty := r.Reason == foreign.EmptyFolder || r.Reason == emptyEntry && len(r.Entry.Tags) == 0
		return r.Outcome == Conflict || r.Outcome == Skipped && !isEmpty
	})
}

// Record is one entry of a File, and what becomes of it.
type Record struct {
	Where    string // such as "line 7" or "item 3"
	Entry    vault.Entry
	Outcome  Outcome // Read sets only Skipped; Plan sets the others
	Reason   string
	Warnings []string
	Change   *vault.Change // what Plan wants written, if anything
	// Misaligned marks a row whose name or username may hold a part of its password. Name it only by Where.
	Misaligned bool
}

// Options says how to read a file. The zero value suits any file that is not encrypted.
type Options struct {
	// Encoding is a WHATWG label for text that is not Unicode. If it is empty,
	// the code page is guessed and each entry that depends on the guess gets a warning.
	Encoding string
	// Identities is called only if the file is encrypted with age.
	Identities func() ([]age.Identity, error)
	// Columns is for a CSV file that is not recognised. It names the columns in order, as in
	// "title,url,-,password", where - leaves one out; or some by their header, as in "title=Konto,password=Geheim".
	Columns string
	// Passphrase is called only for a KeePass database or a password-protected Bitwarden export.
	Passphrase func() (string, error)
	// KeyFile is the path of a KeePass database's key file.
	KeyFile string
	// GPGPassphrase unlocks gpg's key. If it is empty, gpg's own agent asks.
	GPGPassphrase string
}

func (o Options) foreign() foreign.Options {
	return foreign.Options{Encoding: o.Encoding, Columns: o.Columns, Passphrase: o.Passphrase}
}

// Read recognises an export by its content and reads it whole. A record that
// cannot be imported is marked Skipped; only an unreadable file is an error.
func Read(r io.Reader, opts Options) (*File, error) {
	buffered := bufio.NewReader(r)
	start, _ := buffered.Peek(64) // an error returns with the next read
	armored := bytes.HasPrefix(bytes.TrimSpace(start), []byte(armor.Header))
	if !armored && !bytes.HasPrefix(start, []byte("age-encryption.org/")) {
		// Attachments can make an archive far larger than the entries in it.
		if file, ok := r.(*os.File); ok && isZip(start) {
			if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
				return convert(foreign.ReadZip(file, info.Size(), opts.foreign()))
			}
		}
		return readPlain(buffered, opts)
	}
	if opts.Identities == nil {
		return nil, errors.New("the file is encrypted with age and no key was given")
	}
	identities, err := opts.Identities()
	if err != nil {
		return nil, err
	}
	encrypted := io.Reader(buffered)
	if armored {
		encrypted = armor.NewReader(buffered)
	}
	plain, err := age.Decrypt(encrypted, identities...)
	if _, wrongKey := errors.AsType[*age.NoIdentityMatchError](err); wrongKey {
		return nil, ErrWrongKey
	} else if err != nil {
		return nil, fmt.Errorf("cannot decrypt the backup: %w", err)
	}
	return readDecrypted(plain, opts)
}

func readDecrypted(plain io.Reader, opts Options) (*File, error) {
	file, err := readPlain(plain, opts)
	if err != nil {
		return nil, err
	}
	file.Encrypted = true
	return file, nil
}

// ErrWrongKey means that the identity, passphrase or key file does not open an encrypted file.
var ErrWrongKey = foreign.ErrWrongKey

func isZip(start []byte) bool { return bytes.HasPrefix(start, []byte("PK\x03\x04")) }

func readPlain(r io.Reader, opts Options) (*File, error) {
	data, err := bounded.ReadAll(r, foreign.MaxBytes)
	if err != nil {
		return nil, err
	}
	if isZip(data) {
		return convert(foreign.ReadZip(bytes.NewReader(data), int64(len(data)), opts.foreign()))
	}
	if export, err := readNative(data, opts.Encoding); export != nil || err != nil {
		return convert(export, err)
	}
	return convert(foreign.Read(data, opts.foreign()))
}
