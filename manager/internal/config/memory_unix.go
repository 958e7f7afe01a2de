//go:build unix

package config

import (
	"math"
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// heapArena is the unit in which Go reserves addresses. It may take one more to align them.
const heapArena = 64 << 20

// canAllocate asks the system for untouched pages, which shows a process's limits. Linux
// grants more than it has and kills later, so there its own figures are read too.
func canAllocate(bytes uint64) bool {
	if bytes > math.MaxInt-2*heapArena {
		return false
	}
	block, err := unix.Mmap(-1, 0, int(bytes)+2*heapArena, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return false
	}
	_ = unix.Munmap(block)
	return bytes <= linuxFreeMemory(func(name string) string {
		text, _ := os.ReadFile(name)
		return string(text)
	})
}

// linuxFreeMemory is the least of the free memory with swap and the limits of the process's control groups.
func linuxFreeMemory(read func(path string) string) uint64 {
	free, meminfo := uint64(math.MaxUint64), read("/proc/meminfo")
	if available, ok := numberAfter(meminfo, "MemAvailable:"); ok {
		swap, _ := numberAfter(meminfo, "SwapFree:")
		free = (available + swap) << 10
	}
	limits := []string{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"}
	_, group, _ := strings.Cut(read("/proc/self/cgroup"), "0::")
	for group = strings.TrimSpace(group); len(group) > 1; group = path.Dir(group) {
		limits = append(limits, "/sys/fs/cgroup"+group+"/memory.max")
	}
	for _, file := range limits {
		if limit, ok := numberAfter(read(file), ""); ok {
			free = min(free, limit)
		}
	}
	return free
}

func numberAfter(text, label string) (uint64, bool) {
	_, rest, _ := strings.Cut(text, label)
	for word := range strings.FieldsSeq(rest) {
		number, err := strconv.ParseUint(word, 10, 64)
		return number, err == nil
	}
	return 0, false
}
