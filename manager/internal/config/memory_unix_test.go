//go:build unix

package config

import "testing"

func TestFreeMemoryIsTheTightestLimit(t *testing.T) {
	files := map[string]string{"/proc/meminfo": "MemTotal: 9000 kB\nMemAvailable:   3000 kB\nSwapFree: 1000 kB\n"}
	expect := func(want uint64) {
		t.Helper()
		if got := linuxFreeMemory(func(path string) string { return files[path] }); got != want {
			t.Errorf("got %d, want %d", got, want)
		}
	}
	expect(4000 << 10)
	files["/proc/self/cgroup"], files["/sys/fs/cgroup/user/shell/memory.max"] = "0::/user/shell\n", "max\n"
	expect(4000 << 10)
	files["/sys/fs/cgroup/user/memory.max"] = "500\n"
	expect(500)
}

func TestACostBeyondAnyMachineIsAnError(t *testing.T) {
	if (KDF{MemoryMiB: 1 << 30}).CheckMemory() == nil || (KDF{MemoryMiB: 1}).CheckMemory() != nil {
		t.Error("memory is misjudged")
	}
}
