package load

import (
	"errors"
	"fmt"
	"math"
	"os"

	"golang.org/x/sys/unix"
)

// What a worker or its Chrome needs when idle, and for each large site. Linux counts a thread as a process.
const (
	idleDescriptors, descriptorsPerVisit = 128, 64
	idleProcesses, processesPerVisit     = 128, 32
	// dataPerProcess is what one renderer may need.
	dataPerProcess = 2 << 30
)

// Capacity goes by this process's limits, which Chrome inherits.
func (l *linux) Capacity() Capacity {
	tightest := unlimited
	consider := func(visits int, limit string) {
		if visits < tightest.Visits {
			tightest = Capacity{visits, limit}
		}
	}
	if files, set := limitOf(unix.RLIMIT_NOFILE); set {
		consider((files-idleDescriptors)/descriptorsPerVisit, fmt.Sprintf("a process may open only %d file descriptors (ulimit -n)", files))
	}
	if processes, set := limitOf(unix.RLIMIT_NPROC); set && os.Getuid() != 0 {
		consider((processes-idleProcesses)/processesPerVisit, fmt.Sprintf("this user may run only %d processes (ulimit -u)", processes))
	}
	if _, processes := l.groups.processes(); processes > 0 {
		consider((processes-idleProcesses)/processesPerVisit, fmt.Sprintf("the container may run only %d processes", processes))
	}
	var data unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_DATA, &data) == nil && data.Cur < dataPerProcess {
		consider(0, fmt.Sprintf("a process may use only %d MB of memory (ulimit -d)", data.Cur>>20))
	}
	return tightest
}

func limitOf(resource int) (limit int, set bool) {
	var limits unix.Rlimit
	err := unix.Getrlimit(resource, &limits)
	return int(limits.Cur), err == nil && limits.Cur < math.MaxInt32
}

func (l *linux) Shortage() error {
	before := l.memoryKills
	if l.memoryKills = l.groups.memoryKills(); l.memoryKills > before {
		return errors.New("a process was killed for lack of memory")
	}
	if running, limit := l.groups.processes(); limit > 0 && limit-running < processesPerVisit {
		return fmt.Errorf("the container runs %d of the %d processes that it may", running, limit)
	}
	return hostShortage()
}
