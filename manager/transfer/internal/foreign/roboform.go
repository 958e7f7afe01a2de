package foreign

import (
	"strings"

	"horcrux/internal/text/delimited"
	"horcrux/internal/text/lazy"
)

// roboForm is the dialect whose saved form runs on from a column, one field a cell.
// Each field has a number of parts: first its name and last its value.
func roboForm(column, separator string, count int) dialect {
	addFields := func(it *Item, cells []string) {
		for _, cell := range cells {
			parts := strings.SplitN(cell, separator, count)
			name, value := strings.TrimSuffix(parts[0], "$"), delimited.Unquote(parts[len(parts)-1])
			switch {
			case len(parts) < count:
				it.addField("field", cell)
			case columnNamed(name).role == roleOTP:
				it.offer(&it.TOTP, name, value)
			case value != it.Username && value != it.Password:
				it.addField(name, unguarded(value))
			}
		}
	}
	return dialect{name: "RoboForm CSV", columns: column, bookkeeping: "matchurl", trailing: column, addTrailing: addFields, mend: mendRoboForm}
}

func mendRoboForm(it *Item) {
	it.Username, it.Password, it.Notes, it.folder = unguarded(it.Username), unguarded(it.Password), unguarded(it.Notes), slashed(it.folder)
}

// formulaGuard is the apostrophe that keeps a spreadsheet from taking a value for a formula, or from dropping its own apostrophe.
var formulaGuard = lazy.Regexp(`^'([=+@'-])`)

func unguarded(value string) string { return formulaGuard().ReplaceAllString(value, "$1") }
