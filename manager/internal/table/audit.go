package table

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"horcrux/manager/internal/keystore"
)

// audit warns of each member that a successful read could not rely on. It does
// not hold the read up for replies that are still to come.
func (s *snapshot) audit(ctx context.Context, arrivals <-chan *reply) {
	if s.pending() == 0 {
		s.report(ctx)
		return
	}
	late := *s
	late.replies, late.heads = slices.Clone(s.replies), slices.Clone(s.heads)
	s.background.Go(func() {
		late.hearStragglers(arrivals)
		late.report(context.WithoutCancel(ctx))
	})
}

func (s *snapshot) hearStragglers(arrivals <-chan *reply) {
	closing := s.closing.Done()
	var giveUp <-chan time.Time
	for s.pending() != 0 {
		select {
		case r := <-arrivals:
			s.add(r)
		case <-closing:
			closing, giveUp = nil, time.After(s.timing.linger)
			if s.localPending() { // a folder is only ever this slow on a very busy machine, or when it hangs
				giveUp = time.After(s.timing.majority)
			}
		case <-giveUp:
			return
		}
	}
}

func (s *snapshot) report(ctx context.Context) {
	s.surveyHeadless(ctx)
	var confirmed, checked bool
	sound := true
	for member, m := range s.Members {
		err := s.trouble(member)
		if err == nil {
			continue
		}
		sound = false
		if errors.Is(err, errRetired) { // so that the next read waits to hear this member
			s.state.save(state{Sequence: s.retiredAt(member)})
		}
		if s.answered(member) && Repairable(err) && !s.empty.Has(member) {
			if !checked {
				confirmed, checked = s.unchanged(ctx), true
			}
			if !confirmed {
				continue
			}
			if errors.Is(err, errAhead) { // so that the next read fails rather than repeat the old answer
				sequence, _ := s.root.openFloor(s.heads[member].sealedFloor)
				s.state.save(state{Sequence: sequence})
			}
			err = fmt.Errorf("%w; run 'horcrux fsck --repair'", err)
		}
		s.warn("keystore %s: %v", m.Name, err)
	}
	if sound && len(s.waiting()) > 0 {
		s.Offer(ctx, foldOnly())
	}
}

// unchanged reads the same rows again. If any differs, a write was under way and may explain what looked like damage.
func (s *snapshot) unchanged(ctx context.Context) bool {
	again := s.newSnapshot(nil)
	again.asked, again.wanted = s.asked, s.wanted
	if again.hearAll(ctx, s.silent()) != nil {
		return false
	}
	for member, r := range again.replies {
		if r.err == nil && !slices.EqualFunc(r.rows, s.replies[member].rows, func(a, b keystore.Row) bool { return a.Version == b.Version }) {
			return false
		}
	}
	return true
}
