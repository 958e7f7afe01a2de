package speed

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// cost is what a command and all its descendants used.
type cost struct {
	wall, cpu time.Duration
	// memory holds samples of the summed proportional set sizes, and disk of the temporary folder, in MB.
	memory, disk []float64
	output       string
}

func measure(b *testing.B, command *exec.Cmd) (c cost) {
	// Chrome's children outlive it for a moment. Only by adopting them do we learn their CPU time.
	if err := unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); err != nil {
		b.Fatal(err)
	}
	var stdout, stderr bytes.Buffer
	temporary := b.TempDir()
	command.Env = append(command.Environ(), "TMPDIR="+temporary)
	command.Stdout, command.Stderr = &stdout, &stderr
	before, began := childrenCPU(), time.Now()
	if err := command.Start(); err != nil {
		b.Fatal(err)
	}
	done := make(chan error)
	go func() { done <- command.Wait() }()
	for {
		select {
		case <-time.After(time.Second):
			c.memory, c.disk = append(c.memory, treeMemory(strconv.Itoa(command.Process.Pid))), append(c.disk, folderSize(temporary))
		case err := <-done:
			if c.wall = time.Since(began); err != nil {
				b.Fatalf("%s: %v\n%s", command.Path, err, &stderr)
			}
			for pid := 0; pid >= 0; {
				pid, _ = unix.Wait4(-1, nil, 0, nil)
			}
			c.cpu, c.output = childrenCPU()-before, stdout.String()
			return c
		}
	}
}

func childrenCPU() time.Duration {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_CHILDREN, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func treeMemory(root string) (megabytes float64) {
	children := map[string][]string{}
	stats, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, name := range stats {
		stat, _ := os.ReadFile(name)
		if fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:])); len(fields) > 1 {
			children[fields[1]] = append(children[fields[1]], filepath.Base(filepath.Dir(name)))
		}
	}
	for queue := []string{root}; len(queue) > 0; queue = append(queue[1:], children[queue[0]]...) {
		rollup, _ := os.ReadFile("/proc/" + queue[0] + "/smaps_rollup")
		if _, rest, found := strings.Cut(string(rollup), "\nPss:"); found {
			kilobytes, _ := strconv.ParseFloat(strings.Fields(rest)[0], 64)
			megabytes += kilobytes / 1000
		}
	}
	return megabytes
}

func folderSize(folder string) (megabytes float64) {
	_ = filepath.WalkDir(folder, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil {
				megabytes += float64(info.Size()) / 1e6
			}
		}
		return nil
	})
	return megabytes
}
