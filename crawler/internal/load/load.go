// Package load watches how busy the machine is, and chooses how many sites to visit at once.
package load

import (
	"context"
	"math"
	"runtime"
	"sync"
	"time"
)

// Demand is the number of tasks that want each core. At 1 the cores are just full,
// and at 5 everything takes about five times as long.
const (
	// Below roomy the cores are idle at times, since pages work in bursts.
	roomy = 3.0
	// Above strained a timeout may be the machine's fault.
	strained = 4.0
	// Above crowded more visits add no speed.
	crowded = 7.0
)

const (
	// Sites that answer at once fill the cores at the first level. Most need the usual one.
	firstPerCore = 4
	usualPerCore = 6
	mostPerCore  = 32
	// memoryPerCore bounds the growth beyond the usual level.
	memoryPerCore = 490e6
	// A page that has just been opened has yet to take this much.
	memoryPerVisit = 50 << 20
	// On a slow site that takes about this many steps.
	youth       = 8
	maxSlowdown = 4

	samplePeriod   = 100 * time.Millisecond
	samplesPerStep = 10
)

// A Monitor follows the machine's load. It is safe for concurrent use.
type Monitor struct {
	machine Machine
	cores   int
	fixed   bool
	// added holds the places that each of the latest steps made. Only follow uses it.
	added []int

	// checking keeps calls of the machine's Shortage apart.
	checking sync.Mutex

	mu sync.Mutex
	// demand is that of the last step, and total its integral over time.
	demand, total   float64
	sampled         time.Time
	level, visiting int
	// filled reports that every place was taken at some time in this step.
	filled bool
	// The level is bounded by the process's limits, and by a ceiling that the last shortage set.
	capacity   Capacity
	ceiling    int
	shortage   error
	shortageAt time.Time
	unspoilt   context.Context
	spoil      context.CancelFunc
}

// A Machine is where a Monitor gets its readings.
type Machine interface {
	// Demand returns the number of tasks for each core, now or since the last call.
	Demand() float64
	// Memory returns the bytes that are available, and the size of the machine or container.
	Memory() (available, size uint64)
	// Used returns the bytes that this process and its descendants use, or 0 if that is not known.
	Used() uint64
	// Capacity returns what the limits on this process allow.
	Capacity() Capacity
	// Shortage returns what has run out, now or since the last call, or nil.
	Shortage() error
}

// Start follows a machine until ctx ends. A level above zero does not follow the load. changed is
// told of each level, and of the limit or shortage that keeps it down, if one does.
func Start(ctx context.Context, machine Machine, level int, changed func(level int, bound string)) *Monitor {
	m := &Monitor{machine: machine, cores: runtime.GOMAXPROCS(0), fixed: level > 0, level: level, demand: math.Inf(1)}
	m.capacity, m.ceiling = machine.Capacity(), math.MaxInt
	m.unspoilt, m.spoil = context.WithCancel(context.Background())
	// The least of a few readings is what others are doing, and no passing burst.
	for range 4 {
		time.Sleep(5 * time.Millisecond)
		m.demand = min(m.demand, machine.Demand())
	}
	if !m.fixed {
		available, size := machine.Memory()
		byMemory := (float64(available) - reserve(size)) / (2 * memoryPerVisit)
		byDemand := float64(m.cores) * min(firstPerCore, usualPerCore/max(1, m.demand))
		m.level = max(1, int(min(byDemand, byMemory)))
	}
	m.sampled, m.added = time.Now(), append(make([]int, youth-1), m.level)
	level, bound := m.boundedLevel()
	changed(level, bound)
	go m.follow(ctx, level, changed)
	return m
}

// reserve is the memory that is left for a page's sudden growth.
func reserve(size uint64) float64 { return min(max(float64(size)/10, 128<<20), 1<<30) }

func (m *Monitor) follow(ctx context.Context, told int, changed func(int, string)) {
	for ctx.Err() == nil {
		step := m.now()
		for range samplesPerStep {
			time.Sleep(samplePeriod)
			demand := m.machine.Demand()
			m.mu.Lock()
			m.total += demand * time.Since(m.sampled).Seconds()
			m.sampled = time.Now()
			m.mu.Unlock()
		}
		m.adapt(m.demandSince(step))
		m.followLimits()
		if level, bound := m.boundedLevel(); level != told && ctx.Err() == nil {
			told = level
			changed(level, bound)
		}
	}
}

func (m *Monitor) adapt(demand float64) {
	m.mu.Lock()
	level, visiting, filled := m.level, m.visiting, m.filled
	m.mu.Unlock()
	// A lowering takes effect only as visits end.
	if !m.fixed && visiting <= level {
		next := m.nextLevel(level, demand, filled)
		level, m.added = next, append(m.added[1:], max(0, next-level))
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.demand, m.level, m.filled = demand, level, m.visiting >= level
}

// nextLevel is lower when the cores are crowded or memory is short, and higher when visits only wait.
func (m *Monitor) nextLevel(level int, demand float64, filled bool) int {
	available, size := m.machine.Memory()
	spare, next, young := float64(available)-reserve(size), level, 0
	for _, places := range m.added {
		young += places
	}
	switch {
	case spare < 0:
		return max(1, level*3/4)
	case demand > crowded:
		return max(min(level, m.cores), int(float64(level)*max(0.5, crowded/demand)))
	case demand < roomy && filled:
		places := max(0, int(spare/memoryPerVisit)-young)
		next += min(level/4+1, m.Most()-level, places/2)
	}
	if usual := usualPerCore * m.cores; next > usual {
		return max(usual, min(next, m.affordableLevel(level, young)))
	}
	return next
}

// affordableLevel is the level that would use memoryPerCore. Young places have yet to take their memory, so they prove nothing.
func (m *Monitor) affordableLevel(level, young int) int {
	factor := float64(memoryPerCore*m.cores) / float64(max(m.machine.Used(), memoryPerVisit))
	if factor < 1 {
		return int(float64(level) * factor)
	}
	return max(level, int(float64(level-young)*factor))
}

// Most returns the highest level that there will ever be.
func (m *Monitor) Most() int {
	if m.fixed {
		m.mu.Lock()
		defer m.mu.Unlock()
		return m.level
	}
	return mostPerCore * m.cores
}

// Demand returns the number of tasks that wanted each core in the last second.
func (m *Monitor) Demand() float64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.demand
}

// Slowdown returns the factor by which a visit that begins now should stretch its time limits.
func (m *Monitor) Slowdown() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.slowdownAt(m.demand)
}

// slowdownAt leaves out a task for each visit, since the usual waits allow for that much. It needs the lock.
func (m *Monitor) slowdownAt(demand float64) int {
	excess := demand - float64(min(m.visiting, usualPerCore*m.cores))/float64(m.cores)
	return int(min(max(1, math.Ceil(excess/strained)), maxSlowdown))
}

// A mark is a moment in a Monitor's record.
type mark struct {
	total float64
	at    time.Time
}

func (m *Monitor) now() mark {
	m.mu.Lock()
	defer m.mu.Unlock()
	return mark{m.total, m.sampled}
}

func (m *Monitor) demandSince(then mark) float64 {
	now := m.now()
	if !now.at.After(then.at) {
		return m.Demand()
	}
	return (now.total - then.total) / now.at.Sub(then.at).Seconds()
}

// Strain is the load that a visit met.
type Strain struct {
	// Starved says that the machine may be to blame for a timeout.
	Starved bool
	// Slowdown is the factor by which its waits should have been stretched.
	Slowdown int
}

// Begin counts a visit, until end is called.
func (m *Monitor) Begin() (end func() Strain) {
	began := m.now()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.visiting++
	m.filled = m.filled || m.visiting >= m.level
	return func() Strain {
		demand := m.demandSince(began)
		m.mu.Lock()
		defer m.mu.Unlock()
		met := Strain{demand > strained, m.slowdownAt(demand)}
		m.visiting--
		return met
	}
}
