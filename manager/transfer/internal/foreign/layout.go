package foreign

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"horcrux/internal/text/delimited"
	"horcrux/internal/text/lazy"
)

const enpassCSV = "Enpass CSV"

// findLayout works out a table's delimiter and columns, and returns a scanner at its first entry.
// With anyHeader, the first row is taken as a header even if it names no password.
func (x *Export) findLayout(text, columns string, anyHeader bool) (table, delimited.Scanner, error) {
	s := delimited.NewScanner(text)
	if columns != "" {
		return x.givenLayout(s, columns)
	}
	title, found := findHeader(s, func(h header) bool { return h.plausible() || h.isEnpass() })
	s.GuessDelimiter(0)
	if first := s.Peek(1); len(first) > 0 {
		s.Spaced = first[0].IsSpaced()
	}
	sample := s.Peek(delimited.SampleRows)
	t := newTable(title.Row)
	fewKnown := t.dialect.name == genericCSV && t.header.recognised() <= 2 && title.Filled() > 2
	switch {
	case found && t.header.isEnpass():
		t.dialect = dialect{name: enpassCSV}
	case t.dialect.name == genericCSV && isEnpassTable(sample):
		return table{dialect: dialect{name: enpassCSV}}, s, nil
	case found && fewKnown:
		x.doubt = fmt.Sprintf("line %d was read as the names of the columns, though few of them are known: if it is an entry, give --columns", title.Line)
	case found:
	case anyHeader && len(sample) > 0:
		t = newTable(s.Rows(1)[0])
		return t, s, nil
	case isKeeperTable(sample):
		x.doubt = "the file has no header, and was read as Keeper's: if its columns are not " + strings.Join(keeperColumns[:6], ", ") + ", give --columns"
		return table{header: parseHeader(keeperColumns), dialect: keeper, trailingFrom: len(keeperColumns)}, s, nil
	default:
		return t, s, unknownTable(sample)
	}
	x.noteLinesAbove(title)
	title.Rest.Backslash = t.dialect.backslash
	return t, title.Rest, nil
}

func (x *Export) noteLinesAbove(title delimited.Header) {
	if title.Above > 0 {
		x.leaveOutf("the header is on line %d: the lines above it were left out", title.Line)
	}
}

func findHeader(s delimited.Scanner, fits func(header) bool) (delimited.Header, bool) {
	return s.FindHeader(func(r delimited.Row, belowData bool) int {
		h := parseTitles(r.Cells)
		// Below rows that may be entries, an entry with the password "password" must not pass for the header.
		mayBeEntry := belowData && 4*h.recognised() <= 3*r.Filled() && h.dialect().name == genericCSV
		if !fits(h) || mayBeEntry {
			return 0
		}
		return 1 + h.recognised()
	})
}

// isEnpassTable wants two rows or Enpass's own mark, since one row alone could be a header.
func isEnpassTable(sample []delimited.Row) bool {
	titles := map[string]bool{}
	for _, r := range sample {
		fits, certain := isEnpassRow(r.Cells)
		if fits {
			titles[strings.Join(r.Cells, "\n")] = true
		}
		if certain || len(titles) > 1 && 2*len(titles) > len(sample) {
			return true
		}
	}
	return false
}

// isKeeperTable looks for seven columns or more, with a title in the second and URLs in the fifth rather than in any before it.
// The seventh is a shared folder, and so must vary less than the password: other managers have their password there.
func isKeeperTable(sample []delimited.Row) bool {
	var urls [5]int
	others, odd := 0, 0
	passwords, shared := map[string]bool{}, map[string]bool{}
	for _, r := range sample {
		if len(r.Cells) < 7 || r.Cells[1] == "" {
			if r.Filled() > 2 { // more than a title above the table
				odd++
			}
			continue
		}
		passwords[r.Cells[3]], shared[r.Cells[6]] = true, true
		for i := range urls {
			if isURL(r.Cells[i]) {
				urls[i]++
			} else if i == 4 && r.Cells[i] != "" {
				others++
			}
		}
	}
	delete(passwords, "")
	delete(shared, "")
	urlsAreFifth := urls[4] > max(others, urls[0]+urls[3], urls[2])
	return urlsAreFifth && len(shared) < max(2, len(passwords)) && 10*odd <= len(sample)
}

var hostName = lazy.Regexp(`^[\w-]+(\.[\w-]+)*\.[a-zA-Z]{2,}([:/]\S*)?$`)

func isURL(cell string) bool {
	return isAddress(cell) && strings.Contains(cell, "://") || hostName().MatchString(cell)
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
	case width < 2 || slices.ContainsFunc(sample, func(r delimited.Row) bool { return strings.Contains(r.Cells[0], "\x00") }):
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
