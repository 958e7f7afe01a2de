package load

import (
	"os"
	"runtime"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

type linux struct {
	proc   procfs.FS
	groups cgroups
	cores  busyCores

	read      time.Time
	cpuBefore cpuUse
	// memoryKills is the count at the last call of Shortage.
	memoryKills float64
}

// ThisMachine reads the load of the machine, and of the container, that the process runs in.
func ThisMachine() Machine {
	proc, _ := procfs.NewDefaultFS()
	groups := findCgroups(os.DirFS("/"))
	return &linux{proc: proc, groups: groups, memoryKills: groups.memoryKills()}
}

func (l *linux) Demand() float64 {
	use, elapsed := l.groups.cpu(), time.Since(l.read)
	demand := use.demandSince(l.cpuBefore, elapsed)
	l.cpuBefore, l.read = use, time.Now()

	stat, err := l.proc.Stat()
	if err != nil || stat.ProcessesRunning == 0 || len(stat.CPU) == 0 { // as in a sandbox such as gVisor
		return max(demand, l.cores.Demand())
	}
	waiting := float64(stat.ProcessesRunning-1) / float64(len(stat.CPU)) // less the task that asks
	if runtime.NumCPU() < len(stat.CPU) {
		// The count is of all cores, and the process is confined to some.
		return max(demand, waiting, l.cores.demandAfter(allowedTimes(stat)))
	}
	return max(demand, waiting)
}

// allowedTimes returns the seconds that the process's cores have spent busy and idle.
func allowedTimes(stat procfs.Stat) (busy, idle float64) {
	var allowed unix.CPUSet
	_ = unix.SchedGetaffinity(0, &allowed)
	for core, times := range stat.CPU {
		if allowed.IsSet(int(core)) {
			busy, idle = busy+times.User+times.Nice+times.System, idle+times.Idle
		}
	}
	return busy, idle
}

func (l *linux) Memory() (available, size uint64) { return l.groups.memory(hostMemory()) }

// Used adds up proportional set sizes, which count once what Chrome's processes share.
func (l *linux) Used() (bytes uint64) {
	processes, _ := l.proc.AllProcs()
	children := map[int][]procfs.Proc{}
	for _, process := range processes {
		if stat, err := process.Stat(); err == nil {
			children[stat.PPID] = append(children[stat.PPID], process)
		}
	}
	self, _ := l.proc.Self()
	for family := []procfs.Proc{self}; len(family) > 0; family = append(family[1:], children[family[0].PID]...) {
		if memory, err := family[0].ProcSMapsRollup(); err == nil {
			bytes += memory.Pss
		} else if status, err := family[0].NewStatus(); err == nil { // Chrome's sandbox hides the former
			bytes += status.RssAnon
		}
	}
	return bytes
}
