// Package backup writes exports, and reads the age keys that encrypt them.
package backup

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	"filippo.io/age"

	"horcrux/internal/text/textfile"
	"horcrux/manager/transfer"
	"horcrux/manager/vault"
)

// Formats are what Encode writes.
var Formats = []string{"json", "csv", "bitwarden", "age"}

// Encode returns entries in a format, and a sentence for each kind of thing that it cannot hold.
func Encode(format string, entries []vault.Entry, recipients []age.Recipient) (_ []byte, caveats []string, err error) {
	var out bytes.Buffer
	switch format {
	case "json":
		err = transfer.WriteJSON(&out, entries)
	case "csv":
		caveats, err = transfer.WriteCSV(&out, entries)
	case "bitwarden":
		caveats, err = transfer.WriteBitwardenCSV(&out, entries)
	case "age":
		err = transfer.WriteBackup(&out, entries, recipients...)
	}
	return out.Bytes(), caveats, err
}

// Identities reads a file as age-keygen writes it.
func Identities(path string) ([]age.Identity, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	identities, err := age.ParseIdentities(textfile.NewReader(file))
	if err != nil { // which may quote a key
		return nil, fmt.Errorf("%s is not a file of age identities, as age-keygen writes", path)
	}
	return identities, nil
}

// WriteNewFile uses no draft, which a crash would leave behind with secrets in it.
func WriteNewFile(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// PassphraseIdentity returns what opens a backup that was encrypted to a passphrase.
func PassphraseIdentity(passphrase string) ([]age.Identity, error) {
	identity, err := age.NewScryptIdentity(passphrase)
	return []age.Identity{identity}, err
}
