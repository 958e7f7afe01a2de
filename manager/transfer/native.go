package transfer

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"filippo.io/age"

	"horcrux/internal/text/textfile"
	"horcrux/manager/transfer/internal/foreign"
	"horcrux/manager/vault"
)

const (
	nativeName    = "Horcrux JSON"
	nativeFormat  = "horcrux"
	nativeVersion = 1
)

type nativeHeader struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

type nativeFile struct {
	nativeHeader
	Entries []vault.Entry `json:"entries"`
}

// WriteJSON writes everything in entries but the vault's own ids, unencrypted, for Read to restore.
func WriteJSON(w io.Writer, entries []vault.Entry) error {
	file := nativeFile{nativeHeader{nativeFormat, nativeVersion}, make([]vault.Entry, len(entries))}
	for i, e := range entries {
		e.ID, e.Revision = "", ""
		file.Entries[i] = e
	}
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(file)
}

// WriteBackup is WriteJSON encrypted with age, which the age command can also decrypt.
func WriteBackup(w io.Writer, entries []vault.Entry, recipients ...age.Recipient) error {
	encrypted, err := age.Encrypt(w, recipients...)
	if err != nil {
		return err
	}
	if err := WriteJSON(encrypted, entries); err != nil {
		return err
	}
	return encrypted.Close()
}

// readNative returns nil and no error for a file in another format.
func readNative(data []byte, encoding string) (*foreign.Export, error) {
	text, guessed, err := textfile.Decode(data, encoding)
	if err != nil {
		return nil, err
	}
	var header nativeHeader
	data = []byte(strings.TrimRight(strings.TrimLeft(text, "\ufeff"), " \t\r\n\x1a"))
	if json.Unmarshal(data, &header) != nil || header.Format != nativeFormat {
		return nil, nil
	}
	if header.Version != nativeVersion {
		return nil, fmt.Errorf("this export has format version %d, and this Horcrux reads version %d: upgrade it", header.Version, nativeVersion)
	}
	var decoded nativeFile
	err = json.Unmarshal(data, &decoded) // its errors can quote the file
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return nil, fmt.Errorf("%q has an unexpected type", wrong.Field)
	} else if err != nil {
		return nil, errors.New("a date is not written as 2020-02-13T09:00:00Z")
	}
	if decoded.Entries == nil {
		return nil, errors.New("this seems to be Horcrux's own export, but it has no list of entries: export it again")
	}
	if len(decoded.Entries) > foreign.MaxItems {
		return nil, fmt.Errorf("more than %d entries", foreign.MaxItems)
	}
	export := &foreign.Export{Format: nativeName}
	if guessed != "" {
		export.Warnings = []string{"the file was saved again in a code page, read as " + guessed + ": if characters outside ASCII are wrong, give --encoding"}
	}
	strict := json.NewDecoder(bytes.NewReader(data))
	strict.DisallowUnknownFields()
	if export.LeftOut = strict.Decode(&nativeFile{}) != nil; export.LeftOut {
		export.Warnings = append(export.Warnings, "values that this Horcrux does not know were left out: a newer one may have written them")
	}
	for i, e := range decoded.Entries {
		e.ID, e.Revision = "", ""
		export.Items = append(export.Items, &foreign.Item{Where: fmt.Sprintf("item %d", i+1), Entry: e})
	}
	return export, nil
}
