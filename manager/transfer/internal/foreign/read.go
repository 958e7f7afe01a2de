package foreign

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
	"unicode/utf8"

	"horcrux/internal/lazy"
	"horcrux/internal/textfile"
)

// Limits on one export. MaxBytes bounds its text, before and after unzipping.
const (
	MaxBytes = 64 << 20
	MaxItems = 100_000
)

var (
	errUnknown = errors.New("not a password export that is recognised: a CSV file needs a first row that names " +
		"its columns, such as name,url,username,password")
	errTooMany    = fmt.Errorf("more than %d entries", MaxItems)
	errTooLarge   = fmt.Errorf("larger than %d MiB", MaxBytes>>20)
	errProtonLock = errors.New("this export is PGP-encrypted: in Proton Pass, choose Settings > Export and the ZIP or CSV format")
)

// unreadable lists the first bytes of files that people try, and what to do instead.
var unreadable = []struct{ magic, advice string }{
	{"\x03\xd9\xa2\x9a", "this is an encrypted KeePass database: in KeePassXC choose Database > Export > XML File, " +
		"or in KeePass choose File > Export > KeePass XML (2.x)"},
	{"SQLite format 3\x00", "this is a program's own database, with encrypted passwords: export a CSV file from the " +
		"program's password settings"},
	{"-----BEGIN PGP MESSAGE", errProtonLock.Error() + "; from another program, decrypt it with gpg first"},
	{"\xd0\xcf\x11\xe0", "this is a spreadsheet: save it as CSV UTF-8"},
	{"\x1f\x8b", "this is a gzip file: unpack it first"},
	{"PWS3", "this is an encrypted Password Safe database: export it as CSV"},
	{"opdata01", "this is an encrypted 1Password vault: in 1Password choose File > Export and the 1PUX format"},
}

// Read recognises the format of data and reads it. encoding names the code page
// of a file that is not in Unicode, or is empty to have it guessed.
func Read(data []byte, encoding string) (*Export, error) {
	for _, known := range unreadable {
		if bytes.HasPrefix(data, []byte(known.magic)) {
			return nil, errors.New(known.advice)
		}
	}
	return readText(data, encoding, false)
}

// Text returns data as UTF-8, and the name of its encoding if that was a guess.
func Text(data []byte, encoding string) (text, guessed string, err error) {
	reader, err := textfile.NewReaderAs(bytes.NewReader(data), encoding)
	if err != nil {
		return "", "", err
	}
	decoded, err := io.ReadAll(reader)
	if reader.Guessed() {
		guessed = reader.Encoding()
	}
	return string(decoded), guessed, err
}

var xmlEncoding = lazy.Regexp(`^\s*<\?xml[^>]*encoding\s*=\s*["']([\w:.-]+)`)

func readText(data []byte, encoding string, anyHeader bool) (export *Export, err error) {
	text, guessed, err := Text(data, encoding)
	if err != nil {
		return nil, err
	}
	if declared := xmlEncoding().FindStringSubmatch(text); guessed != "" && encoding == "" && declared != nil {
		if again, doubt, err := Text(data, declared[1]); err == nil && doubt == "" {
			text, guessed = again, ""
		}
	}
	switch start := strings.TrimLeft(text, "\ufeff \t\r\n"); {
	case start == "":
		return nil, errors.New("the file is empty")
	case strings.Contains(start[:min(len(start), 512)], "Dashlane Secure Export"):
		return nil, errors.New("this is an encrypted Dashlane export: in Dashlane choose Settings > Export data > Export to CSV")
	case start[0] == '{':
		export, err = readJSON(start)
	case start[0] == '<':
		export, err = readKeePass(start)
	default:
		export, err = readCSV(text, anyHeader)
	}
	if err != nil {
		return nil, err
	}
	if len(export.Items) > MaxItems {
		return nil, errTooMany
	}
	for i := range export.Items {
		export.Items[i].checkEncoding(guessed)
	}
	return export, nil
}

func (it *Item) checkEncoding(guessed string) {
	other := it.Title + it.Folder + it.Notes + strings.Join(it.URLs, "") + fmt.Sprint(it.Fields)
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

// ReadZip reads a 1Password .1pux file, or a zipped export as Dashlane, Proton
// Pass, Bitwarden and Safari write them.
func ReadZip(file io.ReaderAt, size int64, encoding string) (*Export, error) {
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return nil, fmt.Errorf("damaged or incomplete zip file: %w", err)
	}
	members, dashlane, err := chooseMembers(archive)
	if err != nil {
		return nil, err
	}
	all, budget := &Export{}, int64(MaxBytes)
	var firstErr error
	for _, member := range members {
		data, err := readMember(member, budget)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", member.Name, err)
		}
		budget -= int64(len(data))
		export, err := readText(data, encoding, dashlane)
		if err != nil {
			if err = fmt.Errorf("%s: %w", member.Name, err); firstErr == nil {
				firstErr = err
			}
			all.Warnings = append(all.Warnings, "left out "+err.Error())
			continue
		}
		for _, it := range export.Items {
			if len(members) > 1 {
				it.Where = member.Name + ", " + it.Where
			}
			all.Items = append(all.Items, it)
		}
		if len(all.Items) > MaxItems {
			return nil, errTooMany
		}
		if all.Format == "" || all.Format == genericCSV {
			all.Format = export.Format
		}
		all.Warnings = append(all.Warnings, export.Warnings...)
	}
	if all.Format == "" {
		return nil, firstErr
	}
	if attached := countFiles(archive) - len(members); attached > 0 && all.Format != onePasswordFormat {
		all.Warnings = append(all.Warnings, fmt.Sprintf("other files in the archive were not imported (%d)", attached))
	}
	return all, nil
}

func isContent(member *zip.File) bool {
	return !member.FileInfo().IsDir() && !strings.HasPrefix(path.Base(member.Name), ".")
}

func countFiles(archive *zip.Reader) (count int) {
	for _, member := range archive.File {
		if isContent(member) {
			count++
		}
	}
	return count
}

// chooseMembers prefers a manager's main file, since the rest are then its attachments.
func chooseMembers(archive *zip.Reader) (members []*zip.File, dashlane bool, err error) {
	for _, member := range archive.File {
		if !isContent(member) {
			continue
		}
		name := strings.ToLower(member.Name)
		if strings.Contains("/"+name, "/files/") || strings.HasPrefix(name, "attachments/") {
			continue
		}
		switch base := path.Base(name); {
		case base == "export.data" || base == "data.json":
			return []*zip.File{member}, false, nil
		case base == "data.pgp":
			return nil, false, errProtonLock
		case base == "[content_types].xml" || base == "mimetype":
			return nil, false, errors.New("this is a spreadsheet or document: save it as CSV UTF-8")
		case path.Ext(base) == ".csv" || path.Ext(base) == ".json" || path.Ext(base) == ".xml":
			members, dashlane = append(members, member), dashlane || base == "credentials.csv"
		}
	}
	if len(members) == 0 {
		return nil, false, errors.New("the zip file holds no CSV, JSON or XML export")
	}
	return members, dashlane, nil
}

func readMember(member *zip.File, limit int64) ([]byte, error) {
	if encrypted := member.Flags&1 != 0; encrypted {
		return nil, errors.New("the zip file is encrypted: unpack it first")
	}
	content, err := member.Open()
	if err != nil {
		return nil, err
	}
	defer content.Close()
	return ReadAtMost(content, limit)
}

// ReadAtMost is io.ReadAll with a limit that is an error to exceed.
func ReadAtMost(r io.Reader, limit int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit+1))
	if err == nil && int64(len(data)) > limit {
		return nil, errTooLarge
	}
	return data, err
}
