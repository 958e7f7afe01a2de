package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"golang.org/x/term"
	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"horcrux/internal/cli"
	"horcrux/internal/text/escape"
)

func number(n int) string { return message.NewPrinter(language.English).Sprint(n) }

func count(n int, thing string) string {
	if n != 1 {
		thing += "s"
	}
	return number(n) + " " + thing
}

// printLine keeps its line inert, since most hold a site's text.
func printLine(out io.Writer, format string, args ...any) error {
	_, err := fmt.Fprintln(out, escape.Terminal(fmt.Sprintf(format, args...)))
	return err
}

// say is printLine for a message, whose loss is no reason to stop.
func say(messages io.Writer, format string, args ...any) { _ = printLine(messages, format, args...) }

func printJSONLine(out io.Writer, value any) error {
	line, err := escape.JSON(value, "")
	if err == nil {
		_, err = out.Write(line)
	}
	return err
}

// newTable aligns the rows of printRow. An empty row begins new columns.
func newTable(out io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(out, 0, 0, 2, ' ', 0) }

// printRow keeps each cell inert.
func printRow(table io.Writer, cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = escape.Terminal(fmt.Sprint(cell))
	}
	fmt.Fprintln(table, strings.TrimRight(strings.Join(texts, "\t"), "\t"))
}

func isTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// withHint returns a failure that says what to do next.
func withHint(err error, hint string) error {
	return &cli.Error{Code: cli.ExitFailure, Err: err, Hint: hint}
}
