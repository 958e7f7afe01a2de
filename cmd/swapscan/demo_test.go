package main

import (
	"os/exec"
	"regexp"
	"testing"

	"horcrux/internal/samples"
)

func TestDemo(t *testing.T) {
	demo := exec.Command("swapscan", "demo", "--concurrency", "5")
	demo.Dir = t.TempDir()
	output, err := demo.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for _, sample := range samples.Demo() {
		outcome := string(sample.Reason)
		if sample.Result != "" {
			outcome = describeVerdict(string(sample.Result), sample.Usable)
		}
		if !regexp.MustCompile(`//` + sample.Name + `\.localhost:\d+/ +` + string(sample.Reason.Status()) + ` +` + outcome).Match(output) {
			t.Errorf("%s is not %s in:\n%s", sample.Name, outcome, output)
		}
	}
}
