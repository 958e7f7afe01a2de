package socket

import (
	"strconv"

	"golang.org/x/sys/unix"
)

func peerUser(fd uintptr) (string, error) {
	peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
	if err != nil {
		return "", err
	}
	return strconv.Itoa(int(peer.Uid)), nil
}
