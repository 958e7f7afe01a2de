//go:build unix && !linux && !darwin

package socket

import "errors"

func peerUser(uintptr) (string, error) { return "", errors.ErrUnsupported }
