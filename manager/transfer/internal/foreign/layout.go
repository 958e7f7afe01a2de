package foreign

import (
	"fmt"
	"strings"

	"horcrux/internal/text/delimited"
	"horcrux/internal/text/lazy"
)

const enpassCSV = "Enpass CSV"

// findLayout works out a table's delimiter and columns, and returns a scanner at its first entry.
func (x *Export) findLayout(text string, opts Options) (table, delimited.Scanner, error) {
	s := delimited.NewScanner(text)
	if opts.Columns != "" {
		return x.givenLayout(s, opts.Columns)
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
	case opts.anyHeader && len(sample) > 0:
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
		if !fits(h) || mayBeEntry || strings.ContainsRune(r.Cells[0], 0) {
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
