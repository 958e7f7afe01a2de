package foreign

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"horcrux/internal/text/lazy"
	"horcrux/internal/text/textfile"
)

// Limits on one export. MaxBytes bounds its text, before and after unzipping.
const (
	MaxBytes = 64 << 20
	MaxItems = 100_000
)

var (
	errTooMany    = fmt.Errorf("more than %d entries", MaxItems)
	errProtonLock = errors.New("this export is PGP-encrypted: in Proton Pass, choose Settings > Export and the ZIP or CSV format")
)

// Options say how to read an export.
type Options struct {
	// Encoding names the code page of a file that is not in Unicode, or is empty to have it guessed.
	Encoding string
	// Columns names the columns of a CSV file, or is empty to have them recognised.
	Columns string
	// Passphrase is called only for a file that needs one.
	Passphrase func() (string, error)

	anyHeader bool // a table's first row is its header, even if it names no password
}

// AskPassphrase calls Passphrase, if there is one.
func (o Options) AskPassphrase() (string, error) {
	if o.Passphrase == nil {
		return "", errors.New("the file is encrypted and no passphrase was given")
	}
	return o.Passphrase()
}

// KDBXMagic is how a database of KeePass 2 or KeePassXC starts.
const KDBXMagic = "\x03\xd9\xa2\x9a\x67"

// Read recognises the format of data and reads it.
func Read(data []byte, opts Options) (*Export, error) {
	for _, known := range unreadable {
		if bytes.HasPrefix(data, []byte(known.magic)) {
			return nil, errors.New(known.advice)
		}
	}
	return readText(data, opts)
}

var xmlEncoding = lazy.Regexp(`^\s*<\?xml[^>]*encoding\s*=\s*["']([\w:.-]+)`)

// jsonStart tells a JSON document from a table whose first cell starts with a bracket.
var jsonStart = lazy.Regexp(`^(\{|\[\s*[{\]])`)

// fenced matches a document that was copied with its Markdown fence. A table's scanner sees to its own.
var fenced = lazy.Regexp("(?s)^\\s*(?:```+|~~~+)\\w*([\r\n].*[\r\n])(?:```+|~~~+)\\s*$")

func readText(data []byte, opts Options) (*Export, error) {
	text, guessed, err := textfile.Decode(data, opts.Encoding)
	if err != nil {
		return nil, err
	}
	if declared := xmlEncoding().FindStringSubmatch(text); declared != nil && guessed != "" {
		if again, _, err := textfile.Decode(data, declared[1]); err == nil && !strings.ContainsRune(again, utf8.RuneError) {
			text, guessed = again, ""
		}
	}
	x := newExport()
	unfenced := fenced().ReplaceAllString(text, "$1")
	switch start := strings.TrimLeft(unfenced, "\ufeff \t\r\n"); {
	case start == "":
		return nil, errors.New("the file is empty")
	case strings.Contains(start[:min(len(start), 512)], "Dashlane Secure Export"):
		return nil, errors.New("this is an encrypted Dashlane export: in Dashlane choose Settings > Export data > Export to CSV")
	case opts.Columns != "":
		err = x.readCSV(text, opts)
	case jsonStart().MatchString(start):
		err = x.readJSON(start, opts)
	case start[0] == '<':
		err = x.readXML(start)
	case uriListStart().MatchString(start):
		err = x.readURIs(unfenced)
	default:
		err = x.readCSV(text, opts)
	}
	if err != nil {
		return nil, err
	}
	for _, it := range x.Items {
		it.checkEncoding(guessed)
	}
	return x.finish()
}

func (it *Item) checkEncoding(guessed string) {
	other := fmt.Sprint(it.Title, it.folder, it.Notes, it.TOTP, it.URLs, it.Tags, it.Fields, it.History)
	for _, part := range []part{{"password", it.Password}, {"username", it.Username}, {"text", other}} {
		switch {
		case guessed != "" && utf8.RuneCountInString(part.text) < len(part.text):
			it.warnf("the %s has characters outside ASCII, read as %s: if they are wrong, give --encoding", part.name, guessed)
			return
		case strings.ContainsRune(part.text, utf8.RuneError):
			it.warnf("the %s has a character (U+FFFD) that was lost in a change of encoding", part.name)
			return
		}
	}
}
