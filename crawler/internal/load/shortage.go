package load

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"time"

	"github.com/shirou/gopsutil/v4/disk"
)

const (
	// With less memory or disk than this, Chrome fails in ways that look like a site's.
	leastFree = 64 << 20
	// calm is how long after a shortage the level stays down.
	calm = 30 * time.Second
)

// Capacity is how many visits at once the limits on a process leave room for, which may be none.
type Capacity struct {
	Visits int
	// Limit describes the tightest.
	Limit string
}

var unlimited = Capacity{Visits: math.MaxInt}

// hostShortage reports a machine whose memory is gone, or the disk on which Chrome keeps its profile and shared memory.
func hostShortage() error {
	if available, _ := hostMemory(); available < leastFree {
		return errors.New("the machine's memory is used up")
	}
	if usage, err := disk.Usage(os.TempDir()); err == nil && usage.Total > 0 && usage.Free < leastFree {
		return fmt.Errorf("the disk of %s has only %d MB free", os.TempDir(), usage.Free>>20)
	}
	return nil
}

// Lack notes that the worker has run short of something, and lowers the level to half the visits under way.
func (m *Monitor) Lack(shortage error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.shortage, m.shortageAt = shortage, time.Now()
	m.ceiling = min(m.ceiling, max(1, m.visiting/2))
	m.spoil()
	m.unspoilt, m.spoil = context.WithCancel(context.Background())
}

// UntilShortage returns a context that ends with the next shortage.
func (m *Monitor) UntilShortage() context.Context {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.unspoilt
}

// ShortageSince returns what the worker is short of, or has been since then, or nil.
func (m *Monitor) ShortageSince(then time.Time) error {
	m.checking.Lock()
	defer m.checking.Unlock()
	if shortage := m.machine.Shortage(); shortage != nil {
		m.Lack(shortage)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.shortageAt.Before(then) {
		return nil
	}
	return m.shortage
}

// Cramped returns the limit that leaves too little room for even one large site, or nil.
func (m *Monitor) Cramped() error {
	if capacity := m.machine.Capacity(); capacity.Visits < 1 {
		return errors.New(capacity.Limit)
	}
	return nil
}

// followLimits reads the limits again, and lets the level climb back after a shortage.
func (m *Monitor) followLimits() {
	capacity, recent := m.machine.Capacity(), m.ShortageSince(time.Now().Add(-calm))
	m.mu.Lock()
	defer m.mu.Unlock()
	m.capacity = capacity
	if recent == nil && m.ceiling < math.MaxInt {
		m.ceiling++
	}
}

// Level returns how many sites may be visited at once now.
func (m *Monitor) Level() int {
	level, _ := m.boundedLevel()
	return level
}

// boundedLevel also names the limit or shortage that keeps the level down, if one does.
func (m *Monitor) boundedLevel() (level int, bound string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	level = m.level
	if m.ceiling < level {
		level, bound = m.ceiling, m.shortage.Error()
	}
	if m.capacity.Visits < level {
		level, bound = max(1, m.capacity.Visits), m.capacity.Limit
	}
	return level, bound
}
