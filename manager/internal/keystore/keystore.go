// Package keystore defines what the vault needs of a place that keeps shares.
// A keystore sees only opaque rows, and is not trusted to return them unchanged.
package keystore

import (
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// Sizes of what a keystore holds. They fit DynamoDB, which bills writes by the
// KiB and refuses items over 400 KiB.
const (
	SlotBytes    = 961
	MaxHeadBytes = 400_000
	MaxSlots     = 65_521
)

// Head is the Slot of an area's one row of variable size.
const Head = -1

// Key names a row. An area is a group of rows that is filled and dropped together.
type Key struct {
	Area string `json:"area"`
	Slot int    `json:"slot"`
}

// Row is a row as read, or as it is to be written. Data and Version are empty for a row that does not exist.
// Its JSON form is part of the protocol of 'horcrux serve'.
type Row struct {
	Key
	Data []byte `json:"data,omitempty"`
	// Version changes whenever Data does.
	Version string `json:"version,omitempty"`
}

// Store is one keystore. Its methods may be called concurrently, and a write is durable once it returns.
type Store interface {
	// Prepare creates the folder or table if it is missing.
	Prepare(ctx context.Context) error
	// Get returns the latest row for each of the distinct keys, in order. Rows may be read at different moments.
	Get(ctx context.Context, keys []Key) ([]Row, error)
	// Swap writes each row if its stored version is still the given one, and
	// returns the new versions. Otherwise it fails with ErrConflict, perhaps
	// having written other rows. A crash may tear a slot, but never a head.
	Swap(ctx context.Context, rows []Row) ([]string, error)
	// Fill writes slots 0 to len(slots)-1 of a new area.
	Fill(ctx context.Context, area string, slots [][]byte) error
	// Areas lists the areas that have rows, in any order.
	Areas(ctx context.Context) ([]string, error)
	// Drop removes an area's rows, if any.
	Drop(ctx context.Context, area string) error
}

var (
	// ErrConflict means that a row is not at the version given to Swap.
	ErrConflict = errors.New("row was changed by another writer")
	// ErrDenied means that the keystore rejected the credentials.
	ErrDenied = errors.New("credentials were rejected")
	// ErrMalformed means that a key or row breaks this package's rules.
	ErrMalformed = errors.New("malformed request")
)

// LettersAndDigits are what a name may be made of in any service.
const LettersAndDigits = "abcdefghijklmnopqrstuvwxyz0123456789"

// IsName reports whether name has from least to most bytes, all of them in the alphabet.
func IsName(name, alphabet string, least, most int) bool {
	return len(name) >= least && len(name) <= most && strings.Trim(name, alphabet) == ""
}

// CheckKey fails with ErrMalformed unless key is safe in a file name, a URL and a query.
func CheckKey(key Key) error {
	if !IsName(key.Area, LettersAndDigits+"-", 1, 64) || key.Slot < Head || key.Slot >= MaxSlots {
		return fmt.Errorf("%w: bad area or slot", ErrMalformed)
	}
	return nil
}

// CheckRow is CheckKey, and also checks the size of the data.
func CheckRow(row Row) error {
	if size := len(row.Data); size == 0 || size > MaxHeadBytes || row.Slot != Head && size != SlotBytes {
		return fmt.Errorf("%w: row of %d bytes", ErrMalformed, size)
	}
	return CheckKey(row.Key)
}

// CheckRows is CheckRow for each row.
func CheckRows(rows []Row) error {
	for _, row := range rows {
		if err := CheckRow(row); err != nil {
			return err
		}
	}
	return nil
}

// CheckKeys is CheckKey for each key.
func CheckKeys(keys []Key) error {
	for _, key := range keys {
		if err := CheckKey(key); err != nil {
			return err
		}
	}
	return nil
}

// FillRows returns the rows that a call to Fill writes, checked.
func FillRows(area string, slots [][]byte) ([]Row, error) {
	rows := make([]Row, len(slots))
	for slot, data := range slots {
		rows[slot] = Row{Key: Key{area, slot}, Data: data}
	}
	return rows, CheckRows(rows)
}

// InOrder returns the answer to a Get, given the rows that exist.
func InOrder(keys []Key, found []Row) []Row {
	byKey := make(map[Key]Row, len(found))
	for _, row := range found {
		byKey[row.Key] = row
	}
	rows := make([]Row, len(keys))
	for i, key := range keys {
		rows[i] = Row{key, byKey[key].Data, byKey[key].Version}
	}
	return rows
}

// HashVersion is a version that does not count a row's writes.
func HashVersion(data []byte) string {
	if len(data) == 0 {
		return ""
	}
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:8])
}

// Credentials are what a keystore is opened with.
type Credentials struct {
	// Identity is stored in clear.
	Identity string
	// Secret is stored masked, and so must be uniformly random: any bytes of its length must look as good.
	Secret []byte
	// Keys, if set, derives those that show a Gate who is asking. They are not stored with the rest.
	Keys func() []ed25519.PrivateKey
	// URL is set by an enrolment whose credentials say that the keystore is at another one.
	URL string
}

// Ask returns the value that a user gives for a credential, which is named like its environment variable.
type Ask func(name string) (string, error)
