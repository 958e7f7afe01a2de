package table

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"horcrux/manager/internal/keystore"
)

var (
	errMissingPiece = fmt.Errorf("%w: part of a record is missing", ErrTampered)
	errNeedsRepair  = fmt.Errorf("%w: writing needs all of them in good order", ErrTampered)
	errAhead        = errors.New("holds a newer state than the keystores that answered first: they were rolled back, and their answer may be out of date")
	errNoHead       = errors.New("holds no share of this vault")
	errEmpty        = errors.New("holds no share of this vault: the folder is empty. Mount its drive if it has one; if it was wiped, 'horcrux fsck --repair' refills it")
	errRetired      = errors.New("shows that the vault was re-shared since this config.json was written, so the answer may be out of date")
	errUnknown      = errors.New("holds the vault under other keys, which may be newer than this config.json, so what this device reads may be out of date")
	errForked       = errors.New("holds changes that the other keystores lack; to keep them, run 'horcrux export' on the device that made them " +
		"while it cannot reach those others, and import after 'horcrux fsck --repair --accept-loss'")
	errElsewhere = errors.New("is a folder of another device, or one that was lost with it; make it reachable here, or retire it with 'horcrux keystore replace'")
)

const (
	ifReshared = "if the vault was re-shared on another device, run 'horcrux kit' there and 'horcrux join' here"
	ifRestored = "if keystores were restored from before a re-sharing, bring back newer copies, or 'horcrux join' with a kit or config.json as old as they are"
)

// explainNoRoot says why no root has enough intact cells.
func (s *snapshot) explainNoRoot() error {
	guarded := s.membersThat(func(member int) bool { return s.Members[member].Guarded }) &^ s.pending()
	denied := s.membersThat(func(member int) bool {
		return guarded.Has(member) && errors.Is(s.replies[member].err, keystore.ErrDenied)
	}).count()
	holding := s.membersThat(func(member int) bool { return s.answered(member) && !s.lacksHead(member) }).count()
	admitted := guarded &^ s.silent()
	switch {
	case denied > 0 && (admitted == 0 || denied > len(s.Members)-s.Threshold):
		return fmt.Errorf("%w, or the keystores' credentials were revoked%s", ErrWrongPassword, s.troubles())
	case holding < s.Threshold:
		return fmt.Errorf("%w: reading needs %d of %d, and %d answered with a share%s",
			ErrUnavailable, s.Threshold, len(s.Members), holding, s.troubles())
	}
	return fmt.Errorf("%w: no %d of them agree%s", ErrTampered, s.Threshold, s.troubles())
}

func (s *snapshot) explainRollback() error {
	return fmt.Errorf("%w: the newest state that %d of them hold is older than one already seen%s",
		ErrTampered, s.Threshold, s.troubles())
}

func (s *snapshot) explainFork() error {
	return fmt.Errorf("%w: they lack a change that this device has seen; they were restored from a backup, or a synced folder dropped a write%s",
		ErrTampered, s.troubles())
}

func (s *snapshot) explainLostSlots() error {
	return fmt.Errorf("%w: fewer than %d intact shares are left for %d of the slots in use%s",
		ErrTampered, s.Threshold, len(s.lost), s.troubles())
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
	case s.Members[member].Elsewhere && (r.err != nil || s.lacksHead(member)):
		return errElsewhere
	case r.err != nil:
		return r.err
	case s.root != nil && s.retiredAt(member) > s.root.Sequence:
		return errRetired
	case s.unknown.Has(member):
		return errUnknown
	case s.empty.Has(member):
		return errEmpty
	case s.lacksHead(member):
		return errNoHead
	case s.root == nil:
		return s.mixUp(member)
	case s.forked(member):
		return errForked
	}
	if err := s.headTrouble(member); err != nil {
		return err
	}
	if count := s.damagedSlots(member); count > 0 {
		return fmt.Errorf("damaged or out of date in %d of the %d slots read", count, len(s.wanted))
	}
	return nil
}

// mixUp recognises drives that have swapped mount points, and backups that were restored to each other's places.
func (s *snapshot) mixUp(member int) error {
	for _, same := range byBody(s.headCells()) {
		if len(same) < s.Threshold {
			continue
		}
		g := recombine(s.headKey().Area, same[:s.Threshold])
		for owner, m := range s.Members {
			if g != nil && owner != member && g.cellOf(owner, s.heads[member].cells...) != nil {
				return fmt.Errorf("holds the share of %s; put it back there, and run 'horcrux fsck'", m.Name)
			}
		}
	}
	return nil
}

func (s *snapshot) headTrouble(member int) error {
	h := s.heads[member]
	itsFloor, ok := s.root.openFloor(h.sealedFloor)
	holds := func(c candidate) bool { return c.root.Sequence >= s.floor && c.cellOf(member, h.cells...) != nil }
	switch {
	case !ok:
		return errors.New("its data is damaged")
	// An unfinished write leaves some members on the root before it, which is no fault of theirs.
	case slices.ContainsFunc(s.candidates, holds):
		return nil
	case itsFloor < s.floor:
		return errors.New("rolled back: it holds an older state of the vault")
	case s.root.Sequence < s.floor:
		return nil // this is the member that is up to date
	case itsFloor > s.root.Sequence:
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

// Repairable reports whether a member's trouble is one that writing it anew would mend without harm.
func Repairable(trouble error) bool {
	return !slices.ContainsFunc([]error{errRetired, errUnknown, errForked, errElsewhere}, func(kind error) bool { return errors.Is(trouble, kind) })
}

// checkStale turns the failure to find a root into a ErrStale if the keystores show that the layout was replaced.
func (s *snapshot) checkStale(ctx context.Context, err error) error {
	if s.root != nil || !errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrTampered) && !errors.Is(err, ErrWrongPassword) {
		return err
	}
	if moved := s.moved(err); len(moved.Successors) > 0 {
		return moved
	}
	if errors.Is(err, ErrWrongPassword) {
		return err
	}
	if s.surveyHeadless(ctx); s.empty.count() > 0 && errors.Is(err, ErrUnavailable) {
		err = s.explainNoRoot() // which now tells of the empty folders
	}
	holding := slices.ContainsFunc(s.heads, func(h head) bool { return len(h.cells) > 0 })
	switch unknown := s.unknown.count(); {
	case unknown > 0 && slices.ContainsFunc(s.forwardingRows(), func(row []byte) bool { return parseForwarding(row).layout == s.ID }):
		return fmt.Errorf("%w\n%s", err, ifRestored)
	case unknown > 0 && !holding || unknown >= s.Threshold:
		return fmt.Errorf("%w, or the keystores were restored from a backup older than this config.json\n%s\n%s", ErrStale, ifReshared, ifRestored)
	case unknown > 0:
		return fmt.Errorf("%w\n%s\n%s", err, ifReshared, ifRestored)
	case !holding && errors.Is(err, ErrUnavailable):
		return fmt.Errorf("%w\nbring them back; if all were replaced on another device, run 'horcrux kit' there and 'horcrux join' here", err)
	}
	return err
}
