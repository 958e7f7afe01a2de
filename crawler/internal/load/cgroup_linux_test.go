package load

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"testing/fstest"
	"time"
)

func files(namesAndTexts ...string) fstest.MapFS {
	root := fstest.MapFS{}
	for i := 0; i < len(namesAndTexts); i += 2 {
		root[namesAndTexts[i]] = &fstest.MapFile{Data: []byte(namesAndTexts[i+1] + "\n")}
	}
	return root
}

func TestAContainersLimitsCount(t *testing.T) {
	const top = "sys/fs/cgroup/"
	for name, root := range map[string]fstest.MapFS{
		"version 2, limited further up": files("proc/self/cgroup", "0::/pod/worker",
			top+"pod/worker/memory.max", "max", top+"pod/worker/cpu.max", "max 100000",
			top+"pod/memory.max", "1000", top+"pod/memory.current", "900", top+"pod/memory.stat", "anon 600\ninactive_file 300",
			top+"pod/worker/memory.events", "oom 3\noom_kill 2", top+"pod/memory.events", "oom_kill 9",
			top+"pod/worker/pids.max", "max", top+"pod/pids.max", "300", top+"pod/pids.current", "280",
			top+"pod/cpu.max", "200000 100000", top+"pod/cpu.stat", "nr_periods 10\nnr_throttled 10\nthrottled_usec 6000000"),
		"version 1, seen from inside": files("proc/self/cgroup", "4:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n8:pids:/docker/a",
			top+"memory/memory.oom_control", "under_oom 0\noom_kill 2", top+"pids/pids.max", "300", top+"pids/pids.current", "280",
			top+"memory/memory.limit_in_bytes", "1000", top+"memory/memory.usage_in_bytes", "900", top+"memory/memory.stat", "inactive_file 1\ntotal_inactive_file 300",
			top+"cpu,cpuacct/cpu.cfs_quota_us", "200000", top+"cpu,cpuacct/cpu.cfs_period_us", "100000",
			top+"cpu,cpuacct/cpu.stat", "nr_periods 10\nnr_throttled 10\nthrottled_time 6000000000"),
	} {
		groups := findCgroups(root)
		if available, size := groups.memory(5000, 8000); available != 400 || size != 1000 {
			t.Errorf("%s: %d of %d bytes are available", name, available, size)
		}
		if demand := groups.cpu().demandSince(cpuUse{cores: 2}, time.Second); demand != roomy+3 {
			t.Errorf("%s: the demand is %v", name, demand)
		}
		machine := &linux{groups: groups}
		for _, want := range []string{"killed for lack of memory", "280 of the 300 processes"} {
			if shortage := fmt.Sprint(machine.Shortage()); !strings.Contains(shortage, want) {
				t.Errorf("%s: the shortage is %s, want %q", name, shortage, want)
			}
		}
		if capacity := machine.Capacity(); capacity.Visits != 5 {
			t.Errorf("%s: %+v", name, capacity)
		}
	}
	none := findCgroups(files("proc/self/cgroup", "1:cpu:/\n0::/", top+"cpu/cpu.cfs_quota_us", "-1", top+"cpu/cpu.cfs_period_us", "100000"))
	if available, size := none.memory(5000, 8000); available != 5000 || size != 8000 || none.cpu().cores != 0 {
		t.Errorf("with no limit: %d of %d bytes, %+v", available, size, none.cpu())
	}
}

func TestThisMachineSeesAChildsMemory(t *testing.T) {
	machine := ThisMachine()
	before := machine.Used()
	// Given no newline, tail keeps all that it reads.
	child := exec.Command("tail", "-n", "1")
	input, _ := child.StdinPipe()
	if err := child.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = input.Close(), child.Wait() }()
	for block, n := make([]byte, 1<<20), 0; n < 64; n++ {
		_, _ = input.Write(block)
	}
	if available, size := machine.Memory(); machine.Used() < before+48<<20 || available == 0 || available > size || machine.Demand() < 0 {
		t.Errorf("used %d bytes and then %d; %d of %d are available", before, machine.Used(), available, size)
	}
}
