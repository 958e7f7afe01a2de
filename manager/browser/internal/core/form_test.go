package core

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/browser/internal/dialog"
	"horcrux/manager/vault"
)

// slowVault answers each lookup after a delay.
type slowVault struct {
	Vault
	delay    time.Duration
	accounts []vault.Entry
	lookups  atomic.Int32
}

func (v *slowVault) Lookup(context.Context, string) ([]vault.Entry, error) {
	v.lookups.Add(1)
	time.Sleep(v.delay)
	return append([]vault.Entry(nil), v.accounts...), nil
}

// clocked runs a test in fake time, on a form that has no browser. The user takes a minute to give each answer.
func clocked(t *testing.T, v *slowVault, choice int, test func(t *testing.T, f *Form, asked *atomic.Int32)) {
	synctest.Test(t, func(t *testing.T) {
		var asked atomic.Int32
		user := &dialog.User{Report: func(string) {}, Ask: func(context.Context, dialog.Question) (dialog.Answer, bool) {
			asked.Add(1)
			time.Sleep(time.Minute)
			return dialog.Answer{Choice: choice}, true
		}}
		c := &Core{Config: Config{Vault: v, User: user, Keep: func([]HeaderLogin) {}}, ctx: t.Context(), changed: make(chan struct{}), onChange: func() {}}
		about := loginSetup()
		f := &Form{core: c, document: &document{}, setup: about, state: state{setup: about, phase: filled}}
		c.forms = []*Form{f}
		c.update(f.refresh)
		test(t, f, &asked)
		time.Sleep(v.delay + time.Minute)
	})
}

func (f *Form) decideNow(r *request) action {
	r.pausedAt = time.Now()
	return f.decide(r)
}

func TestRequestWaitsNoLongerThanItMust(t *testing.T) {
	for name, test := range map[string]struct {
		vault, click, want time.Duration
		verb               verb
	}{
		"for a click that is heard of late": {0, armingDelay / 3, armingDelay / 3, doSwap},
		"for a click that comes too late":   {0, time.Second, armingDelay, doContinue},
		"for a slow vault":                  {2 * armedFor, 0, 2 * armedFor, doSwap},
	} {
		t.Run(name, func(t *testing.T) {
			clocked(t, &slowVault{delay: test.vault, accounts: []vault.Entry{ada}}, 0, func(t *testing.T, f *Form, _ *atomic.Int32) {
				start := time.Now()
				defer time.AfterFunc(test.click, func() { f.Arm(boundary.Username{}) }).Stop()
				if got := f.decideNow(post("/login", loginBody)); got.verb != test.verb || time.Since(start) != test.want {
					t.Errorf("%s after %s, want %s after %s", got.verb, time.Since(start), test.verb, test.want)
				}
			})
		})
	}
}

func TestRequestsAskOnceBetweenThem(t *testing.T) {
	clocked(t, &slowVault{accounts: []vault.Entry{ada, bob}}, 1, func(t *testing.T, f *Form, asked *atomic.Int32) {
		f.Arm(boundary.Username{})
		actions := make(chan action)
		for range 3 {
			go func() { actions <- f.decideNow(post("/login", loginBody)) }()
		}
		for range 3 {
			if got := <-actions; got.verb != doSwap || got.account.ID != bob.ID || asked.Load() != 1 {
				t.Errorf("%s for %q after %d questions", got.verb, got.account.Username, asked.Load())
			}
		}
	})
}

func TestPageCannotAskWithoutEnd(t *testing.T) {
	clocked(t, &slowVault{accounts: []vault.Entry{ada}}, -1, func(t *testing.T, f *Form, asked *atomic.Int32) {
		for range 3 * maxQuestions {
			f.Arm(boundary.Username{})
			f.decideNow(post("/login", "user="+dummyUsername+"&nickname="+dummyPassword))
		}
		if asked.Load() != maxQuestions {
			t.Errorf("asked %d times", asked.Load())
		}
	})
}

func TestFormIsDroppedWhenItsTimeIsUp(t *testing.T) {
	clocked(t, &slowVault{accounts: []vault.Entry{ada}}, 0, func(t *testing.T, f *Form, _ *atomic.Int32) {
		f.Arm(boundary.Username{})
		f.handle(documentClosed{})
		start := time.Now()
		if !f.core.await(t.Context(), time.Hour, func() bool { return len(f.core.forms) == 0 }) || time.Since(start) != lateRequests {
			t.Errorf("waited %s for the form to be dropped", time.Since(start))
		}
	})
}

func TestAccountsAreFetchedAgainWhenStale(t *testing.T) {
	v := &slowVault{accounts: []vault.Entry{ada}}
	clocked(t, v, 0, func(t *testing.T, f *Form, _ *atomic.Int32) {
		for _, want := range []int32{1, 2} {
			time.Sleep(freshFor * 2 / 3)
			f.Arm(boundary.Username{})
			synctest.Wait()
			if v.lookups.Load() != want {
				t.Errorf("%d lookups, want %d", v.lookups.Load(), want)
			}
		}
	})
}

// outageVault refuses a write, as one does with a keystore down, and takes a change into its queue.
type outageVault struct {
	slowVault
	queued []vault.Change
}

func (v *outageVault) Write(context.Context, []vault.Change) ([]vault.Entry, error) {
	return nil, vault.ErrUnavailable
}

func (v *outageVault) Queue(_ context.Context, changes []vault.Change) ([]vault.Entry, error) {
	v.queued = changes
	return nil, nil
}

func TestSaveIsQueuedDuringAnOutage(t *testing.T) {
	v := &outageVault{}
	c := &Core{Config: Config{Vault: v}, ctx: t.Context()}
	if _, err := c.save(origin, withID(""), func(e *vault.Entry) { e.Password = "typed" }); err != nil || len(v.queued) != 1 {
		t.Errorf("got %v, and queued %v", err, v.queued)
	}
}

func TestHiddenFormIsGuardedOnlyDuringItsLogin(t *testing.T) {
	clocked(t, &slowVault{accounts: []vault.Entry{ada}}, 0, func(t *testing.T, f *Form, _ *atomic.Int32) {
		f.Rest(true)
		idle := f.core.Guards(dummyPassword)
		f.Arm(boundary.Username{})
		if armed := f.core.Guards(dummyPassword); idle || !armed {
			t.Errorf("guarded while idle: %v, and while armed: %v", idle, armed)
		}
	})
}
