package config

import "fmt"

// spareMiB is what the runtime needs beside Argon2id's block.
const spareMiB = 16

// CheckMemory fails if Stretch would run out of memory, which Go cannot recover from.
func (k KDF) CheckMemory() error {
	if !canAllocate(uint64(k.MemoryMiB+spareMiB) << 20) {
		return fmt.Errorf("key derivation takes %d MiB, and this machine has not that much memory free", k.MemoryMiB)
	}
	return nil
}
