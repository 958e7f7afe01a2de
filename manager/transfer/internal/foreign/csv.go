package foreign

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"horcrux/internal/text/delimited"
)

// table is a CSV file whose columns are known.
type table struct {
	header  header
	dialect dialect
	// title is the file's own header, if it has one. Exports that were joined repeat it.
	title delimited.Row
	// trailingFrom is the column from which cells run on as the dialect says, or 0.
	trailingFrom int
	// even says that rows have as many cells as the header, so that even an empty one more is a fault.
	even bool
	// cutShortAt is the line of a last row that ends the file before its last cell, unlike the others, or 0.
	cutShortAt int
}

func (x *Export) readCSV(text string, opts Options) error {
	t, s, err := x.findLayout(text, opts)
	if err != nil {
		return err
	}
	rows := s.Rows(MaxItems + 1)
	x.Format = t.dialect.name
	switch {
	case len(rows) > MaxItems:
		return errTooMany
	case len(rows) == 0 && x.Format == genericCSV && !opts.anyHeader:
		return errors.New("the file has one row, which seems to name columns, and no entries: if it is an entry, give --columns")
	case x.Format == enpassCSV:
		x.readEnpassRows(slices.DeleteFunc(rows, t.repeatsHeader))
	default:
		t.measure(rows, strings.HasSuffix(text, "\n"))
		x.readRows(t, rows)
	}
	return nil
}

func newTable(title delimited.Row) table {
	h := parseTitles(title.Cells)
	d := h.dialect()
	for i, c := range h {
		if slices.Contains(strings.Fields(d.bookkeeping), c.folded) {
			h[i].role = roleBookkeeping
		}
	}
	t := table{header: h, dialect: d, title: title}
	if cells := title.Unpadded(); d.trailing != "" && delimited.Fold(cells[len(cells)-1]) == d.trailing {
		t.trailingFrom = len(cells) - 1
	}
	return t
}

func (t table) repeatsHeader(r delimited.Row) bool {
	return slices.EqualFunc(r.Cells, t.title.Cells, func(a, b string) bool { return len(a) < 2*len(b)+8 && delimited.Fold(a) == delimited.Fold(b) })
}

// startsAnother reports whether a row is the header of another manager's export, appended to this one.
func (t table) startsAnother(r delimited.Row) bool {
	if !slices.ContainsFunc(r.Cells, func(cell string) bool { return len(cell) < 20 && columnNamed(cell).role == rolePassword }) {
		return false
	}
	h := parseHeader(r.Cells)
	return h.plausible() && h.dialect().name != genericCSV
}

func (x *Export) readRows(t table, rows []delimited.Row) {
	for _, c := range t.header {
		for _, r := range rows {
			if c.role == roleCreated || c.role == roleModified || c.role == roleRolled {
				x.dayOrder.learn(r.Cell(c.index))
			}
		}
	}
	declared := folderRows{ids: folders{}, rows: map[*Item]bool{}}
	for _, r := range rows {
		if inner := r.Unwrapped(t.dialect.backslash); len(t.header) > 1 && len(inner.Cells) == len(t.title.Unpadded()) {
			r = inner
		}
		switch {
		case t.repeatsHeader(r):
		case t.startsAnother(r):
			t = newTable(r)
		default:
			it := x.newItemAt(r.Line)
			t.fill(it, r)
			declared.note(t, it, r)
			if t.dialect.mend != nil {
				t.dialect.mend(it)
			}
			it.checkRow(r, r.Line == t.cutShortAt)
		}
	}
	x.Items = declared.resolve(x.Items)
	if t.dialect.placeholders {
		fillPlaceholders(x.Items)
	}
}

func (x *Export) newItemAt(line int) *Item {
	it := x.newItem()
	it.Where = fmt.Sprintf("line %d", line)
	return it
}

func (t table) fill(it *Item, r delimited.Row) {
	end := cmp.Or(t.trailingFrom, len(t.header))
	for _, c := range t.header {
		switch cell := r.Cell(c.index); {
		case c.index >= len(r.Cells) && c.role == rolePassword:
			it.Misaligned = true
			it.warnf("the row ends before its password column")
		case cell != t.dialect.null && c.index < end:
			it.setCell(c, cell)
		}
	}
	extra := r.Cells[min(end, len(r.Cells)):]
	if t.trailingFrom > 0 {
		t.dialect.addTrailing(it, extra)
	} else if t.even && len(extra) > 0 || strings.TrimSpace(strings.Join(extra, "")) != "" {
		it.Misaligned = true
		it.warnf("the row has more cells than the header, so its columns may have shifted")
		for i, cell := range extra {
			it.addField(fmt.Sprintf("column %d", end+i+1), cell)
		}
	}
}
