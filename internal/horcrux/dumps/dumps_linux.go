package dumps

import (
	"fmt"
	"os"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// denyDebuggers also stops the dumps that go to a pipe, which ignore the size limit.
func denyDebuggers() error { return unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0) }

func pinMemory() []string {
	// Under any limit, locking future memory would crash the process when it grows.
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_MEMLOCK, &limit) == nil && limit.Cur == unix.RLIM_INFINITY &&
		unix.Mlockall(unix.MCL_CURRENT|unix.MCL_FUTURE|unix.MCL_ONFAULT) == nil {
		return nil
	}
	limit.Cur = limit.Max
	_ = unix.Setrlimit(unix.RLIMIT_MEMLOCK, &limit)
	if err := pinHeap(); err != nil {
		return []string{fmt.Sprintf("keys could be written to swap (%v): raise 'ulimit -l' to 8192", err)}
	}
	return nil
}

// heapSample has its target on the heap, since it is a global.
var heapSample *int

// pinHeap locks the heap's pages that are in use now. Go never moves an object
// on the heap, so the keys stay in them, whichever library holds a copy.
func pinHeap() error {
	const heapReach = 1 << 32 // the heap grows in one run of addresses
	maps, err := os.ReadFile("/proc/self/maps")
	if err != nil {
		return err
	}
	heapSample = new(int)
	sample, page := uint64(uintptr(unsafe.Pointer(heapSample))), uint64(os.Getpagesize())
	for line := range strings.Lines(string(maps)) {
		var start, end uint64
		var access string
		if _, err := fmt.Sscanf(line, "%x-%x %s", &start, &end, &access); err != nil {
			return err
		}
		if access != "rw-p" || max(end, sample)-min(start, sample) > heapReach {
			continue
		}
		resident := make([]byte, (end-start)/page)
		if _, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(start), uintptr(end-start), uintptr(unsafe.Pointer(&resident[0]))); errno != 0 {
			return errno
		}
		for i, state := range resident {
			if state&1 == 0 {
				continue
			}
			if _, _, errno := unix.Syscall(unix.SYS_MLOCK, uintptr(start+uint64(i)*page), uintptr(page), 0); errno != 0 {
				return errno
			}
		}
	}
	return nil
}
