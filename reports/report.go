// Package reports turns a run's stored results into a report and into exports.
//
// It streams, so a run may be far larger than memory. All that came from a
// scanned site stays text in every format.
package reports

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/stage"
	"horcrux/internal/swapscan/store"
	"horcrux/internal/swapscan/validation"
	"horcrux/sql"
)

// A report is all that is known once the results have been read.
type report struct {
	Name             string
	Public, Unranked bool
	Unfinished       int
	Logins           int
	Facts            []fact
	Figures          []figure
	Sites            []siteEntry
	// Validation is nil if the run has no labels.
	Validation *validation.Findings
}

const intervalNote = "Intervals are 95% Wilson score intervals. They treat the sites as a sample of others like them, " +
	"and do not cover logins that the scanner missed or misjudged."

const methodNote = "The browser declares itself: its user agent names SwapScan, and pages can see that it is automated. " +
	"Some sites treat such a browser differently from a person's, and sites may differ by language and device too."

// Write writes the report on a run into dir, which it makes if need be, and
// returns the path of the HTML page. Beside index.html it puts report.md,
// report.json, figures.csv and sites.csv. It replaces those of an earlier
// report only once all the new ones are written.
func Write(ctx context.Context, db *sql.DB, run scan.Run, dir string) (page string, err error) {
	return (&report{}).write(ctx, db, run, dir)
}

// WritePublic is Write with only what may be published: it lists sites as ExportPublic does, and gives exposures only as totals.
func WritePublic(ctx context.Context, db *sql.DB, run scan.Run, dir string) (page string, err error) {
	return (&report{Public: true}).write(ctx, db, run, dir)
}

func (r *report) write(ctx context.Context, db *sql.DB, run scan.Run, dir string) (page string, err error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	staging, err := os.MkdirTemp(dir, ".report-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(staging)

	files := []struct {
		name  string
		write func(io.Writer) error
	}{
		{"sites.csv", func(w io.Writer) error { return r.read(ctx, db, run, w) }},
		{"figures.csv", r.writeCSV}, {"report.json", r.writeJSON}, {"report.md", r.writeMarkdown}, {"index.html", r.writeHTML},
	}
	for _, file := range files {
		if err := writeFile(filepath.Join(staging, file.name), file.write); err != nil {
			return "", err
		}
	}
	for _, file := range files {
		if err := os.Rename(filepath.Join(staging, file.name), filepath.Join(dir, file.name)); err != nil {
			return "", err
		}
	}
	return filepath.Join(dir, "index.html"), nil
}

func writeFile(path string, write func(io.Writer) error) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriterSize(file, 64<<10)
	if err = write(buffered); err == nil {
		err = buffered.Flush()
	}
	return errors.Join(err, file.Close())
}

// read counts the results and lists them in one pass, so that the figures agree
// with the list even while the run goes on.
func (r *report) read(ctx context.Context, db *sql.DB, run scan.Run, list io.Writer) error {
	c, err := newCensor(ctx, db, run)
	if err != nil {
		return err
	}
	labelling, err := store.Of(db).Labelling(ctx, run)
	if err != nil {
		return err
	}
	t, labels, rows := newTally(), validation.NewTally(labelling), newCSVEncoder[row](list)
	t.unranked = run.Unranked
	var shown selection
	for result, err := range db.Results(ctx, run, sql.Include{}) {
		if err != nil {
			return err
		}
		t.count(&result)
		labels.Count(&result)
		switch {
		case !r.Public:
			shown.consider(&result, isNotable(result.Verdict))
			err = rows.encode(reportRow(&result))
		case !c.optedOut(&result):
			shown.consider(&result, false)
			err = rows.encode(c.row(&result))
		}
		if err != nil {
			return err
		}
	}
	*r = report{Name: run.Name, Public: r.Public, Unranked: run.Unranked, Unfinished: t.unfinished(), Logins: t.logins.reached(stage.LoginFound),
		Facts: t.provenance(run, len(c.optOuts), time.Now()), Figures: t.figures(), Validation: labels.Findings()}
	if r.Public {
		c.summary(r, t, shown.results)
		return rows.close()
	}
	for _, result := range shown.results {
		if result.Status != "" {
			if err := db.AddEvidence(ctx, &result); err != nil {
				return err
			}
		}
		r.Sites = append(r.Sites, describeSite(&result))
	}
	return rows.close()
}

// Funnel returns the measure of each stage.
func (r *report) Funnel() []measure { return r.Figures[0].Rows }

// Headline is the report in a few sentences.
func (r *report) Headline() string {
	sites := func(s stage.Stage) int { return r.Funnel()[s].Count }
	n := func(s stage.Stage) string { return grouped(sites(s)) }
	text := fmt.Sprintf("A login was found on %s of %s listed sites, and tested on %s.", n(stage.LoginFound), n(stage.Listed), n(stage.Tested))
	if all := sites(stage.Tested); all > 0 {
		share := func(s stage.Stage) string { return percent(wilson(sites(s), all).Share) }
		text += fmt.Sprintf(" Of those tested, %s (%s) passed as compatible with credential swapping, and %s (%s) as usable with Horcrux.",
			n(stage.Compatible), share(stage.Compatible), n(stage.Usable), share(stage.Usable))
	}
	if unjudged := sites(stage.LoginFound) - sites(stage.Tested); unjudged > 0 {
		bounds := r.Figure("bounds").Rows
		text += fmt.Sprintf(" With the %s that could not be judged, between %s and %s of the logins found are compatible, and between %s and %s usable.",
			grouped(unjudged), bounds[0].ShareText(), bounds[1].ShareText(), bounds[2].ShareText(), bounds[3].ShareText())
	}
	if own := r.Figure("own_logins").Rows[2]; own.Of > 0 {
		text += fmt.Sprintf(" Of the %s tested logins that are a site's own and linked from it, %s are compatible.", grouped(own.Of), own.ShareText())
	}
	if unproven := r.Figure("proof").Rows[1].Count; unproven > 0 {
		text += fmt.Sprintf(" The verdict is unproven for %s of the usable ones.", grouped(unproven))
	}
	if r.Logins < sites(stage.LoginFound) {
		text += fmt.Sprintf(" Some sites share a login: the number of distinct ones is %s.", grouped(r.Logins))
	}
	return text
}

// Caveat warns of a run that is not over. It is otherwise empty.
func (r *report) Caveat() string {
	if r.Unfinished == 0 {
		return ""
	}
	return fmt.Sprintf("This run is not finished: there is no result yet for %s of its sites. Sites are visited by rank, so the figures lean to the top of the list.",
		grouped(r.Unfinished))
}
