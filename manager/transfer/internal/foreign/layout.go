package foreign

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"horcrux/internal/text/lazy"
)

const (
	maxTitleRows = 10
	// sampleRows is how many rows tell the layout of a file without a header.
	sampleRows = 200
	enpassCSV  = "Enpass CSV"
)

var delimiters = []byte{',', ';', '\t', '|'}

// findLayout works out a table's delimiter and columns, and returns a scanner at its first entry.
// With anyHeader, the first row is taken as a header even if it names no password.
func (x *Export) findLayout(text, columns string, anyHeader bool) (table, scanner, error) {
	s := scanner{text: text}
	if first, rest, _ := strings.Cut(text, "\n"); len(strings.Trim(first, "\"\r")) == len("sep=,") && strings.Contains(first, "sep=") {
		s.text, s.line, s.delimiter = rest, 1, strings.Trim(first, "\"\r")[len("sep=")] // Excel's hint
	}
	if columns != "" {
		return x.givenLayout(s, columns)
	}
	title, after, above, found := findHeader(s, func(h header) bool { return h.plausible() || h.isEnpass() })
	s.delimiter, _ = likeliestDelimiter(s, 0)
	peek := s
	if first := peek.rows(1); len(first) > 0 {
		s.spaced = first[0].isSpaced()
	}
	peek = s
	sample := peek.rows(sampleRows)
	t := newTable(title)
	switch {
	case found && t.header.isEnpass():
		t.dialect = dialect{name: enpassCSV}
	case t.dialect.name == genericCSV && isEnpassTable(sample):
		return table{dialect: dialect{name: enpassCSV}}, s, nil
	case found && t.dialect.name == genericCSV && t.header.recognised() <= 2 && filled(title) > 2:
		x.doubt = fmt.Sprintf("line %d was read as the names of the columns, though few of them are known: if it is an entry, give --columns", title.line)
	case found:
	case anyHeader:
		title, _ = s.next()
		return newTable(title), s, nil
	case isKeeperTable(sample):
		x.doubt = "the file has no header, and was read as Keeper's: if its columns are not " + strings.Join(keeperColumns[:6], ", ") + ", give --columns"
		return table{header: parseHeader(keeperColumns), dialect: keeper, trailingFrom: len(keeperColumns)}, s, nil
	default:
		return t, s, unknownTable(sample)
	}
	x.noteLinesAbove(title, above)
	after.backslash = t.dialect.backslash
	after.spaced = title.isSpaced()
	return t, after, nil
}

func (x *Export) noteLinesAbove(title record, above int) {
	if above > 0 {
		x.leaveOutf("the header is on line %d: the lines above it were left out", title.line)
	}
}

// findHeader tries each delimiter on the first rows, and returns a scanner just past the best header.
func findHeader(start scanner, fits func(header) bool) (title record, after scanner, above int, found bool) {
	most := -1
	for _, delimiter := range delimiters {
		s := start
		s.delimiter = delimiter
		for tried, belowData := 0, false; tried <= maxTitleRows; tried++ {
			quoted := strings.HasPrefix(s.text, `"`)
			rows := s.rows(1)
			if len(rows) == 0 {
				break
			}
			if inner := rows[0].unwrapped(false); quoted && !rows[0].strayQuote && fits(parseTitles(inner.cells)) {
				rows[0] = inner
			}
			// Below rows that may be entries, an entry with the password "password" must not pass for the header.
			if h := parseTitles(rows[0].cells); fits(h) && (!belowData || 4*h.recognised() > 3*filled(rows[0]) || h.dialect().name != genericCSV) {
				if h.recognised() > most {
					title, after, above, most = rows[0], s, tried, h.recognised()
				}
				break
			}
			belowData = belowData || filled(rows[0]) > 2
		}
	}
	return title, after, above, most >= 0
}

func filled(r record) (count int) {
	for _, cell := range r.cells {
		if strings.TrimSpace(cell) != "" {
			count++
		}
	}
	return count
}

// likeliestDelimiter is the one that cleanly parts the most of the first rows, into width cells if that is known.
func likeliestDelimiter(start scanner, width int) (best byte, tied bool) {
	const enough = 4
	bestScore := -1
	for _, delimiter := range delimiters {
		s, score := start, 0
		s.delimiter = delimiter
		for _, r := range s.rows(sampleRows) {
			switch {
			case r.strayQuote:
			case width > 1 && len(r.cells) == width:
				score += enough + 1
			default:
				score += min(len(r.cells)-1, enough)
			}
		}
		if score >= bestScore {
			tied = score == bestScore && score > 0
		}
		if score > bestScore {
			best, bestScore = delimiter, score
		}
	}
	return best, tied
}

// isEnpassTable wants two rows or Enpass's own mark, since one row alone could be a header.
func isEnpassTable(sample []record) bool {
	titles := map[string]bool{}
	for _, r := range sample {
		fits, certain := isEnpassRow(r.cells)
		if fits {
			titles[strings.Join(r.cells, "\n")] = true
		}
		if certain || len(titles) > 1 && 2*len(titles) > len(sample) {
			return true
		}
	}
	return false
}

// isKeeperTable looks for seven columns or more, with a title in the second and URLs in the fifth rather than in any before it.
// The seventh is a shared folder, and so must vary less than the password: other managers have their password there.
func isKeeperTable(sample []record) bool {
	var urls [5]int
	others, odd := 0, 0
	passwords, shared := map[string]bool{}, map[string]bool{}
	for _, r := range sample {
		if len(r.cells) < 7 || r.cells[1] == "" {
			if filled(r) > 2 { // more than a title above the table
				odd++
			}
			continue
		}
		passwords[r.cells[3]], shared[r.cells[6]] = true, true
		for i := range urls {
			if isURL(r.cells[i]) {
				urls[i]++
			} else if i == 4 && r.cells[i] != "" {
				others++
			}
		}
	}
	delete(passwords, "")
	delete(shared, "")
	return len(shared) < max(2, len(passwords)) && 10*odd <= len(sample) && urls[4] > others && urls[0]+urls[3] < urls[4] && urls[2] < urls[4]
}

var hostName = lazy.Regexp(`^[\w-]+(\.[\w-]+)*\.[a-zA-Z]{2,}([:/]\S*)?$`)

func isURL(cell string) bool {
	return isAddress(cell) && strings.Contains(cell, "://") || hostName().MatchString(cell)
}

// unknownTable says what the file seems to be without quoting it, since its first row may be an entry.
func unknownTable(sample []record) error {
	width := 0
	for _, r := range sample {
		width = max(width, len(r.cells))
	}
	switch {
	case len(sample) > 0 && strings.HasPrefix(sample[0].cells[0], "keychain: "):
		return errors.New("this seems to be a dump of a macOS keychain: in the Passwords app choose File > Export All Passwords")
	case len(sample) > 1 && slices.ContainsFunc(sample[:min(len(sample), 4)], func(r record) bool { return jsonStart().MatchString(r.cells[0]) }):
		return errors.New("this seems to be JSON with other text above it: remove that text")
	case width < 2 || slices.ContainsFunc(sample, func(r record) bool { return strings.Contains(r.cells[0], "\x00") }):
		return errors.New("this is neither a table nor an export that is known, and may be encrypted: in your manager, export a CSV file")
	}
	if h := parseTitles(sample[0].cells); h.isAuthenticator() {
		return errors.New("this seems to be an authenticator's table: give --columns totp=secret if its secrets are for " +
			"time-based codes, or --columns password=secret if they are passwords")
	} else if h.recognised() > 1 && !h.has(rolePassword) {
		return errors.New("this seems to be a table with a header, but no column of it is known to hold a password: " +
			"name that column, as in --columns password=NAME, or if there is none, give --columns title=NAME")
	}
	if sample[0].isLabelled() || len(sample) > 2 && sample[1].isLabelled() && sample[2].isLabelled() {
		return errors.New("this seems to be a list of labelled lines, not a table: in your manager, export a CSV file")
	}
	return fmt.Errorf("this seems to be a table of %d columns, but no first row names its columns in a way that is known: "+
		"name them in order, as in --columns title,url,username,password,notes, or by their header, as in --columns title=NAME,password=NAME", width)
}

func (r record) isLabelled() bool {
	label, _, found := strings.Cut(r.cells[0], ": ")
	return found && parseTitles([]string{label}).recognised() == 1
}
