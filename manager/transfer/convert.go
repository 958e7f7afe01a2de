package transfer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"horcrux/manager/transfer/internal/foreign"
	"horcrux/manager/vault"
)

func convert(export *foreign.Export, err error) (*File, error) {
	if err != nil {
		return nil, err
	}
	file := &File{
		Format: export.Format, Warnings: export.Warnings, Records: make([]Record, len(export.Items)),
		Encrypted: export.Encrypted, leftOut: export.LeftOut,
	}
	for i, item := range export.Items {
		r := &file.Records[i]
		*r = Record{Where: item.Where, Entry: item.Entry, Warnings: item.Warnings, Misaligned: item.Misaligned}
		file.leftOut = file.leftOut || item.LeftOut || len(r.Entry.History) > vault.MaxHistory
		export.Items[i] = nil
		if item.Skip != "" {
			r.Outcome, r.Reason, r.Warnings = Skipped, item.Skip, nil
		} else {
			r.check()
		}
	}
	return file, nil
}

const emptyEntry = "the entry is empty"

// check skips a record that the vault would refuse, so that it cannot fail a whole batch.
func (r *Record) check() {
	e := &r.Entry
	if strings.TrimSpace(e.Name()) == "" {
		if e.Username+e.Password+e.Notes+e.TOTP == "" && len(e.Fields)+len(e.History) == 0 {
			r.Outcome, r.Reason = Skipped, emptyEntry
			return
		}
		e.Title = cmp.Or(strings.TrimSpace(e.Username), "untitled")
	}
	if len(e.History) > vault.MaxHistory {
		r.warnf("only the newest %d of %d old passwords are kept", vault.MaxHistory, len(e.History))
		e.History = e.History[:vault.MaxHistory]
	}
	if err := e.Check(); err != nil {
		r.Outcome, r.Reason = Skipped, err.Error()
	}
}

func (r *Record) warnf(format string, args ...any) {
	r.Warnings = append(r.Warnings, fmt.Sprintf(format, args...))
}

// union appends to a what only b has.
func union[T comparable](a, b []T) []T {
	for _, element := range b {
		if !slices.Contains(a, element) {
			a = append(a, element)
		}
	}
	return a
}
