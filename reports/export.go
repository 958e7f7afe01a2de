package reports

import (
	"bufio"
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"iter"
	"reflect"
	"strings"

	"github.com/parquet-go/parquet-go"

	"horcrux/internal/swapscan/optout"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/store"
	"horcrux/internal/text/escape"
	"horcrux/manager/swap"
	"horcrux/sql"
)

// Format is a kind of export.
type Format string

// The formats. HAR holds an entry for each captured request, and the others a row for each site.
const (
	JSONLines Format = "jsonl"
	CSV       Format = "csv"
	Parquet   Format = "parquet"
	HAR       Format = "har"
)

// Export streams a run's results to w in rank order. It leaves out the sites
// that have no result yet, and returns their number.
func Export(ctx context.Context, db *sql.DB, run scan.Run, format Format, w io.Writer) (unfinished int, err error) {
	results := db.Results(ctx, run, sql.Include{Requests: format == HAR})
	return view[row]{func(*scan.Result) bool { return true }, rowOf, asItIs[*scan.Result]}.export(results, format, w)
}

// ExportPublic is Export with only what may be published: no site that opted
// out, no query, cookie or token, and nothing that shows which sites expose a password.
func ExportPublic(ctx context.Context, db *sql.DB, run scan.Run, format Format, w io.Writer) (unfinished int, err error) {
	c, err := newCensor(ctx, db, run)
	if err != nil {
		return 0, err
	}
	results := db.Results(ctx, run, sql.Include{Requests: format == HAR})
	return view[row]{func(r *scan.Result) bool { return !c.optedOut(r) }, c.row, c.loginRequest}.export(results, format, w)
}

// Disclose is Export for the sites that expose a password, with the requests that show it.
func Disclose(ctx context.Context, db *sql.DB, run scan.Run, format Format, w io.Writer) (unfinished int, err error) {
	c, err := newCensor(ctx, db, run)
	if err != nil {
		return 0, err
	}
	rules, err := swap.ParseRules([]byte(run.Settings.Rules))
	if err != nil {
		return 0, fmt.Errorf("the run's site rules: %w", err)
	}
	return view[disclosure]{
		shows:    func(r *scan.Result) bool { return exposesPassword(r.Verdict) },
		row:      func(r *scan.Result) disclosure { return disclosureOf(r, rules, c.optedOut(r)) },
		requests: asItIs[*scan.Result],
	}.export(db.Results(ctx, run, sql.Include{Requests: true}), format, w)
}

func newCensor(ctx context.Context, db *sql.DB, run scan.Run) (censor, error) {
	optOuts, err := store.Of(db).OptOuts(ctx)
	return censor{optout.New(append(optOuts, run.Settings.Exclude...))}, err
}

// A view says which sites an export shows, and what it shows of each as a row and in HAR.
type view[Row any] struct {
	shows    func(*scan.Result) bool
	row      func(*scan.Result) Row
	requests func(*scan.Result) *scan.Result
}

func (v view[Row]) export(results iter.Seq2[scan.Result, error], format Format, w io.Writer) (unfinished int, err error) {
	out := bufio.NewWriterSize(w, 64<<10)
	var encode func(*scan.Result) error
	finish := func() error { return nil }
	switch format {
	case JSONLines:
		encode = func(r *scan.Result) error { return writeJSON(out, v.row(r), "") }
	case CSV:
		table := newCSVEncoder[Row](out)
		encode, finish = func(r *scan.Result) error { return table.encode(v.row(r)) }, table.close
	case Parquet:
		// A row group is held in memory until it is full.
		table := parquet.NewGenericWriter[Row](out, parquet.Compression(&parquet.Snappy), parquet.MaxRowsPerRowGroup(100_000))
		encode, finish = func(r *scan.Result) error {
			_, err := table.Write([]Row{v.row(r)})
			return err
		}, table.Close
	case HAR:
		har := newHAREncoder(out)
		encode, finish = func(r *scan.Result) error { return har.encode(v.requests(r)) }, har.close
	default:
		return 0, fmt.Errorf("unknown format %q", format)
	}
	for result, err := range results {
		switch {
		case err != nil:
			return 0, err
		case result.Status == "":
			unfinished++
		case v.shows(&result):
			if err := encode(&result); err != nil {
				return 0, err
			}
		}
	}
	if err := finish(); err != nil {
		return 0, err
	}
	return unfinished, out.Flush()
}

func writeJSON(w io.Writer, value any, indent string) error {
	text, err := escape.JSON(value, indent)
	if err == nil {
		_, err = w.Write(text)
	}
	return err
}

// csvEncoder takes its columns from Row, so that they are those of the other formats.
type csvEncoder[Row any] struct {
	out    *csv.Writer
	row    Row
	fields []any
	record []string
}

func newCSVEncoder[Row any](w io.Writer) *csvEncoder[Row] {
	e := &csvEncoder[Row]{out: csv.NewWriter(w)}
	for field, value := range reflect.ValueOf(&e.row).Elem().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		e.record, e.fields = append(e.record, name), append(e.fields, value.Addr().Interface())
	}
	_ = e.out.Write(e.record) // the writer keeps its error for close
	return e
}

func (e *csvEncoder[Row]) encode(row Row) error {
	e.row = row
	for i, field := range e.fields {
		e.record[i] = csvField(field)
	}
	return e.out.Write(e.record)
}

func (e *csvEncoder[Row]) close() error {
	e.out.Flush()
	return e.out.Error()
}
