//go:build !unix && !windows

package config

func canAllocate(uint64) bool { return true }
