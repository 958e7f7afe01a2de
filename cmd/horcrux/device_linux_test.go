package main

import (
	"strings"
	"testing"
)

func TestATerminalAsksAboutWhatARevokedDeviceSetUp(t *testing.T) {
	w := newQuickWorkstation(t)
	w.run("", "kit", "--name", "mine")
	w.run("", "kit", "--name", "his")
	own := strings.Fields(strings.Split(w.run("", "device", "list"), "\n")[1])[0]
	w.converse([]string{"Master password: ", testPassword + "\r", "[y/N] ", "y\r", "[y/N] ", "\r"}, "device", "revoke", own)
	if listed := w.run("", "device", "list"); !strings.Contains(listed, "\nmine ") || strings.Contains(listed, "\nhis ") {
		t.Errorf("after a yes and a bare Enter, the list is:\n%s", listed)
	}
}
