package foreign

import (
	"slices"
	"strings"
)

// maxCells bounds a record, so that a file of commas cannot exhaust memory.
const maxCells = 256

// record is one row of a CSV file.
type record struct {
	line       int
	cells      []string
	strayQuote bool // a cell began with a quote but was not quoted
	broken     bool // a quote is never closed, or there are too many cells
	overlong   bool // it has more cells than the header, unlike other rows
	cutShort   bool // it ends the file before its last cell, unlike other rows
}

// scanner splits CSV. encoding/csv will not do: it rewrites CRLF inside quotes,
// and its lenient mode lets one stray quote swallow the rows below.
type scanner struct {
	text      string
	line      int // lines consumed
	delimiter byte
	backslash bool // KeePass 1 writes \" and \\ inside quotes
	spaced    bool // a space follows each delimiter
}

func (s *scanner) next() (r record, ok bool) {
	if s.text == "" {
		return record{}, false
	}
	r.line = s.line + 1
	for {
		if cell := s.cell(&r); len(r.cells) < maxCells {
			r.cells = append(r.cells, cell)
		} else if cell != "" {
			r.broken = true
		}
		if s.text == "" || s.text[0] != s.delimiter {
			break
		}
		if s.text = s.text[1:]; s.spaced {
			s.text = strings.TrimPrefix(s.text, " ")
		}
	}
	s.text = strings.TrimPrefix(strings.TrimPrefix(s.text, "\r"), "\n")
	s.line++
	return r, true
}

// cell consumes text up to the next delimiter or line end.
func (s *scanner) cell(r *record) string {
	if strings.HasPrefix(s.text, `"`) {
		value, rest, closed := s.quoted()
		if rest = strings.TrimLeft(rest, " "); closed && (rest == "" || s.endsCell(rest[0])) {
			s.line += countLineEnds(value)
			s.text = rest
			return value
		}
		r.strayQuote, r.broken = true, r.broken || !closed
	}
	end := 0
	for end < len(s.text) && !s.endsCell(s.text[end]) {
		end++
	}
	value := s.text[:end]
	s.text = s.text[end:]
	return value
}

func (s *scanner) quoted() (value, rest string, closed bool) {
	var out strings.Builder
	for i := 1; i < len(s.text); i++ {
		switch pair := s.text[i:min(i+2, len(s.text))]; {
		case pair == `""`, s.backslash && (pair == `\"` || pair == `\\`):
			i++
		case s.text[i] == '"':
			return out.String(), s.text[i+1:], true
		}
		out.WriteByte(s.text[i])
	}
	return "", "", false
}

func (s *scanner) endsCell(c byte) bool { return c == s.delimiter || c == '\r' || c == '\n' }

func countLineEnds(text string) int {
	return strings.Count(text, "\n") + strings.Count(text, "\r") - strings.Count(text, "\r\n")
}

func (r record) cell(index int) string {
	if index < len(r.cells) {
		return r.cells[index]
	}
	return ""
}

func (r record) isBlank() bool {
	return !slices.ContainsFunc(r.cells, func(cell string) bool { return strings.Trim(cell, " \t\x1a\ufeff") != "" })
}

// rows returns the next rows that are not blank, up to a number.
func (s *scanner) rows(most int) (rows []record) {
	for len(rows) < most {
		r, ok := s.next()
		if !ok {
			break
		}
		if !r.isBlank() {
			rows = append(rows, r)
		}
	}
	return rows
}

// unwrapped parts a row that is all in its first cell. A spreadsheet that expects
// another delimiter saves rows so, and puts quotes around those that need them.
func (r record) unwrapped(backslash bool) record {
	if len(withoutPadding(r.cells)) > 1 {
		return r
	}
	best := r
	best.cells = r.cells[:1]
	for _, delimiter := range delimiters {
		s := scanner{text: r.cells[0], line: r.line - 1, delimiter: delimiter, backslash: backslash}
		if inner, _ := s.next(); s.text == "" && !inner.strayQuote && len(inner.cells) > len(best.cells) {
			best = inner
		}
	}
	return best
}

// isSpaced reports whether a space follows each delimiter.
func (r record) isSpaced() bool {
	return len(r.cells) > 1 && !slices.ContainsFunc(r.cells[1:], func(cell string) bool { return !strings.HasPrefix(cell, " ") })
}
