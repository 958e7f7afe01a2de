package load

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// model is a machine whose load follows from the visits under way. Its figures are for each core.
type model struct {
	mu sync.Mutex
	// others is the demand of other programs, and busy the share of its time in which a visit computes.
	others, busy       float64
	pageMB, capacityMB float64
	visits             []func() Strain
	// slowdown is what the last visit to end had needed.
	slowdown int
	capacity Capacity
}

var cores = runtime.GOMAXPROCS(0)

func (m *model) Demand() float64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.others + m.busy*float64(len(m.visits))/float64(cores)
}

func (m *model) Used() uint64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return uint64(m.pageMB*float64(len(m.visits))) << 20
}

func (m *model) Memory() (available, size uint64) {
	size = uint64(m.capacityMB*float64(cores)) << 20
	return size - min(size, m.Used()), size
}

func (m *model) Capacity() Capacity { return cmp.Or(m.capacity, unlimited) }

func (*model) Shortage() error { return nil }

// crawl keeps every place filled for a while, and returns the last level for each core.
func (m *model) crawl(monitor *Monitor, span time.Duration) float64 {
	for end := time.Now().Add(span); time.Now().Before(end); time.Sleep(time.Second / 3) {
		m.mu.Lock()
		for len(m.visits) >= monitor.Level() {
			m.slowdown = m.visits[0]().Slowdown
			m.visits = m.visits[1:]
		}
		for len(m.visits) < monitor.Level() {
			m.visits = append(m.visits, monitor.Begin())
		}
		m.mu.Unlock()
	}
	return float64(monitor.Level()) / float64(cores)
}

func withMonitor(t *testing.T, machine *model, level int, test func(*Monitor)) {
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		test(Start(ctx, machine, level, func(int, string) {}))
		stop()
		time.Sleep(samplePeriod * samplesPerStep)
	})
}

func TestTheLevelSettles(t *testing.T) {
	for name, c := range map[string]struct {
		machine     *model
		least, most float64
	}{
		"visits that compute":       {&model{busy: 1, pageMB: 10, capacityMB: 8000}, roomy, crowded},
		"visits that mostly wait":   {&model{busy: 0.125, pageMB: 10, capacityMB: 8000}, 24, 31},
		"visits that only wait":     {&model{pageMB: 10, capacityMB: 8000}, mostPerCore, mostPerCore},
		"large pages that wait":     {&model{pageMB: 40, capacityMB: 8000}, 10, 500 / 40.0},
		"small pages that wait":     {&model{pageMB: 20, capacityMB: 8000}, 23, 500 / 20.0},
		"huge pages, little memory": {&model{pageMB: 300, capacityMB: 1000}, 2, 3},
		"six busy processes a core": {&model{others: 6, busy: 1, pageMB: 10, capacityMB: 8000}, 1, 1},
	} {
		withMonitor(t, c.machine, 0, func(monitor *Monitor) {
			if level := c.machine.crawl(monitor, 2*time.Minute); level < c.least || level > c.most {
				t.Errorf("%s: %v visits a core", name, level)
			}
		})
	}
}

func TestTheLevelFallsUnderLoadAndRecovers(t *testing.T) {
	machine := &model{busy: 0.25, pageMB: 10, capacityMB: 8000}
	withMonitor(t, machine, 0, func(monitor *Monitor) {
		for _, phase := range []struct {
			others, least, most float64
			slowdown            int
		}{{0, 12, 16, 1}, {8, 1, 1, 2}, {0, 12, 16, 1}} {
			machine.mu.Lock()
			machine.others = phase.others
			machine.mu.Unlock()
			level := machine.crawl(monitor, 30*time.Second)
			if needed := machine.slowdown; level < phase.least || level > phase.most || needed != phase.slowdown || monitor.Slowdown() != phase.slowdown {
				t.Errorf("%+v: %v visits a core, slowed by %d", phase, level, needed)
			}
		}
	})
}

func TestAWorkersOwnVisitsStretchNoWaitButMayExplainATimeout(t *testing.T) {
	machine := &model{busy: 1, pageMB: 10, capacityMB: 8000}
	withMonitor(t, machine, 0, func(monitor *Monitor) {
		level := machine.crawl(monitor, time.Minute)
		if met := machine.visits[0](); level != firstPerCore || monitor.Slowdown() != 1 || met != (Strain{Starved: true, Slowdown: 1}) {
			t.Errorf("at %v visits a core, a visit met %+v", level, met)
		}
	})
}

// latePages is a machine whose pages take their memory only some seconds after their place was made.
type latePages struct {
	*model
	// used holds what is due in each of the next steps.
	used []uint64
}

func (l *latePages) Used() uint64 {
	l.used = append(l.used[1:], l.model.Used())
	return l.used[0]
}

func TestSlowPagesDoNotLureTheLevelPastItsMemory(t *testing.T) {
	machine := &latePages{&model{pageMB: 50, capacityMB: 8000}, make([]uint64, 5)}
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		var highest atomic.Int64
		machine.crawl(Start(ctx, machine, 0, func(level int, _ string) { highest.Store(max(highest.Load(), int64(level))) }), time.Minute)
		stop()
		time.Sleep(samplePeriod * samplesPerStep)
		if perCore := int(highest.Load()) * 50 / cores; perCore <= 50*usualPerCore || perCore > 500 {
			t.Errorf("the highest level takes %d MB a core", perCore)
		}
	})
}

func TestALevelThatIsFixedOrNotFilledStays(t *testing.T) {
	starved := &model{others: 6, busy: 1, capacityMB: 8000}
	withMonitor(t, starved, 7, func(monitor *Monitor) {
		starved.crawl(monitor, time.Minute)
		if monitor.Level() != 7 || monitor.Most() != 7 || monitor.Slowdown() != 2 {
			t.Errorf("fixed at 7, it is %d and slowed by %d", monitor.Level(), monitor.Slowdown())
		}
	})
	withMonitor(t, &model{capacityMB: 8000}, 0, func(monitor *Monitor) {
		time.Sleep(time.Minute)
		if monitor.Level() != firstPerCore*cores {
			t.Errorf("with nothing to visit, it is %d", monitor.Level())
		}
	})
}

func TestLimitsAndShortagesBoundEvenAFixedLevel(t *testing.T) {
	machine := &model{capacityMB: 8000, capacity: Capacity{12, "few descriptors"}}
	withMonitor(t, machine, 20, func(monitor *Monitor) {
		want := func(level int, bound string) {
			t.Helper()
			if gotLevel, gotBound := monitor.boundedLevel(); gotLevel != level || gotBound != bound {
				t.Errorf("the level is %d, for %q", gotLevel, gotBound)
			}
		}
		began := time.Now()
		machine.crawl(monitor, time.Second)
		want(12, "few descriptors")
		monitor.Lack(errors.New("no disk"))
		machine.crawl(monitor, calm/2)
		want(6, "no disk")
		if monitor.ShortageSince(began) == nil || monitor.ShortageSince(time.Now()) != nil {
			t.Error("a shortage must spoil exactly the visits that were under way")
		}
		machine.crawl(monitor, 2*calm)
		want(12, "few descriptors")
	})
}

func TestBusyCoresStandForDemand(t *testing.T) {
	var b busyCores
	if half, full := b.demandAfter(5, 5), b.demandAfter(15, 5); half >= roomy || full <= crowded {
		t.Errorf("half busy is %v, and always busy %v", half, full)
	}
}
