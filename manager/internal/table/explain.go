package table

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"horcrux/manager/internal/fault"
	"horcrux/manager/internal/keystore"
)

// MovedError means that the layout was replaced. It is a fault.ErrStale.
type MovedError struct{ To ID }

func (e *MovedError) Error() string { return fault.ErrStale.Error() }

func (e *MovedError) Unwrap() error { return fault.ErrStale }

var (
	errMissingPiece = fmt.Errorf("%w: part of a record is missing", fault.ErrTampered)
	errAhead        = errors.New("holds a newer state than the keystores that answered first: they were rolled back, and their answer may be out of date")
	errNoHead       = errors.New("holds no share of this vault")
)

// explainNoRoot says why no root has enough intact cells.
func (s *snapshot) explainNoRoot() error {
	holding, denied, admitted := 0, 0, 0
	for member, r := range s.replies {
		switch {
		case r == nil:
		case !s.Members[member].Guarded:
		case errors.Is(r.err, keystore.ErrDenied):
			denied++
		case r.err == nil:
			admitted++
		}
		if s.answered(member) && len(r.rows[0].Data) > 0 {
			holding++
		}
	}
	switch {
	case denied > 0 && (admitted == 0 || denied > len(s.Members)-s.Threshold):
		return fmt.Errorf("%w, or the keystores' credentials were revoked%s", fault.ErrWrongPassword, s.troubles())
	case holding < s.Threshold:
		return fmt.Errorf("%w: reading needs %d of %d, and %d answered with a share%s",
			fault.ErrUnavailable, s.Threshold, len(s.Members), holding, s.troubles())
	}
	return fmt.Errorf("%w: no %d of them agree%s", fault.ErrTampered, s.Threshold, s.troubles())
}

func (s *snapshot) explainRollback() error {
	return fmt.Errorf("%w: the newest state that %d of them hold is older than one already seen%s",
		fault.ErrTampered, s.Threshold, s.troubles())
}

func (s *snapshot) explainLostSlots() error {
	return fmt.Errorf("%w: fewer than %d intact shares are left for %d of the slots in use%s",
		fault.ErrTampered, s.Threshold, len(s.lost), s.troubles())
}

// troubles lists what is known to be wrong with each member, a line each.
func (s *snapshot) troubles() string {
	var lines strings.Builder
	for member, m := range s.Members {
		if err := s.trouble(member); err != nil && s.replies[member] != nil {
			fmt.Fprintf(&lines, "\n  %s: %v", m.Name, err)
		}
	}
	return lines.String()
}

// trouble says what is wrong with a member's reply, as far as the snapshot is decoded.
func (s *snapshot) trouble(member int) error {
	r := s.replies[member]
	switch {
	case r == nil:
		return errors.New("slow or down: the others answered without it")
	case r.err != nil:
		return r.err
	case len(r.rows[0].Data) == 0:
		return errNoHead
	case s.root == nil:
		return nil
	}
	if err := s.headTrouble(member); err != nil {
		return err
	}
	if count := s.damagedSlots(member); count > 0 {
		return fmt.Errorf("damaged or out of date in %d of the %d slots read", count, len(s.wanted))
	}
	return nil
}

func (s *snapshot) headTrouble(member int) error {
	h := s.heads[member]
	stamped, ok := s.root.readStamp(h.stamp)
	holds := func(c candidate) bool { return c.root.Sequence >= s.floor && c.cellOf(member, h.cells...) != nil }
	switch {
	case !ok:
		return errors.New("its data is damaged")
	// An unfinished write leaves some members on the root before it, which is no fault of theirs.
	case slices.ContainsFunc(s.candidates, holds):
		return nil
	case stamped < s.floor:
		return errors.New("rolled back: it holds an older state of the vault")
	case s.root.Sequence < s.floor:
		return nil // this is the member that is up to date
	case stamped > s.root.Sequence:
		return errAhead
	}
	return errors.New("its data is damaged")
}

func (s *snapshot) damagedSlots(member int) (count int) {
	if s.content == nil || s.asked != s.root.Shape {
		return 0
	}
	for i, slot := range s.wanted {
		row := s.replies[member].rows[1+i].Data
		if _, journalled := s.root.journal[slot]; journalled {
			// The slot may rightly still hold its earlier generation, but not part of the new one.
			cell := s.journalCells(s.root, slot)[member]
			if len(row) != len(cell) || (string(row[:shareBytes]) == string(cell[:shareBytes]) ||
				string(row[len(row)-tagBytes:]) == string(cell[len(cell)-tagBytes:])) && string(row) != string(cell) {
				count++
			}
		} else if g := s.opened[slot]; len(row) != keystore.SlotBytes || g != nil && g.cellOf(member, row) == nil {
			count++
		}
	}
	return count
}

// checkStale turns err into fault.ErrStale if no member has this layout's head and one has another of the vault.
func (s *snapshot) checkStale(ctx context.Context, err error) error {
	if s.root != nil || !errors.Is(err, fault.ErrUnavailable) && !errors.Is(err, fault.ErrTampered) {
		return err
	}
	for member, m := range s.Members {
		if !s.answered(member) || len(s.replies[member].rows[0].Data) > 0 {
			continue
		}
		areas, _ := call(ctx, s.Table, DefaultSlots, m.Areas)
		if slices.ContainsFunc(areas, func(area string) bool {
			return area != s.headKey().Area && strings.HasPrefix(area, s.areaPrefix()+"h")
		}) {
			if slices.ContainsFunc(s.heads, func(h head) bool { return len(h.cells) > 0 }) {
				return fmt.Errorf("%w\neither the vault was re-shared on another device, or keystores were restored from before a re-sharing", err)
			}
			return fault.ErrStale
		}
	}
	return err
}
