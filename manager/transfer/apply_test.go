package transfer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"horcrux/manager/vault"
)

// pickyVault refuses a batch with the error that it has for any title in it.
type pickyVault struct {
	refusals map[string]error
	held     []vault.Entry
}

func (v *pickyVault) Write(_ context.Context, changes []vault.Change) ([]vault.Entry, error) {
	for _, change := range changes {
		if err := v.refusals[change.New.Title]; err != nil {
			return nil, err
		}
	}
	v.held = apply(v.held, changes)
	return nil, nil
}

func TestApplySetsRefusedEntriesAsideAndResumes(t *testing.T) {
	const total = batchSize + 2
	var text strings.Builder
	text.WriteString("name,password\n")
	for i := range total {
		fmt.Fprintf(&text, "%d,pw\n", i)
	}
	v := &pickyVault{refusals: map[string]error{"3": vault.ErrInvalid, "7": vault.ErrConflict, fmt.Sprint(batchSize): vault.ErrFull}}
	var progress []int
	run := func() (*File, error) {
		file := read(t, text.String())
		file.Plan(v.held, KeepVault)
		return file, file.Apply(t.Context(), v, func(done, _ int) { progress = append(progress, done) })
	}
	file, err := run()
	if !errors.Is(err, vault.ErrFull) || len(v.held) != batchSize-2 || file.Records[3].Outcome != Skipped || file.Records[7].Outcome != Conflict {
		t.Fatalf("%d written, %v, %v, %v", len(v.held), file.Records[3], file.Records[7], err)
	}
	v.refusals = nil
	if _, err := run(); err != nil || len(v.held) != total || !slices.Equal(progress, []int{0, batchSize, 0, 4}) {
		t.Errorf("%d written, progress %v, %v", len(v.held), progress, err)
	}
}
