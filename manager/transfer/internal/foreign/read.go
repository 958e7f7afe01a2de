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

const pictureAdvice = "this is a picture: if it shows a QR code, 'zbarimg -q FILE | horcrux import -' reads that"

// unreadable lists the first bytes of files that people try, and what to do instead.
var unreadable = []struct{ magic, advice string }{
	{KDBXMagic, "this is a KeePass database, which keepassxc-cli must open: name the file itself, not a pipe"},
	{"\x03\xd9\xa2\x9a", "this is a KeePass 1 database: in KeePassXC choose Database > Import, and save it as .kdbx"},
	{"SQLite format 3\x00", "this is a program's own database, with encrypted passwords: export a CSV file from the " +
		"program's password settings"},
	{"-----BEGIN PGP MESSAGE", "this is encrypted with PGP: name the file itself, not a pipe, and gpg will open it"},
	{"\xd0\xcf\x11\xe0", "this is a spreadsheet: save it as CSV UTF-8"},
	{"\x1f\x8b", "this is a gzip file: unpack it first"},
	{"PWS3", "this is an encrypted Password Safe database: export it as CSV"},
	{"BCUP", "this is an encrypted Buttercup vault: export it as CSV"},
	{"b~>buttercup/", "this is an encrypted Buttercup vault: export it as CSV"},
	{"GnomeKeyring", "this is an encrypted GNOME keyring, which has no export: 'secret-tool search --all' prints its entries"},
	{"\x89PNG", pictureAdvice},
	{"\xff\xd8\xff", pictureAdvice},
	{"%PDF-", "this is a PDF document: export a CSV file instead"},
	{"opdata01", "this is an encrypted 1Password vault: in 1Password choose File > Export and the 1PUX format"},
}

// Options say how to read an export.
type Options struct {
	// Encoding names the code page of a file that is not in Unicode, or is empty to have it guessed.
	Encoding string
	// Columns names the columns of a CSV file, or is empty to have them recognised.
	Columns string
	// Passphrase is called only for a file that needs one.
	Passphrase func() (string, error)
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
	return readText(data, opts, false)
}

var xmlEncoding = lazy.Regexp(`^\s*<\?xml[^>]*encoding\s*=\s*["']([\w:.-]+)`)

// jsonStart tells a JSON document from a table whose first cell starts with a bracket.
var jsonStart = lazy.Regexp(`^(\{|\[\s*[{\]])`)

func readText(data []byte, opts Options, anyHeader bool) (export *Export, err error) {
	text, guessed, err := textfile.Decode(data, opts.Encoding)
	if err != nil {
		return nil, err
	}
	if declared := xmlEncoding().FindStringSubmatch(text); declared != nil && guessed != "" {
		if again, _, err := textfile.Decode(data, declared[1]); err == nil && !strings.ContainsRune(again, utf8.RuneError) {
			text, guessed = again, ""
		}
	}
	switch start := strings.TrimLeft(text, "\ufeff \t\r\n"); {
	case start == "":
		return nil, errors.New("the file is empty")
	case strings.Contains(start[:min(len(start), 512)], "Dashlane Secure Export"):
		return nil, errors.New("this is an encrypted Dashlane export: in Dashlane choose Settings > Export data > Export to CSV")
	case opts.Columns != "":
		export, err = readCSV(text, opts, anyHeader)
	case jsonStart().MatchString(start):
		export, err = readJSON(start, opts)
	case start[0] == '<':
		export, err = readXML(start)
	case uriListStart().MatchString(start):
		export, err = readURIs(text)
	default:
		export, err = readCSV(text, opts, anyHeader)
	}
	if err != nil {
		return nil, err
	}
	for _, it := range export.Items {
		it.checkEncoding(guessed)
	}
	return export, nil
}

func (it *Item) checkEncoding(guessed string) {
	other := fmt.Sprint(it.Title, it.Folder, it.Notes, it.OTP, it.URLs, it.Tags, it.Fields, it.History)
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
