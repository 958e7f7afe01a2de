package sql

import (
	"errors"
	"testing"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
)

func TestALoginIsSubmittedToOnce(t *testing.T) {
	const login = "https://id.provider.example/login"
	eachDB(t, func(t *testing.T, db *DB) {
		ctx := t.Context()
		// arrive claims a site, and leads it to a login that must still be free.
		arrive := func(t *testing.T, run scan.Run, index int) *Claim {
			t.Helper()
			endLeases(t, db)
			claim := mustClaim(t, db, run, index)
			if shared, err := claim.Shared(ctx, login); shared != nil || err != nil {
				t.Fatalf("site %d is to share %+v: %v", index, shared, err)
			}
			return claim
		}
		wantShared := func(t *testing.T, claim *Claim, from string, reason scan.Reason) *scan.Result {
			t.Helper()
			shared, err := claim.Shared(ctx, login)
			if shared == nil || shared.SharedFrom != from || shared.Reason != reason {
				t.Fatalf("shared %+v: %v", shared, err)
			}
			return shared
		}
		t.Run("of visits that race, one types and the rest share", func(t *testing.T) {
			run := newRun(t, db, numbered(2)...)
			claims, errs := []*Claim{arrive(t, run, 0), arrive(t, run, 1)}, make(chan error)
			for _, claim := range claims {
				go func() { errs <- claim.MarkSubmitted(ctx) }()
			}
			if first, second := <-errs, <-errs; (first == nil) == (second == nil) || !errors.Is(errors.Join(first, second), ErrDomainBusy) {
				t.Fatalf("got %v and %v", first, second)
			}
			winner, loser := claims[0], claims[1]
			if loser.typing {
				winner, loser = loser, winner
			}
			if _, err := loser.Shared(ctx, login); !errors.Is(err, ErrDomainBusy) {
				t.Errorf("before the result: %v", err)
			}
			result := ended(scan.NothingSent)
			result.Capture = &analyze.Capture{Requests: []analyze.Request{{Method: "POST"}}}
			ok(t, winner.Finish(ctx, result))
			if shared := wantShared(t, loser, winner.Site.URL, scan.NothingSent); len(shared.Capture.Requests) != 1 {
				t.Errorf("the capture is %+v", shared.Capture)
			}
		})
		t.Run("a submitter that typed nothing frees the login", func(t *testing.T) {
			run := newRun(t, db, numbered(2)...)
			first := arrive(t, run, 0)
			ok(t, first.MarkSubmitted(ctx))
			ok(t, first.Release(ctx, true))
			ok(t, arrive(t, run, 1).MarkSubmitted(ctx))
		})
		for name, lose := range map[string]func(scan.Run) error{
			"dies": func(run scan.Run) error {
				_, _, err := claimSite(t, db, run, 0)
				return err
			},
			"dies in a run that is cancelled": func(run scan.Run) error { return db.SetState(ctx, run, scan.RunCancelled) },
		} {
			t.Run("a submitter that "+name+" keeps its trail and the login", func(t *testing.T) {
				run := newRun(t, db, numbered(2)...)
				first := arrive(t, run, 0)
				first.Draft(scan.Result{Login: &scan.Login{URL: login}, PasswordDelivered: scan.NotDelivered, Trail: []scan.Step{{Action: "open"}}})
				ok(t, first.MarkSubmitted(ctx))
				endLeases(t, db)
				ok(t, lose(run))
				_, err := db.Retry(ctx, run, []scan.Reason{scan.Cancelled, scan.LostAfterSubmit})
				ok(t, err)
				if lost := stored(t, db, run)[0]; len(lost.Trail) != 1 || !lost.Responded || lost.PasswordDelivered != scan.PossiblyDelivered {
					t.Errorf("the lost result is %+v", lost)
				}
				wantShared(t, mustClaim(t, db, run, 1), first.Site.URL, scan.LostAfterSubmit)
			})
		}
		t.Run("the provider shares with others, but not with its own rows", func(t *testing.T) {
			run := newRun(t, db, "https://provider.example/", "https://shop.provider.example/", "https://other.example/")
			for index := range 2 {
				own := arrive(t, run, index)
				ok(t, own.MarkSubmitted(ctx))
				ok(t, own.Finish(ctx, ended(scan.NothingSent)))
			}
			wantShared(t, mustClaim(t, db, run, 2), "https://provider.example/", scan.NothingSent)
		})
	})
}
