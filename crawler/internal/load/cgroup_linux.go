package load

import (
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"
)

// cgroups reads a container's limits, in either version of Linux's control groups.
type cgroups struct {
	root fs.FS
	// The folders of the process's group and of those around it, any of which may set a limit.
	cpuFolders, memoryFolders, processFolders []string
}

func findCgroups(root fs.FS) cgroups {
	groups := cgroups{root: root}
	memberships, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(memberships)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 {
			continue
		}
		// A container may see only its own group, at the top.
		var folders []string
		for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
			folders = append(folders, path.Join("sys/fs/cgroup", fields[1], group))
			if group == "/" {
				break
			}
		}
		controllers := strings.Split(fields[1], ",")
		if fields[1] == "" || slices.Contains(controllers, "cpu") {
			groups.cpuFolders = append(groups.cpuFolders, folders...)
		}
		if fields[1] == "" || slices.Contains(controllers, "memory") {
			groups.memoryFolders = append(groups.memoryFolders, folders...)
		}
		if fields[1] == "" || slices.Contains(controllers, "pids") {
			groups.processFolders = append(groups.processFolders, folders...)
		}
	}
	return groups
}

// numbers returns the fields of a file that holds one line. A word such as "max" reads as 0.
func (g cgroups) numbers(folder, name string) (numbers [2]float64) {
	text, _ := fs.ReadFile(g.root, path.Join(folder, name))
	for i, field := range strings.SplitN(strings.TrimSpace(string(text)), " ", 2) {
		numbers[i], _ = strconv.ParseFloat(field, 64)
	}
	return numbers
}

// table returns the values of a file with a name and a number on each line.
func (g cgroups) table(folder, name string) map[string]float64 {
	text, _ := fs.ReadFile(g.root, path.Join(folder, name))
	values := map[string]float64{}
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		values[key], _ = strconv.ParseFloat(value, 64)
	}
	return values
}

// memory narrows the host's figures to the tightest limit. Files that are merely cached count as available.
func (g cgroups) memory(available, size uint64) (uint64, uint64) {
	for _, folder := range g.memoryFolders {
		limit := g.numbers(folder, "memory.max")[0] + g.numbers(folder, "memory.limit_in_bytes")[0]
		if limit <= 0 || limit >= float64(size) {
			continue
		}
		stat := g.table(folder, "memory.stat")
		used := g.numbers(folder, "memory.current")[0] + g.numbers(folder, "memory.usage_in_bytes")[0] - max(stat["inactive_file"], stat["total_inactive_file"])
		available, size = min(available, uint64(max(0, limit-used))), uint64(limit)
	}
	return available, size
}

// memoryKills counts the processes of the innermost group that the kernel has killed for lack of memory.
func (g cgroups) memoryKills() float64 {
	for _, folder := range g.memoryFolders {
		for _, name := range []string{"memory.events", "memory.oom_control"} {
			if kills, counted := g.table(folder, name)["oom_kill"]; counted {
				return kills
			}
		}
	}
	return 0
}

// processes returns the use of the limit that has the least left. The limit is zero if there is none.
func (g cgroups) processes() (running, limit int) {
	for _, folder := range g.processFolders {
		most := int(g.numbers(folder, "pids.max")[0])
		if most == 0 {
			continue
		}
		if now := int(g.numbers(folder, "pids.current")[0]); limit == 0 || most-now < limit-running {
			running, limit = now, most
		}
	}
	return running, limit
}

// cpuUse is the tightest quota of CPU, and how it has held the group back so far.
type cpuUse struct {
	cores float64 // zero for no quota
	// periods counts those of the quota, and throttledPeriods those in which it ran out.
	periods, throttledPeriods float64
	throttled                 time.Duration
}

func (g cgroups) cpu() (use cpuUse) {
	for _, folder := range g.cpuFolders {
		quota := g.numbers(folder, "cpu.max")
		if quota[1] == 0 {
			quota = [2]float64{g.numbers(folder, "cpu.cfs_quota_us")[0], g.numbers(folder, "cpu.cfs_period_us")[0]}
		}
		if cores := quota[0] / quota[1]; quota[0] > 0 && (use.cores == 0 || cores < use.cores) {
			stat := g.table(folder, "cpu.stat")
			use = cpuUse{cores, stat["nr_periods"], stat["nr_throttled"], time.Duration(1000*stat["throttled_usec"] + stat["throttled_time"])}
		}
	}
	return use
}

// demandSince counts a quota that runs out as full cores, and adds the tasks that then waited.
// Those are in no run queue, so the machine looks idle.
func (use cpuUse) demandSince(before cpuUse, elapsed time.Duration) float64 {
	if use.periods <= before.periods || before.cores == 0 {
		return 0
	}
	ranOut := (use.throttledPeriods - before.throttledPeriods) / (use.periods - before.periods)
	return roomy*ranOut + float64(use.throttled-before.throttled)/float64(elapsed)/use.cores
}
