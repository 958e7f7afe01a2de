package main

import (
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// runAsBatch gives this process SCHED_BATCH, which its browsers inherit. Chrome's threads send each other thousands
// of messages for a page. Under that policy the receiver no longer preempts the sender, and so reads several at once.
// A system that refuses only loses some speed.
func runAsBatch() {
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		if usual, err := unix.SchedGetAttr(id, 0); err == nil && usual.Policy == unix.SCHED_NORMAL {
			_ = unix.SchedSetAttr(id, &unix.SchedAttr{Policy: unix.SCHED_BATCH, Nice: usual.Nice}, 0)
		}
	}
}
