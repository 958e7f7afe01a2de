package load

import (
	"math"

	"github.com/shirou/gopsutil/v4/cpu"
	"github.com/shirou/gopsutil/v4/mem"
)

// hostMemory returns the machine's memory. If that cannot be read, it sets no limit.
func hostMemory() (available, size uint64) {
	memory, err := mem.VirtualMemory()
	if err != nil {
		return math.MaxInt64, math.MaxInt64
	}
	return memory.Available, memory.Total
}

// busyCores estimates demand from the share of time in which the cores were busy, where
// the system does not say how many tasks wait. As in any queue, it soars as that nears 1.
type busyCores struct{ busy, idle, share float64 }

// fullDemand is what cores that never rest count as: just starved.
const fullDemand = 1.1 * crowded

func (b *busyCores) Demand() float64 {
	times, err := cpu.Times(false)
	if err != nil || len(times) == 0 {
		return roomy
	}
	return b.demandAfter(times[0].User+times[0].Nice+times[0].System, times[0].Idle)
}

func (b *busyCores) demandAfter(busy, idle float64) float64 {
	if passed := busy - b.busy + idle - b.idle; passed > 0 {
		*b = busyCores{busy, idle, (busy - b.busy) / passed}
	}
	return b.share / (1 - b.share + 1/fullDemand)
}
