package main

import (
	"testing"

	"horcrux/internal/testenv"
)

func TestEveryCommandHasAnExampleWithRealFlags(t *testing.T) {
	testenv.HasExamples(t, rootCommand(newApp()))
}

func TestTheReferenceIsCurrent(t *testing.T) { testenv.HasCurrentReference(t, "horcrux") }
