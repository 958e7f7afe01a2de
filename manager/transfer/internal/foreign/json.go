package foreign

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
)

// jsonFormats are known by a top-level key.
var jsonFormats = []struct {
	key  string
	read func(text string) (*Export, error)
}{
	{"accounts", readOnePassword},
	{"vaults", readProton},
	{"items", readBitwarden},
	{"encKeyValidation_DO_NOT_EDIT", readBitwarden},
	{"passwordProtected", readBitwarden},
	{"logins", func(string) (*Export, error) {
		return nil, errors.New("this is Firefox's own encrypted store: open about:logins and choose Export Passwords")
	}},
}

func readJSON(text string) (*Export, error) {
	var keys map[string]json.RawMessage
	if err := DecodeJSON(text, &keys); err != nil {
		return nil, err
	}
	for _, format := range jsonFormats {
		if _, ok := keys[format.key]; ok {
			return format.read(text)
		}
	}
	return nil, errors.New("not a JSON export that is recognised (Horcrux, Bitwarden, 1Password, Proton Pass): export a CSV file instead")
}

// DecodeJSON is json.Unmarshal with exact numbers, and with errors that give a line and quote nothing.
func DecodeJSON(text string, into any) error {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	err := decoder.Decode(into)
	line := func(offset int64) int { return 1 + countLineEnds(text[:min(offset, int64(len(text)))]) }
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: not valid JSON", line(syntax.Offset))
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%q has an unexpected type", wrong.Field)
	}
	if err != nil {
		return errors.New("the JSON is cut short or malformed")
	}
	if strings.Trim(text[decoder.InputOffset():], " \t\r\n\x1a") != "" {
		return fmt.Errorf("line %d: more text follows the end of the JSON", line(decoder.InputOffset()))
	}
	return nil
}

// scalar is a JSON string, number, boolean or null, as text. Vendors and editors change one for another.
type scalar string

func (s *scalar) UnmarshalJSON(data []byte) error {
	if data[0] == '"' || data[0] == 'n' {
		return json.Unmarshal(data, (*string)(s))
	}
	*s = scalar(data)
	return nil
}

func (s scalar) set() bool       { return isSet(string(s)) }
func (s scalar) time() time.Time { return parseTime(string(s)) }

// addItems converts each raw item by itself, so that an odd one costs only itself.
func addItems[T any](export *Export, items []json.RawMessage, convert func(T) Item) error {
	for _, raw := range items {
		if len(export.Items) == MaxItems {
			return errTooMany
		}
		var decoded T
		err := DecodeJSON(string(raw), &decoded)
		it := convert(decoded)
		if err != nil {
			it.Skip = "unreadable: " + err.Error()
		}
		it.Where = fmt.Sprintf("item %d", len(export.Items)+1)
		export.Items = append(export.Items, it)
	}
	return nil
}
