package guard

import (
	"net"
	"os"
	"syscall"
	"testing"
)

func TestRefused(t *testing.T) {
	for errno, want := range map[syscall.Errno]bool{syscall.ECONNREFUSED: true, 10061: true, syscall.ETIMEDOUT: false, 10060: false} {
		if got := Refused(&net.OpError{Op: "dial", Err: os.NewSyscallError("connectex", errno)}); got != want {
			t.Errorf("error %d: got %v", errno, got)
		}
	}
}
