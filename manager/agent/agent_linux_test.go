package agent

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
)

func TestTheAgentKeepsItsMemoryToItself(t *testing.T) {
	home := newVault(t, "h")
	status := start(t, home)
	proc := func(name string) string {
		return string(must(os.ReadFile(fmt.Sprintf("/proc/%d/%s", status.PID, name)))(t))
	}
	if !regexp.MustCompile(`Max core file size +0 +0 `).MatchString(proc("limits")) {
		t.Error("it may dump core")
	}
	pinned, warned := regexp.MustCompile(`VmLck:\s+[1-9]`).MatchString(proc("status")), strings.Contains(fmt.Sprint(status.Exposure), "swap")
	if !pinned && !warned {
		t.Error("it has locked no memory, and does not say so")
	}
	if strings.Contains(proc("cmdline"), password) {
		t.Error("the password is an argument")
	}
}
