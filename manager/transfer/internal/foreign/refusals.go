package foreign

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"horcrux/internal/text/delimited"
)

// What to tell the user of a file that cannot be read.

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

const notKeePass = "this is XML, but not KeePass 2's: export a CSV file instead"

// xmlRefusals say what a file seems to be, by its top element.
var xmlRefusals = map[string]string{
	"database":       "this seems to be KeePassX's or SafeInCloud's XML: export a CSV file, or open the database in KeePassXC and save it as .kdbx",
	"pwlist":         "this seems to be KeePass 1's XML: export a CSV file instead",
	"passwordsafe":   "this seems to be Password Safe's XML: choose File > Export To > Plain Text (tab separated)",
	"revelationdata": "this seems to be Revelation's XML: export it as CSV",
	"FPM":            "this seems to be the XML of Figaro's Password Manager: open it in a manager that exports CSV",
	"html":           "this is a web page: export a CSV file, and do not save it from the browser's window",
}

// jsonRefusals say what a file seems to be, by the names at its top.
var jsonRefusals = []struct{ names, advice string }{
	{"exporterRpId version", "this is not version 1 of the Credential Exchange Format: export a CSV file instead"},
	{"logins nextId", "this is Firefox's own encrypted store: open about:logins and choose Export Passwords"},
	{"header db", "this is an encrypted Aegis vault: in Aegis choose Import & Export > Export, and turn off Encrypt the vault"},
	{"tokens tokenOrder", "this seems to be a FreeOTP+ backup: export its URI list instead"},
	{"services schemaVersion", "this seems to be a 2FAS backup: import it into Aegis, and export from there"},
	{"servicesEncrypted", "this seems to be an encrypted 2FAS backup: import it into Aegis, and export from there"},
	{"ct iv", "this seems to be an encrypted export, such as Padloc's: export a CSV file instead"},
}

// refusalOf says what to do with a document that is known, and not read.
func refusalOf(document *node) error {
	for _, known := range jsonRefusals {
		if document.has(strings.Fields(known.names)...) {
			return errors.New(known.advice)
		}
	}
	if len(listsOf(document, func(record *node) bool { return flatHeader(record).isAuthenticator() })) > 0 {
		return errors.New("this seems to be an authenticator's backup: export otpauth:// URIs instead, or import it into Aegis and export from there")
	}
	return nil
}

// unknownTable says what the file seems to be without quoting it, since its first row may be an entry.
func unknownTable(sample []delimited.Row) error {
	width := 0
	for _, r := range sample {
		width = max(width, len(r.Cells))
	}
	switch {
	case len(sample) > 0 && strings.HasPrefix(sample[0].Cells[0], "keychain: "):
		return errors.New("this seems to be a dump of a macOS keychain: in the Passwords app choose File > Export All Passwords")
	case len(sample) > 1 && slices.ContainsFunc(sample[:min(len(sample), 4)], func(r delimited.Row) bool { return jsonStart().MatchString(r.Cells[0]) }):
		return errors.New("this seems to be JSON with other text above it: remove that text")
	case slices.ContainsFunc(sample, func(r delimited.Row) bool { return strings.Contains(r.Cells[0], "\x00") }):
		return errors.New("this is not text, and may be encrypted: in your manager, export a CSV file; or if it is UTF-16, give --encoding utf-16le")
	case width < 2:
		return errors.New("this is neither a table nor an export that is known, and may be encrypted: in your manager, export a CSV file")
	}
	if h := parseTitles(sample[0].Cells); h.isAuthenticator() {
		return errors.New("this seems to be an authenticator's table: give --columns totp=secret if its secrets are for " +
			"time-based codes, or --columns password=secret if they are passwords")
	} else if h.recognised() > 1 && !h.has(rolePassword) {
		return errors.New("this seems to be a table with a header, but no column of it is known to hold a password: " +
			"name that column, as in --columns password=NAME, or if there is none, give --columns title=NAME")
	}
	labelledBelowTitle := len(sample) > 2 && isLabelled(sample[1]) && isLabelled(sample[2])
	if isLabelled(sample[0]) || labelledBelowTitle {
		return errors.New("this seems to be a list of labelled lines, not a table: in your manager, export a CSV file")
	}
	return fmt.Errorf("this seems to be a table of %d columns, but no first row names its columns in a way that is known: "+
		"name them in order, as in --columns title,url,username,password,notes, or by their header, as in --columns title=NAME,password=NAME", width)
}

func isLabelled(r delimited.Row) bool {
	label, _, found := strings.Cut(r.Cells[0], ": ")
	return found && parseTitles([]string{label}).recognised() == 1
}
