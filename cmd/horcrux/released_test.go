package main

import (
	"testing"

	"horcrux/internal/testenv"
)

func TestReleasedCommandsAndFlagsRemain(t *testing.T) {
	testenv.KeepsReleasedCommands(t, rootCommand(newApp()))
}
