package delimited

import (
	"fmt"
	"math"
	"strings"
)

// Record is a row below a header.
type Record struct {
	Line  int
	cells map[string]string
}

// Get returns the trimmed cell in the column of that name, or "" if there is no such column.
func (r Record) Get(name string) string { return r.cells[Fold(name)] }

// Read returns the rows below the header that has all the required columns, without blank
// rows and repeats of the header. Errors name the line. The caller bounds the text.
func Read(text string, required ...string) ([]Record, error) {
	isHeader := func(r Row) bool { return len(r.Columns(required...)) == len(required) }
	s := NewScanner(text)
	header, found := s.FindHeader(func(r Row, _ bool) int {
		if isHeader(r) {
			return 1
		}
		return 0
	})
	if !found {
		return nil, fmt.Errorf("none of the first %d rows names the columns %s", MaxTitleRows+1, strings.Join(required, " and "))
	}
	var records []Record
	for _, r := range header.Rest.Rows(math.MaxInt) {
		if inner := r.Unwrapped(false); len(inner.Cells) == len(header.Unpadded()) {
			r = inner
		}
		switch {
		case r.Broken:
			return nil, fmt.Errorf("line %d: a quote is never closed, or there are over %d cells", r.Line, maxCells)
		case len(r.Unpadded()) > len(header.Cells):
			return nil, fmt.Errorf("line %d: more cells than the header has: put quotes around a cell that holds %q", r.Line, header.Rest.Delimiter)
		case isHeader(r):
			header.Row = r
			continue
		}
		cells := map[string]string{}
		for i, name := range header.Cells {
			if cells[Fold(name)] == "" {
				cells[Fold(name)] = strings.TrimSpace(r.Cell(i))
			}
		}
		records = append(records, Record{r.Line, cells})
	}
	return records, nil
}
