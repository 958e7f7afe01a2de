package foreign

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// table is a CSV file whose columns are known.
type table struct {
	header  header
	dialect dialect
	// title is the file's own header, if it has one. Exports that were joined repeat it.
	title record
	// trailingFrom is the column from which cells run on as the dialect says, or 0.
	trailingFrom int
}

func readCSV(text string, opts Options, anyHeader bool) (*Export, error) {
	x := &Export{}
	t, s, err := x.findLayout(strings.TrimLeft(text, "\ufeff"), opts.Columns, anyHeader)
	if err != nil {
		return nil, err
	}
	rows := s.rows(MaxItems + 1)
	x.Format = t.dialect.name
	switch {
	case len(rows) > MaxItems:
		return nil, errTooMany
	case len(rows) == 0 && x.Format == genericCSV && !anyHeader:
		return nil, errors.New("the file has one row, which seems to name columns, and no entries: if it is an entry, give --columns")
	case x.Format == enpassCSV:
		x.readEnpassRows(slices.DeleteFunc(rows, t.repeatsHeader))
	default:
		measureRows(rows, len(t.header), strings.HasSuffix(text, "\n"))
		x.readRows(t, rows)
	}
	return x.finish()
}

func newTable(title record) table {
	h := parseTitles(title.cells)
	d := h.dialect()
	for i, c := range h {
		if slices.Contains(strings.Fields(d.bookkeeping), c.folded) {
			h[i].role = roleBookkeeping
		}
	}
	t := table{header: h, dialect: d, title: title}
	if cells := withoutPadding(title.cells); d.trailing != "" && fold(cells[len(cells)-1]) == d.trailing {
		t.trailingFrom = len(cells) - 1
	}
	return t
}

func (t table) repeatsHeader(r record) bool {
	return slices.EqualFunc(r.cells, t.title.cells, func(a, b string) bool { return len(a) < 2*len(b)+8 && fold(a) == fold(b) })
}

// startsAnother reports whether a row is the header of another manager's export, appended to this one.
func (t table) startsAnother(r record) bool {
	if !slices.ContainsFunc(r.cells, func(cell string) bool { return len(cell) < 20 && columnNamed(cell).role == rolePassword }) {
		return false
	}
	h := parseHeader(r.cells)
	return h.plausible() && h.dialect().name != genericCSV
}

func (x *Export) readRows(t table, rows []record) {
	for _, c := range t.header {
		for _, r := range rows {
			if c.role == roleCreated || c.role == roleModified || c.role == roleRolled {
				x.dayOrder.learn(r.cell(c.index))
			}
		}
	}
	var declared folderRows
	appended := false
	for _, r := range rows {
		if appended { // and so measured against another header
			r.overlong, r.cutShort = false, false
		}
		if inner := r.unwrapped(t.dialect.backslash); len(t.header) > 1 && len(inner.cells) == len(withoutPadding(t.title.cells)) {
			r = inner
		}
		switch {
		case t.repeatsHeader(r):
		case t.startsAnother(r):
			t, appended = newTable(r), true
		default:
			it := x.newRow(r)
			t.fill(it, r)
			declared.note(t, it, r)
			if t.dialect.mend != nil {
				t.dialect.mend(it)
			} else if t.dialect.name == genericCSV {
				it.checkGuard()
			}
			it.checkRow(r)
		}
	}
	x.Items = declared.resolve(x.Items)
}

func (x *Export) newRow(r record) *Item {
	it := x.newItem()
	it.Where = fmt.Sprintf("line %d", r.line)
	return it
}

func (t table) fill(it *Item, r record) {
	end := cmp.Or(t.trailingFrom, len(t.header))
	for _, c := range t.header {
		switch cell := r.cell(c.index); {
		case c.index >= len(r.cells) && c.role == rolePassword:
			it.Misaligned = true
			it.warnf("the row ends before its password column")
		case cell != t.dialect.null && c.index < end:
			it.setCell(c, cell)
		}
	}
	extra := r.cells[min(end, len(r.cells)):]
	if t.trailingFrom > 0 {
		t.dialect.addTrailing(it, extra)
	} else if r.overlong || strings.TrimSpace(strings.Join(extra, "")) != "" {
		it.Misaligned = true
		it.warnf("the row has more cells than the header, so its columns may have shifted")
		for i, cell := range extra {
			it.addField(fmt.Sprintf("column %d", end+i+1), cell)
		}
	}
}
