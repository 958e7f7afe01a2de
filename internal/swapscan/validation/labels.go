package validation

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/delimited"
	"horcrux/internal/text/escape"
)

// MaxLabelsFile is the most bytes that a file of labels may have.
const MaxLabelsFile = 16 << 20

// A spreadsheet may turn yes and no into its own truth values.
var spellings = map[string]scan.Answer{
	"yes": scan.Yes, "y": scan.Yes, "true": scan.Yes, "1": scan.Yes,
	"no": scan.No, "n": scan.No, "false": scan.No, "0": scan.No,
	"unsure": scan.Unsure, "u": scan.Unsure, "not sure": scan.Unsure, "?": scan.Unsure,
}

// Plain spells an answer or a person's name in one way, however it was typed.
func Plain(text string) string {
	return strings.TrimSuffix(strings.ToLower(strings.Join(strings.Fields(norm.NFKC.String(text)), " ")), ".")
}

// Row is a row of a file of labels that has an answer.
type Row struct {
	Line int
	// Label has the site as the row names it, until Match.
	scan.Label
	// Problem says why the row cannot be used.
	Problem error
}

// ReadRows returns the rows of a table that have an answer, and counts the others.
// A row that names no labeller has that of the row above, and the first has the one given.
func ReadRows(text, labeller string) (rows []Row, blank int, err error) {
	records, err := delimited.Read(text, "site", "has_login")
	for _, record := range records {
		labeller = cmp.Or(Plain(cmp.Or(record.Get("labeller"), record.Get("labeler"), record.Get("annotator"))), labeller)
		answer := record.Get("has_login")
		if answer == "" {
			blank++
			continue
		}
		row := Row{Line: record.Line}
		row.Site.URL, row.Labeller, row.HasLogin = record.Get("site"), labeller, spellings[Plain(answer)]
		switch {
		case row.Site.URL == "":
			row.Problem = fmt.Errorf("%q is the answer for no site", escape.Clip(answer, 40))
		case row.HasLogin == "":
			row.Problem = fmt.Errorf("%s: has_login is %q, and must be yes, no or unsure", escape.Clip(row.Site.URL, 80), escape.Clip(answer, 40))
		}
		rows = append(rows, row)
	}
	return rows, blank, err
}

// A question is put to one person about one site.
type question struct {
	site     int64
	labeller string
}

// Replaced counts the stored answers that newer labels contradict.
func Replaced(stored, newer []scan.Label) (changed int) {
	answers := map[question]scan.Answer{}
	for _, label := range newer {
		answers[question{label.Site.ID, label.Labeller}] = label.HasLogin
	}
	for _, label := range stored {
		if answer, given := answers[question{label.Site.ID, label.Labeller}]; given && answer != label.HasLogin {
			changed++
		}
	}
	return changed
}

// Match gives each row the site that find returns for its name, and returns the labels that
// can be used, each once. Rows in which one person answers both ways for a site get a problem.
func Match(rows []Row, find func(name string) (scan.Site, error)) (labels []scan.Label) {
	answered := map[question][]*Row{}
	for i := range rows {
		row := &rows[i]
		if row.Problem == nil {
			row.Site, row.Problem = find(row.Site.URL)
		}
		if row.Problem == nil {
			q := question{row.Site.ID, row.Labeller}
			answered[q] = append(answered[q], row)
		}
	}
	for _, same := range answered {
		first := same[0]
		differing := slices.IndexFunc(same, func(row *Row) bool { return row.HasLogin != first.HasLogin })
		if differing < 0 {
			labels = append(labels, first.Label)
			continue
		}
		for _, row := range same {
			row.Problem = fmt.Errorf("%s: lines %d and %d disagree; if they are two people's, name them in a column 'labeller'",
				row.Site.URL, first.Line, same[differing].Line)
		}
	}
	return labels
}
