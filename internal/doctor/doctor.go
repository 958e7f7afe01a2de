// Package doctor holds what the doctor commands of both programs share: their findings, and the checks of the browser.
package doctor

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"horcrux/internal/text/escape"
)

// State is how a check ended.
type State string

// The states. Only a Problem fails the command.
const (
	OK      State = "ok"
	Warning State = "warning" // the program works, with less than it could
	Problem State = "problem"
)

// Finding is the result of one check.
type Finding struct {
	Check  string `json:"check"`
	State  State  `json:"state"`
	Detail string `json:"detail"`
	Mend   string `json:"mend,omitempty"`
}

// ErrProblems means that a check found a Problem.
var ErrProblems = errors.New("something needs mending, as said above")

// Report prints the findings, and returns ErrProblems if one is a Problem.
func Report(out io.Writer, findings []Finding, asJSON bool) (err error) {
	text := []byte(table(findings))
	if asJSON {
		if text, err = escape.JSON(findings, "  "); err != nil {
			return err
		}
	}
	if _, err := out.Write(text); err != nil {
		return err
	}
	if slices.ContainsFunc(findings, func(f Finding) bool { return f.State == Problem }) {
		return ErrProblems
	}
	return nil
}

func table(findings []Finding) string {
	var text strings.Builder
	row := func(state State, check, detail string) {
		fmt.Fprintf(&text, "%-8s %-10s %s\n", state, check, escape.Terminal(strings.Join(strings.Fields(detail), " ")))
	}
	for _, f := range findings {
		if row(f.State, f.Check, f.Detail); f.Mend != "" {
			row("", "", "To mend: "+f.Mend+".")
		}
	}
	return text.String()
}
