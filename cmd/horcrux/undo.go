package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/match"
	"horcrux/manager/vault"
)

func undoCommand(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:   "undo [SITE]",
		Short: "Take back the last change to an entry",
		Long: `Put an entry back as it was before its last change, whichever device made that, for
30 days. A second undo takes the first back. An entry in the trash is restored, and
only 'horcrux trash' puts it there again.`,
		Example: "  horcrux undo example.com\n  horcrux undo example.com --username alice",
	}
	return a.onEntry(command, func(ctx context.Context, s store, want match.Query) error {
		e, trashed, err := a.findEvenInTrash(ctx, s, want)
		if err != nil {
			return err
		}
		if trashed {
			return a.restore(ctx, s, e)
		}
		stored, err := s.Queue(ctx, []vault.Change{{Old: &e, Kind: vault.Undo}})
		if err != nil {
			return err
		}
		a.say("Put %s back as it was before the change of %s.", entry.Describe(stored[0]), e.Modified.Local().Format("2006-01-02 15:04"))
		if entry.DescribeFully(stored[0]) != entry.DescribeFully(e) {
			a.warnOfTwin(ctx, s, stored[0])
		}
		return nil
	})
}

func trashCommand(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:     "trash [SITE]",
		Short:   "Remove an entry, and keep it for 30 days",
		Long:    "Remove an entry in a way that 'horcrux restore' can take back for 30 days.\n'horcrux rm' erases it sooner.",
		Example: "  horcrux trash example.com\n  horcrux trash --list",
	}
	list := command.Flags().Bool("list", false, "show what is in the trash")
	return a.onEntry(command, func(ctx context.Context, s store, want match.Query) error {
		if *list {
			trashed, err := s.Trashed(ctx)
			for _, e := range trashed {
				fmt.Fprintf(a.stdout, "%s  %s\n", e.ID, entry.DescribeFully(e))
			}
			return err
		}
		e, err := a.findToChange(ctx, s, want)
		if err != nil {
			return err
		}
		_, err = s.Queue(ctx, []vault.Change{{Old: &e, Kind: vault.Trash}})
		if err == nil {
			a.say("Moved %s to the trash. 'horcrux restore' brings it back for 30 days.", entry.Describe(e))
		}
		return err
	})
}

func restoreCommand(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:     "restore [SITE]",
		Short:   "Bring an entry back from the trash",
		Example: "  horcrux restore example.com",
	}
	return a.onEntry(command, func(ctx context.Context, s store, want match.Query) error {
		e, err := a.findInTrash(ctx, s, want)
		if err != nil {
			return err
		}
		return a.restore(ctx, s, e)
	})
}

// onEntry completes a command that acts on the entry which its SITE names.
func (a *app) onEntry(command *cobra.Command, act func(context.Context, store, match.Query) error) *cobra.Command {
	selected := newSelector(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		return a.withStore(command.Context(), func(s store) error { return act(command.Context(), s, selected.with(args)) })
	}
	return command
}

func (a *app) restore(ctx context.Context, s store, e vault.Entry) error {
	if _, err := s.Queue(ctx, []vault.Change{{Old: &e, Kind: vault.Restore}}); err != nil {
		return err
	}
	a.say("Restored %s.", entry.Describe(e))
	a.warnOfTwin(ctx, s, e)
	return nil
}

func (a *app) warnOfTwin(ctx context.Context, s store, back vault.Entry) {
	if twin, found, _ := match.Duplicate(ctx, s, back, false); found {
		a.warn(fmt.Sprintf("that account was saved again meanwhile, as %s, and the restored one is %s; keep one, and 'horcrux trash' the other by its ID", twin.ID, back.ID))
	}
}

func (a *app) findInTrash(ctx context.Context, s store, want match.Query) (vault.Entry, error) {
	trashed, err := s.Trashed(ctx)
	if err != nil {
		return vault.Entry{}, err
	}
	e, err := a.findToChange(ctx, match.Among(trashed), want)
	if errors.Is(err, vault.ErrNotFound) {
		err = fmt.Errorf("in the trash: %w", err)
	}
	return e, err
}

// findEvenInTrash is findToChange among the live and the trashed entries alike, or a live neighbour would be taken for a trashed one.
func (a *app) findEvenInTrash(ctx context.Context, s store, want match.Query) (e vault.Entry, trashed bool, err error) {
	trash, err := s.Trashed(ctx)
	if err != nil {
		return e, false, err
	}
	want.Strict = true
	found, err := a.candidates(ctx, match.Extended{Source: s, More: trash}, want)
	if err != nil {
		return e, false, err
	}
	isTrashed := func(e vault.Entry) bool {
		return slices.ContainsFunc(trash, func(t vault.Entry) bool { return t.ID == e.ID })
	}
	// An account that was saved again is meant before its trashed self.
	if len(found) > 0 && !slices.ContainsFunc(found, func(e vault.Entry) bool { return entry.DescribeFully(e) != entry.DescribeFully(found[0]) }) {
		found = entry.Prefer(found, func(e vault.Entry) bool { return !isTrashed(e) })
	}
	e, err = a.choose(ctx, found, want)
	return e, isTrashed(e), err
}
