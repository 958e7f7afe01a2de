//go:build unix && !linux && !darwin

package dumps

import "errors"

func denyDebuggers() error { return errors.ErrUnsupported }

func pinMemory() []string { return []string{"keys could be written to swap"} }
