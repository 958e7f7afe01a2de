// Package delimited reads tables as people and spreadsheets save them: parted
// by commas, semicolons, tabs or bars, and perhaps with a title above the header.
package delimited

import (
	"slices"
	"strings"

	"horcrux/internal/text/lazy"
)

// maxCells bounds a row, so that a file of commas cannot exhaust memory.
const maxCells = 256

// Row is one record, which may span lines inside quotes.
type Row struct {
	Line       int // where it starts
	Cells      []string
	StrayQuote bool // a cell began with a quote but was not quoted
	Broken     bool // a quote is never closed, or there are too many cells
	BelowFence bool // a Markdown fence has been opened and closed above it
}

// Cell returns a cell, or "" past the end of the row.
func (r Row) Cell(index int) string {
	if index < len(r.Cells) {
		return r.Cells[index]
	}
	return ""
}

// Filled counts the cells that are not blank.
func (r Row) Filled() (count int) {
	for _, cell := range r.Cells {
		if strings.Trim(cell, " \t\x1a\ufeff") != "" {
			count++
		}
	}
	return count
}

// Unpadded returns the cells without the empty ones at the end, but at least one.
func (r Row) Unpadded() []string {
	cells := r.Cells
	for len(cells) > 1 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// Unwrapped parts a row that is all in its first cell. A spreadsheet that expects
// another delimiter saves rows so, and puts quotes around those that need them.
func (r Row) Unwrapped(backslash bool) Row {
	if len(r.Unpadded()) > 1 {
		return r
	}
	best := r
	best.Cells = r.Cells[:1]
	for _, delimiter := range []byte(delimiters) {
		s := Scanner{text: r.Cells[0], line: r.Line - 1, Delimiter: delimiter, Backslash: backslash}
		if inner := s.next(); s.text == "" && !inner.StrayQuote && len(inner.Cells) > len(best.Cells) {
			best = inner
		}
	}
	return best
}

// IsSpaced reports whether a space follows each delimiter.
func (r Row) IsSpaced() bool {
	return len(r.Cells) > 1 && !slices.ContainsFunc(r.Cells[1:], func(cell string) bool { return !strings.HasPrefix(cell, " ") })
}

// Scanner splits text into rows. A copy reads ahead without moving the original.
//
// encoding/csv will not do: it rewrites CRLF inside quotes, and its lenient mode
// lets one stray quote swallow the rows below.
type Scanner struct {
	Delimiter byte // 0 until it is known
	Backslash bool // \" and \\ are escapes inside quotes
	Spaced    bool // a space follows each delimiter

	text   string
	line   int // lines consumed
	fences int // lines of ``` consumed
}

// NewScanner starts at the top of text, and takes the delimiter from a first line such as Excel's "sep=;".
func NewScanner(text string) Scanner {
	text = strings.TrimLeft(text, "\ufeff")
	first, rest, _ := strings.Cut(text, "\n")
	if sign, found := strings.CutPrefix(strings.Trim(first, "\"\r"), "sep="); found && len(sign) == 1 {
		return Scanner{text: rest, line: 1, Delimiter: sign[0]}
	}
	return Scanner{text: text}
}

var fence = lazy.Regexp("^ *(```+|~~~+) ?\\w* *$")

// Rows consumes the next rows, up to a number, but for blank ones and Markdown's fences.
func (s *Scanner) Rows(most int) (rows []Row) {
	for len(rows) < most && s.text != "" {
		switch r := s.next(); {
		case r.Filled() == 1 && fence().MatchString(r.Cells[0]):
			s.fences++
		case r.Filled() > 0:
			r.BelowFence = s.fences > 0 && s.fences%2 == 0
			rows = append(rows, r)
		}
	}
	return rows
}

// Peek is Rows without consuming them.
func (s *Scanner) Peek(most int) []Row {
	ahead := *s
	return ahead.Rows(most)
}

// SplitLine returns all the cells of one line, for a reader that streams a row a line.
func SplitLine(line string, delimiter byte) []string {
	s := Scanner{text: line, Delimiter: delimiter, Spaced: true}
	cells := make([]string, 0, 4)
	for more := true; more; more = s.skipDelimiter() {
		cells = append(cells, s.cell(&Row{}))
	}
	return cells
}

// Unquote undoes the quoting of a value that is quoted from end to end.
func Unquote(value string) string {
	if s := (Scanner{text: value}); strings.HasPrefix(value, `"`) {
		if inner, rest, closed := s.quoted(); closed && rest == "" {
			return inner
		}
	}
	return value
}

func (s *Scanner) next() Row {
	r := Row{Line: s.line + 1}
	for more := true; more; more = s.skipDelimiter() {
		if cell := s.cell(&r); len(r.Cells) < maxCells {
			r.Cells = append(r.Cells, cell)
		} else if cell != "" {
			r.Broken = true
		}
	}
	s.text = strings.TrimPrefix(strings.TrimPrefix(s.text, "\r"), "\n")
	s.line++
	return r
}

func (s *Scanner) skipDelimiter() bool {
	if s.text == "" || s.text[0] != s.Delimiter {
		return false
	}
	if s.text = s.text[1:]; s.Spaced {
		s.text = strings.TrimPrefix(s.text, " ")
	}
	return true
}

// cell consumes text up to the next delimiter or line end.
func (s *Scanner) cell(r *Row) string {
	if strings.HasPrefix(s.text, `"`) {
		value, rest, closed := s.quoted()
		if rest = strings.TrimLeft(rest, " "); closed && (rest == "" || s.endsCell(rest[0])) {
			s.line += CountLineEnds(value)
			s.text = rest
			return value
		}
		r.StrayQuote, r.Broken = true, r.Broken || !closed
	}
	end := 0
	for end < len(s.text) && !s.endsCell(s.text[end]) {
		end++
	}
	value := s.text[:end]
	s.text = s.text[end:]
	return value
}

func (s *Scanner) quoted() (value, rest string, closed bool) {
	var out strings.Builder
	for i := 1; i < len(s.text); i++ {
		switch pair := s.text[i:min(i+2, len(s.text))]; {
		case pair == `""`, s.Backslash && (pair == `\"` || pair == `\\`):
			i++
		case s.text[i] == '"':
			return out.String(), s.text[i+1:], true
		}
		out.WriteByte(s.text[i])
	}
	return "", "", false
}

func (s *Scanner) endsCell(c byte) bool { return c == s.Delimiter || c == '\r' || c == '\n' }

// CountLineEnds counts each LF, CRLF and lone CR.
func CountLineEnds(text string) int {
	return strings.Count(text, "\n") + strings.Count(text, "\r") - strings.Count(text, "\r\n")
}
