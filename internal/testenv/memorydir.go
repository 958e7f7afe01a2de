package testenv

import (
	"os"
	"testing"
)

// MemoryDir is t.TempDir for a test that syncs thousands of small files. Where there is a file system in memory, that costs no waiting.
func MemoryDir(t testing.TB) string {
	dir, err := os.MkdirTemp("/dev/shm", "horcrux-test-")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
