package foreign

import (
	"slices"
	"strings"

	"horcrux/internal/text/delimited"
	"horcrux/internal/text/lazy"
)

// measure learns how the rows compare with the header in their number of cells.
// An empty cell too many matters: a delimiter in a password pushes its tail into the next column.
func (t *table) measure(rows []delimited.Row, endsLine bool) {
	t.even = slices.ContainsFunc(rows, func(r delimited.Row) bool { return len(r.Cells) == len(t.header) })
	firstShort := slices.IndexFunc(rows, func(r delimited.Row) bool { return len(r.Cells) < len(t.header) })
	if t.even && !endsLine && firstShort == len(rows)-1 {
		t.cutShortAt = rows[firstShort].Line
	}
}

// checkRow warns of the likeliest way in which a row's password may not be the one that was meant.
func (it *Item) checkRow(r delimited.Row, cutShort bool) {
	it.Misaligned = it.Misaligned || r.Broken || r.StrayQuote
	isLogin := len(it.URLs) > 0 || it.Username != ""
	switch {
	case r.Broken:
		it.Skip = "the row is damaged or the file is cut short: a quote is never closed, or there are too many cells"
	case r.BelowFence && it.Password == "":
		it.Skip = "the line is below the Markdown fence that ends the table"
	case r.StrayQuote:
		it.warnf("the row has a stray quote, which was kept as text")
	case cutShort:
		it.warnf("the last row has fewer cells than the others, so the file may be cut short")
	case isWebAddress(it.Password) && isLogin && !slices.ContainsFunc(it.URLs, isURL):
		it.Misaligned = true
		it.warnf("the password is a web address, so the columns may be in another order: --columns names them")
	case spreadsheetDamage().MatchString(it.Password):
		it.warnf("the password looks as if a spreadsheet has turned it into a number, a date or an error")
	case masked().MatchString(it.Password):
		it.warnf("the password is only the stars or dots that hide one")
	case strings.ContainsAny(it.Password, "\r\n"):
		it.warnf("the password spans lines, which a stray quote can cause")
	}
}

// checkGuard is for a dialect that is not known to guard formulas, where the apostrophe may be the password's own.
func (it *Item) checkGuard() {
	if formulaGuard().MatchString(it.Password) {
		it.warnf("the password starts with an apostrophe, which may only be a guard against spreadsheets, and was kept as written")
	}
}

func isWebAddress(text string) bool {
	return strings.HasPrefix(text, "https://") || strings.HasPrefix(text, "http://")
}

var (
	spreadsheetDamage = lazy.Regexp(`^(#[¿¡]?\p{Lu}{3,8}(/0)?[?!]|#N/?[ADV]|Err:\d{3}|\d([.,]\d+)?E\+\d+|="[^"]*"|\d\d?-(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec))$`)
	masked            = lazy.Regexp(`^[*•●]{3,}$`)
)
