package dumps

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestNoDebuggerMayAttach(t *testing.T) {
	exposure := Forbid()
	if dumpable, err := unix.PrctlRetInt(unix.PR_GET_DUMPABLE, 0, 0, 0, 0); exposure != nil || dumpable != 0 || err != nil {
		t.Errorf("the process is still dumpable: %v, %v", exposure, err)
	}
}

var testKey []byte

func TestAKeyOnTheHeapIsPinnedUnlessTheSystemRefuses(t *testing.T) {
	testKey = []byte("plum gravel otter saxophone")
	t.Cleanup(func() { _ = unix.Munlockall() })
	if err := pinHeap(); err == unix.ENOMEM || err == unix.EPERM { //nolint:errorlint // a bare errno
		if !strings.Contains(fmt.Sprint(pinMemory()), "swap") && !isPinned(t, testKey) {
			t.Error("a refusal is not reported")
		}
	} else if err != nil || !isPinned(t, testKey) {
		t.Errorf("the key is not pinned: %v", err)
	}
}

func isPinned(t *testing.T, data []byte) bool {
	address, inside := uint64(uintptr(unsafe.Pointer(&data[0]))), false
	mappings, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(mappings)) {
		var start, end uint64
		if n, _ := fmt.Sscanf(line, "%x-%x", &start, &end); n == 2 {
			inside = start <= address && address < end
		} else if inside && strings.HasPrefix(line, "VmFlags:") {
			return strings.Contains(line, " lo ")
		}
	}
	return false
}
