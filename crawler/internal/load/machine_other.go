//go:build !linux

package load

type host struct{ busyCores }

// ThisMachine reads the load of the machine that the process runs on.
func ThisMachine() Machine { return new(host) }

func (*host) Memory() (available, size uint64) { return hostMemory() }

func (*host) Used() uint64 { return 0 }

func (*host) Capacity() Capacity { return unlimited }

func (*host) Shortage() error { return hostShortage() }
