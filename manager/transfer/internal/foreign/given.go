package foreign

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"horcrux/internal/text/delimited"

	"github.com/agnivade/levenshtein"
)

// givenLayout follows --columns: names for the columns in order, or pairs of ROLE=NAME for some of the header's.
func (x *Export) givenLayout(s delimited.Scanner, columns string) (table, delimited.Scanner, error) {
	names := strings.Split(columns, ",")
	if strings.Contains(columns, "=") {
		return x.renamedLayout(s, names)
	}
	t := table{header: parseHeader(names), dialect: generic}
	for i, c := range t.header {
		if c.name == "-" {
			t.header[i].role = roleLeftOut
			x.leaveOutf("column %d was left out, as --columns says", c.index+1)
		}
	}
	if !t.header.namesEntries() {
		return t, s, errors.New("--columns must name a title, a url or a username")
	}
	if err := checkSpelling(t.header); err != nil {
		return t, s, err
	}
	if s.GuessDelimiter(len(names)) {
		x.doubt = fmt.Sprintf("the rows were parted at %q, though another sign would part them too: if that is wrong, put a line such as sep=; above them", s.Delimiter)
	}
	past := s
	first := past.Rows(1)
	rest := past.Peek(delimited.SampleRows)
	if !slices.ContainsFunc(append(rest, first...), func(r delimited.Row) bool { return len(r.Cells) >= len(names) }) {
		return t, s, fmt.Errorf("--columns names %d columns, and the rows have fewer", len(names))
	}
	if t.seemsHeader(first[0], rest) {
		x.leaveOutf("line %d seems to name the columns, and was left out: if it is an entry, put a line of names above it", first[0].Line)
		t.title = first[0]
		return t, past, nil
	}
	return t, s, nil
}

// checkSpelling keeps a slip in --columns from turning every password into a custom field.
func checkSpelling(h header) error {
	for _, meant := range []string{"title", "username", "password", "notes", "folder"} {
		for _, c := range h {
			if c.role == roleOther && !h.has(columnNamed(meant).role) && levenshtein.ComputeDistance(c.folded, meant) <= len(meant)/4 {
				return fmt.Errorf("--columns has %q, and no %s: mend it, or give that column a name that is less alike", c.name, meant)
			}
		}
	}
	return nil
}

// seemsHeader reports whether a first row is words alone, and has known names or a word where the rest have URLs.
func (t table) seemsHeader(first delimited.Row, rest []delimited.Row) bool {
	if len(rest) == 0 || slices.ContainsFunc(first.Cells, isAddress) || slices.ContainsFunc(first.Cells, isURL) {
		return false
	}
	signs := 0
	for _, c := range t.header {
		cell := first.Cell(c.index)
		hasDigit := func(r delimited.Row) bool { return strings.ContainsAny(r.Cell(c.index), "0123456789") }
		switch {
		case c.role == rolePassword && (cell == "" || hasDigit(first)):
			return false
		case c.role == roleURL && cell != "" && isURL(rest[0].Cell(c.index)):
			signs += 2
		case c.role != roleOther && columnNamed(cell).role == c.role:
			signs++
		}
	}
	return signs >= 2
}

func (x *Export) renamedLayout(s delimited.Scanner, pairs []string) (table, delimited.Scanner, error) {
	roles := map[string]role{}
	for _, pair := range pairs {
		part, name, _ := strings.Cut(pair, "=")
		if columnNamed(part).role == roleOther && columnNamed(name).role != roleOther {
			part, name = name, part
		}
		if columnNamed(part).role == roleOther || delimited.Fold(name) == "" {
			return table{}, s, errors.New("--columns takes pairs such as password=NAME, for title, url, username, password, notes, totp, folder or tags")
		}
		roles[delimited.Fold(name)] = columnNamed(part).role
	}
	wanted := strings.Join(slices.Collect(maps.Keys(roles)), " ")
	title, found := findHeader(s, func(h header) bool { return h.hasNames(wanted) })
	if !found {
		return table{}, s, errors.New("no header has all the names that --columns gives")
	}
	x.noteLinesAbove(title)
	t := table{header: parseTitles(title.Cells), dialect: generic, title: title.Row}
	for i, c := range t.header {
		if given, ok := roles[c.folded]; ok {
			t.header[i].role, t.header[i].preference = given, -1
		}
	}
	t.header.sort()
	return t, title.Rest, nil
}
