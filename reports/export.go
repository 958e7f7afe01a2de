package reports

import (
	"bufio"
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"reflect"
	"strings"

	"github.com/parquet-go/parquet-go"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/escape"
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

type encoder interface {
	encode(*scan.Result) error
	// close writes what is buffered and what ends the file.
	close() error
}

// Export streams a run's results to w in rank order. It leaves out the sites
// that have no result yet, and returns their number.
func Export(ctx context.Context, db *sql.DB, run scan.Run, format Format, w io.Writer) (unfinished int, err error) {
	out := bufio.NewWriterSize(w, 64<<10)
	var e encoder
	switch format {
	case JSONLines:
		e = jsonEncoder{out}
	case CSV:
		e = newCSVEncoder(out)
	case Parquet:
		e = parquetEncoder{parquet.NewGenericWriter[row](out, parquet.Compression(&parquet.Snappy), parquet.MaxRowsPerRowGroup(rowsPerGroup))}
	case HAR:
		e = &harEncoder{out: out}
	default:
		return 0, fmt.Errorf("unknown format %q", format)
	}
	for result, err := range db.Results(ctx, run, sql.Include{Requests: format == HAR}) {
		switch {
		case err != nil:
			return 0, err
		case result.Status == "":
			unfinished++
		default:
			if err := e.encode(&result); err != nil {
				return 0, err
			}
		}
	}
	if err := e.close(); err != nil {
		return 0, err
	}
	return unfinished, out.Flush()
}

type jsonEncoder struct{ out io.Writer }

func (e jsonEncoder) encode(r *scan.Result) error {
	line, err := escape.JSON(rowOf(r), "")
	if err == nil {
		_, err = e.out.Write(line)
	}
	return err
}

func (jsonEncoder) close() error { return nil }

// csvEncoder takes its columns from row, so that they are those of the other formats.
type csvEncoder struct {
	out    *csv.Writer
	row    row
	fields []any
	record []string
}

func newCSVEncoder(w io.Writer) *csvEncoder {
	e := &csvEncoder{out: csv.NewWriter(w)}
	for field, value := range reflect.ValueOf(&e.row).Elem().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		e.record, e.fields = append(e.record, name), append(e.fields, value.Addr().Interface())
	}
	_ = e.out.Write(e.record) // the writer keeps its error for close
	return e
}

func (e *csvEncoder) encode(r *scan.Result) error {
	e.row = rowOf(r)
	for i, field := range e.fields {
		e.record[i] = csvField(field)
	}
	return e.out.Write(e.record)
}

func (e *csvEncoder) close() error {
	e.out.Flush()
	return e.out.Error()
}

// A row group is held in memory until it is full.
const rowsPerGroup = 100_000

type parquetEncoder struct{ out *parquet.GenericWriter[row] }

func (e parquetEncoder) encode(r *scan.Result) error {
	_, err := e.out.Write([]row{rowOf(r)})
	return err
}

func (e parquetEncoder) close() error { return e.out.Close() }
