package prompt

import (
	"io"
	"os"
	"time"

	"golang.org/x/sys/windows"
)

func open() (device *os.File, screen io.Writer, err error) {
	device, err = os.OpenFile("CONIN$", os.O_RDWR, 0)
	return device, os.Stderr, err
}

func canMarkPastes() bool {
	var mode uint32
	err := windows.GetConsoleMode(windows.Handle(os.Stderr.Fd()), &mode)
	return err == nil && mode&windows.ENABLE_VIRTUAL_TERMINAL_PROCESSING != 0
}

// inputWithin counts events, of which the release of the last keys can leave two that a read would not return.
func inputWithin(device *os.File, wait time.Duration) bool {
	var events uint32
	waiting := func() bool {
		return windows.GetNumberOfConsoleInputEvents(windows.Handle(device.Fd()), &events) == nil && events > 2
	}
	if !waiting() {
		time.Sleep(wait)
	}
	return waiting()
}
