//go:build unix

package main

import (
	"archive/zip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"horcrux/internal/testenv"
	"horcrux/internal/testenv/guide"
	"horcrux/internal/testenv/samples"
)

func TestGuide(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	folder, site := t.TempDir(), startSamples(t).URL("plain-http")
	writeZip(t, filepath.Join(folder, "top-1m.csv.zip"), "top-1m.csv", "1,"+site+"\n")
	standIns := strings.NewReplacer("postgres://swapscan@db.example.org/scans", "'"+testenv.PostgresURL(t)+"'", "--contact", "--loopback-only --contact")

	machines := map[string]*guide.Shell{}
	for _, step := range guide.Read(t, "../../docs/swapscan/guide.md") {
		if machines[step.Machine] == nil {
			machines[step.Machine] = &guide.Shell{Dir: folder, Env: append(os.Environ(), "GORACE=atexit_sleep_ms=0"), StandIns: standIns}
		}
		if strings.HasPrefix(step.Command, "swapscan label") {
			labelSample(t, filepath.Join(folder, "swapscan-demo"))
		}
		output := machines[step.Machine].Run(t, step)
		if step.Command == "swapscan demo" {
			checkDemo(t, output)
		}
	}
	for _, path := range []string{"swapscan-demo/published/sites.csv", "december/sites.csv"} {
		if sites, err := os.ReadFile(filepath.Join(folder, path)); err != nil || !strings.Contains(string(sites), ",tested,") {
			t.Errorf("%s: %v\n%s", path, err, sites)
		}
	}
}

// labelSample saves the files of two people who differ on one site.
func labelSample(t *testing.T, folder string) {
	blank, err := os.ReadFile(filepath.Join(folder, "sample", "labels.csv"))
	check(t, err)
	saveAs(t, filepath.Join(folder, "ann.csv"), strings.ReplaceAll(string(blank), ",,,", ",yes,ann,"))
	saveAs(t, filepath.Join(folder, "ben.csv"), strings.ReplaceAll(strings.Replace(string(blank), ",,,", ",no,ben,", 1), ",,,", ",yes,ben,"))
}

func checkDemo(t *testing.T, output string) {
	for _, sample := range samples.Demo() {
		outcome := string(sample.Reason)
		if sample.Result != "" {
			outcome = describeVerdict(string(sample.Result), sample.Usable)
		}
		if !regexp.MustCompile(`//` + sample.Name + `\.localhost:\d+/ +` + string(sample.Reason.Status()) + ` +` + outcome).MatchString(output) {
			t.Errorf("%s is not %s in:\n%s", sample.Name, outcome, output)
		}
	}
}

func writeZip(t *testing.T, path, name, content string) {
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	archive := zip.NewWriter(file)
	if err := archive.AddFS(fstest.MapFS{name: {Data: []byte(content)}}); err != nil {
		t.Fatal(err)
	}
	if err := archive.Close(); err != nil {
		t.Fatal(err)
	}
}
