package scan

import (
	"os"
	"slices"
	"strings"
	"testing"
)

func TestEveryReasonHasOneStatusAndIsDocumented(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/swapscan/scanning.md")
	if err != nil {
		t.Fatal(err)
	}
	seen := map[Reason]bool{}
	for _, status := range Statuses {
		for _, reason := range status.Reasons() {
			if seen[reason] || reason.Status() != status {
				t.Errorf("%s belongs to two statuses", reason)
			}
			seen[reason] = true
			_, after, documented := strings.Cut(string(manual), "`"+string(reason)+"`")
			if !documented || strings.HasPrefix(after, " †") != slices.Contains(Transient, reason) {
				t.Errorf("docs/swapscan/scanning.md lacks %s, or is wrong on whether it is retried", reason)
			}
		}
	}
}
