package config

import "golang.org/x/sys/windows"

// canAllocate commits untouched pages, which Windows refuses if it could not back them.
func canAllocate(bytes uint64) bool {
	block, err := windows.VirtualAlloc(0, uintptr(bytes), windows.MEM_RESERVE|windows.MEM_COMMIT, windows.PAGE_READWRITE)
	return err == nil && windows.VirtualFree(block, 0, windows.MEM_RELEASE) == nil
}
