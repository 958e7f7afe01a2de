package table

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strconv"
	"sync"
	"testing"

	"horcrux/manager/internal/keystore/storetest"
)

// The seed fixes the operations and the faults. Keys and slots still differ from run to run.
func TestAgainstAPlainMapWithFaults(t *testing.T) {
	for seed, size := range [][2]int{{2, 3}, {2, 2}, {2, 4}, {3, 4}} {
		t.Run(fmt.Sprintf("%d-of-%d", size[0], size[1]), func(t *testing.T) {
			t.Parallel()
			runModel(newCluster(t, size[0], size[1], MinSlots), rand.New(rand.NewPCG(uint64(seed), 0)), 60)
		})
	}
}

func runModel(c *cluster, random *rand.Rand, steps int) {
	// possible holds the states that the table may be in: one, and more after writes that were not acknowledged.
	possible := []Records{{}}
	fates := []storetest.Fate{storetest.Served, storetest.Lost, storetest.Unanswered, storetest.Unanswered, storetest.Torn, storetest.Late}
	var held []*storetest.Fault
	for step := range steps {
		changes := Records{}
		for range 1 + random.IntN(3) {
			value := long(strconv.Itoa(step)+".", 1+random.IntN(3))
			if random.IntN(5) == 0 {
				value = nil
			}
			changes[strconv.Itoa(random.IntN(18))] = value
		}
		f := &storetest.Fault{Call: 1 + random.IntN(10), Kill: random.IntN(2) == 0}
		for range c.stores {
			f.Fates = append(f.Fates, fates[random.IntN(len(fates))])
		}
		d := c.device(f.Hook)
		var err error
		if random.IntN(8) == 0 {
			err = d.Rebuild(c.Context(), Rebuild{Write: set(changes)})
		} else {
			err = d.Update(c.Context(), set(changes))
		}
		d.Close()
		if err != nil && !errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrFull) {
			c.Fatalf("step %d, %v %v", step, f, err)
		}
		if held = append(held, f); random.IntN(2) == 0 {
			held[0].DeliverLate()
			held = held[1:]
		}

		var next []Records
		for _, state := range possible {
			if err != nil {
				next = append(next, state)
			}
			if !errors.Is(err, ErrFull) {
				next = append(next, with(state, changes))
			}
		}
		got, matched := c.readAll(down(random.Perm(len(c.stores))[:random.IntN(len(c.stores)-c.layout.Threshold+1)]...)), false
		for _, state := range next {
			matched = matched || same(state, got)
		}
		if !matched {
			c.Fatalf("step %d, %v the write returned %v, and the table is in no state that it may be in", step, f, err)
		}
		if possible = next; err == nil { // which settles every write before it
			possible = []Records{got}
		}
		name := strconv.Itoa(random.IntN(18))
		if value, lookupErr := c.device(nil).Lookup(c.Context(), name); lookupErr != nil || err == nil && !bytes.Equal(value, got[name]) {
			c.Fatalf("step %d: Lookup and All disagree: %v", step, lookupErr)
		}
	}
}

func jitter(_ context.Context, _ int, call storetest.Call) error {
	for range rand.IntN(20) {
		runtime.Gosched()
	}
	return call.Do()
}

func TestRacingWritersLoseNothing(t *testing.T) {
	const writers, writes = 4, 6
	for _, size := range [][2]int{{2, 3}, {2, 4}, {3, 3}} {
		c := newCluster(t, size[0], size[1], 37)
		var group sync.WaitGroup
		for writer := range writers {
			group.Go(func() {
				d := c.device(jitter)
				for i := range writes {
					own := fmt.Sprint(writer, "-", i)
					w := Write{ID: NewID(), Names: []string{"counter", own}, Change: func(records Records) error {
						count, _ := strconv.Atoi(string(records["counter"]))
						records["counter"], records[own] = []byte(strconv.Itoa(count+1)), []byte(own)
						return nil
					}}
					var err error
					if writer == 0 && i%3 == 1 {
						err = d.Rebuild(t.Context(), Rebuild{Write: w})
					} else {
						err = d.Update(t.Context(), w)
					}
					value, lookupErr := d.Lookup(t.Context(), own)
					if err != nil || lookupErr != nil || string(value) != own {
						t.Errorf("%v: %s reads back as %q: %v, %v", size, own, value, err, lookupErr)
					}
				}
				if warnings := d.warned(); warnings != "" {
					t.Errorf("%v: a healthy keystore was blamed: %s", size, warnings)
				}
			})
		}
		group.Wait()
		// The counter shows a write that was applied twice as well as one that was lost.
		if got := c.readAll(nil); len(got) != writers*writes+1 || string(got["counter"]) != strconv.Itoa(writers*writes) {
			t.Errorf("%v: %d records, and the counter is %s", size, len(got), got["counter"])
		}
		c.expectSound()
	}
}
