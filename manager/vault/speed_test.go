package vault

import (
	"context"
	"fmt"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"horcrux/manager/internal/keystore/storetest"
)

// region is a keystore's delay as the paper's Table 1 measured it from Virginia.
type region struct{ read, write time.Duration }

var (
	virginia  = region{65 * time.Millisecond, 64300 * time.Microsecond}
	oregon    = region{309 * time.Millisecond, 409 * time.Millisecond}
	ireland   = region{356 * time.Millisecond, 361 * time.Millisecond}
	singapore = region{927 * time.Millisecond, 973 * time.Millisecond}
)

func accounts(from, to int) (entries []Entry) {
	for i := from; i < to; i++ {
		entries = append(entries, account(fmt.Sprintf("https://www.site%d.example/login", i), fmt.Sprintf("user%d@mail.example", i)))
	}
	return entries
}

// BenchmarkPaperDelays reports a lookup as a multiple of the read delay of the
// threshold-th fastest keystore, and an add as one of a read and a write of the slowest.
func BenchmarkPaperDelays(b *testing.B) {
	us, world := []region{virginia, virginia, oregon}, []region{virginia, oregon, ireland, singapore}
	for _, test := range []struct {
		name      string
		threshold int
		regions   []region
	}{{"US", 3, us}, {"US", 2, us}, {"world", 4, world}, {"world", 3, world}, {"world", 2, world}} {
		b.Run(fmt.Sprintf("%s-%d-of-%d", test.name, test.threshold, len(test.regions)), func(b *testing.B) {
			v, away := distantVault(b, test.threshold, test.regions)
			slowest, next := test.regions[len(test.regions)-1], 1000
			lookup := func(b *testing.B) {
				for b.Loop() {
					if usernames(b, v, "https://www.site7.example/login") == "" {
						b.Fatal("not found")
					}
				}
				b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/test.regions[test.threshold-1].read.Seconds(), "x-delay")
			}
			b.Run("lookup", lookup)
			b.Run("add", func(b *testing.B) {
				for b.Loop() {
					add(b, v, accounts(next, next+1)...)
					next++
					b.StopTimer()
					time.Sleep(slowest.write + 50*time.Millisecond) // for the tidying that follows
					b.StartTimer()
				}
				b.ReportMetric(2*b.Elapsed().Seconds()/float64(b.N)/(slowest.read+slowest.write).Seconds(), "round-trips")
			})
			if test.threshold == len(test.regions) {
				return
			}
			away.Store(true)
			slowest = test.regions[len(test.regions)-2]
			b.Run("add-queued", func(b *testing.B) {
				for b.Loop() {
					check(b, adding(b.Context(), fmt.Sprint("queued", next, ".example"), "alice")(v))
					next++
				}
				b.ReportMetric(2*b.Elapsed().Seconds()/float64(b.N)/(slowest.read+slowest.write).Seconds(), "round-trips")
			})
			check(b, changing(b.Context(), "site7.example", toPassword("queued"))(v))
			b.Run("lookup-queued", lookup)
		})
	}
}

// distantVault has 1,000 accounts in a default table, on keystores in memory that answer with their region's delay.
// While away is set, the slowest refuses every call.
func distantVault(b *testing.B, threshold int, regions []region) (v *Vault, away *atomic.Bool) {
	away = &atomic.Bool{}
	w, setup := newWorld(b), Setup{Threshold: threshold}
	for i := range regions {
		setup.Keystores = append(setup.Keystores, w.url(strconv.Itoa(i+1)))
	}
	add(b, create(b, w.home, setup, w.options(nil)), accounts(0, 1000)...)
	v = open(b, w.home, password, w.options(func(_ context.Context, member int, call storetest.Call) error {
		if away.Load() && member == len(regions)-1 {
			return errDown
		}
		if call.Name == "Get" {
			time.Sleep(regions[member].read)
		} else {
			time.Sleep(regions[member].write)
		}
		return call.Do()
	}))
	for i := range v.table.Members {
		v.table.Members[i].Local = false
	}
	return v, away
}

// BenchmarkLocal uses three folders and a default table, and next to no key derivation.
func BenchmarkLocal(b *testing.B) {
	b.Run("init", func(b *testing.B) {
		for b.Loop() {
			create(b, b.TempDir(), Setup{}, Options{})
		}
	})
	v, size := create(b, b.TempDir(), Setup{}, Options{}), 0
	for _, count := range []int{5000, 9000} {
		add(b, v, accounts(size, count)...)
		size = count
		b.Run(fmt.Sprint("list-", count), func(b *testing.B) {
			for b.Loop() {
				if entries, err := v.List(b.Context()); err != nil || len(entries) != count {
					b.Fatalf("%d entries: %v", len(entries), err)
				}
			}
		})
	}
	b.Run("lookup-9000", func(b *testing.B) {
		for b.Loop() {
			usernames(b, v, "site7.example")
		}
	})
}
