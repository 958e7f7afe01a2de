package reports

import (
	"encoding/csv"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"horcrux/internal/swapscan/validation"
)

// formatVersion is that of report.json. It rises when a field changes its meaning or goes.
const formatVersion = 1

func (r *report) writeJSON(w io.Writer) error {
	run := map[string]string{}
	for _, f := range r.Facts {
		run[f.key] = f.Value
	}
	return writeJSON(w, struct {
		Version    int                  `json:"version"`
		Run        map[string]string    `json:"run"`
		Method     string               `json:"method"`
		Intervals  string               `json:"intervals"`
		Paper      string               `json:"paper_2017"`
		Figures    []figure             `json:"figures"`
		Accuracy   string               `json:"accuracy"`
		Validation *validation.Findings `json:"validation,omitempty"`
	}{formatVersion, run, methodNote, intervalNote, citation, r.Figures, r.ValidationLead(), r.Validation}, "  ")
}

func (r *report) writeCSV(w io.Writer) error {
	decimal := func(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
	records := [][]string{{"figure", "key", "label", "count", "of", "share", "low", "high", "paper_2017_count", "paper_2017_of", "paper_2017_share"}}
	for _, f := range r.Figures {
		for _, m := range f.Rows {
			var ours, theirs [3]string
			if e := m.Estimate; e != nil {
				ours = [3]string{decimal(e.Share), decimal(e.Low), decimal(e.High)}
			}
			switch p := m.Paper; {
			case p == nil:
			case p.Of > 0:
				theirs = [3]string{strconv.Itoa(p.Count), strconv.Itoa(p.Of), decimal(p.Share)}
			case p.Below:
				theirs[2] = "<" + decimal(p.Share)
			default:
				theirs[2] = decimal(p.Share)
			}
			records = append(records, []string{f.ID, cell(m.Key), cell(m.Label), strconv.Itoa(m.Count), strconv.Itoa(m.Of),
				ours[0], ours[1], ours[2], theirs[0], theirs[1], theirs[2]})
		}
	}
	for _, a := range r.Accuracies() {
		if e := a.Estimate; e != nil {
			records = append(records, []string{"validation", a.key, a.Label, "", "", decimal(e.Share), decimal(e.Low), decimal(e.High), "", "", ""})
		}
	}
	return csv.NewWriter(w).WriteAll(records)
}

func (r *report) writeMarkdown(w io.Writer) error {
	var out strings.Builder
	row := func(cells ...string) {
		for _, text := range cells {
			out.WriteString("| " + markdown(text) + " ")
		}
		out.WriteString("|\n")
	}
	fmt.Fprintf(&out, "# SwapScan report: %s\n\n%s\n\n%s\n\n%s %s The 2017 figures are from %s.\n",
		markdown(r.Name), strings.TrimSpace(r.Headline()+" "+r.Caveat()), r.ValidationLead(), methodNote, intervalNote, citation)
	if r.Validation != nil {
		fmt.Fprintf(&out, "\n## How often the scanner is right\n\n%s\n\n", strings.Join(r.ValidationNotes(), " "))
		out.WriteString("| | Share | 95% interval | Whatever the unsure are |\n| --- | ---: | ---: | ---: |\n")
		for _, a := range r.Accuracies() {
			row(append([]string{a.Label}, a.Cells()...)...)
		}
	}
	for _, f := range r.Figures {
		fmt.Fprintf(&out, "\n## %s\n\n%s\n\n", f.Title, f.Note)
		if len(f.Rows) == 0 {
			out.WriteString("No such sites.\n")
			continue
		}
		columns := 5
		if f.HasPaper() {
			columns++
		}
		row([]string{"", "Sites", "Out of", "Share", "95% interval", "Paper, 2017"}[:columns]...)
		out.WriteString("| --- " + strings.Repeat("| ---: ", columns-1) + "|\n")
		for _, m := range f.Rows {
			row([]string{m.Label, grouped(m.Count), grouped(m.Of), m.ShareText(), m.IntervalText(), m.PaperText()}[:columns]...)
		}
	}
	out.WriteString("\n## The run\n\nThe sites are listed in [sites.csv](sites.csv).\n\n| Setting | Value |\n| --- | --- |\n")
	for _, f := range r.Facts {
		row(f.Label, f.Value)
	}
	_, err := io.WriteString(w, out.String())
	return err
}

var (
	// Besides markup, these are the marks by which renderers make links of bare addresses.
	markdownMarks = regexp.MustCompile("[\\\\`*_\\[\\]|~!#$@/{}]|\\.\\pL")
	htmlMarks     = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")
)

// markdown returns text as one line that renders as itself, in a table too.
func markdown(text string) string {
	return htmlMarks.Replace(markdownMarks.ReplaceAllString(shown(text), `\$0`))
}
