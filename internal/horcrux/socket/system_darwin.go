package socket

import (
	"strconv"

	"golang.org/x/sys/unix"
)

func peerUser(fd uintptr) (string, error) {
	peer, err := unix.GetsockoptXucred(int(fd), unix.SOL_LOCAL, unix.LOCAL_PEERCRED)
	if err != nil {
		return "", err
	}
	return strconv.Itoa(int(peer.Uid)), nil
}
