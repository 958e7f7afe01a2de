//go:build unix

package prompt

import (
	"errors"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

func open() (device *os.File, screen io.Writer, err error) {
	device, err = os.OpenFile("/dev/tty", os.O_RDWR, 0)
	return device, device, err
}

func canMarkPastes() bool { return os.Getenv("TERM") != "dumb" }

// inputWithin uses select, since macOS cannot poll /dev/tty.
func inputWithin(device *os.File, wait time.Duration) bool {
	for {
		var set unix.FdSet
		set.Set(int(device.Fd()))
		timeout := unix.NsecToTimeval(wait.Nanoseconds())
		ready, err := unix.Select(int(device.Fd())+1, &set, nil, nil, &timeout)
		if !errors.Is(err, unix.EINTR) {
			return ready > 0
		}
	}
}
