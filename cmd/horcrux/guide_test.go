//go:build unix

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/testenv"
	"horcrux/internal/testenv/guide"
	"horcrux/internal/testenv/samples"
)

func TestGuide(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	site, err := samples.Start()
	if err != nil {
		t.Fatal(err)
	}
	defer site.Close()
	browser, err := chrome.FindHeadless("")
	if err != nil {
		t.Fatal(err)
	}
	nasPort, err := testenv.FreePort()
	if err != nil {
		t.Fatal(err)
	}
	folder, laptop := t.TempDir(), newWorkstation(t)
	for name, content := range map[string]string{
		"Chrome Passwords.csv": "name,url,username,password,note\nexample.com," + site.URL("form") + ",alice,open sesame,\n",
		"cert.pem":             site.Certificate,
		"chrome":               loopbackChrome(browser),
	} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	vps, vpsCode := laptop.server()
	friend, friendCode := laptop.server()
	codes := map[string]string{"vps.example": vpsCode, "friend.example": friendCode}
	standIns := strings.NewReplacer(
		"https://nas.example:7420", fmt.Sprint("https://127.0.0.1:", nasPort), "--listen :7420", fmt.Sprint("--listen 127.0.0.1:", nasPort),
		"https://vps.example:7420", vps, "https://friend.example:7420", friend, "https://example.com/", site.URL("form"),
		"--headless", "--headless --chrome=./chrome --trust-cert=cert.pem", "horcrux init", "horcrux init "+strings.Join(quickVault, " "),
	)
	defer laptop.run("", "lock")

	machines := map[string]*workstation{"laptop": laptop}
	for _, step := range guide.Read(t, "../../docs/horcrux/guide.md") {
		if machines[step.Machine] == nil {
			machines[step.Machine] = newWorkstation(t)
		}
		shell := guide.Shell{Dir: folder, Env: machines[step.Machine].env, StandIns: standIns}
		for host, code := range codes {
			if strings.Contains(step.Command, host) {
				shell.Env = append(shell.Env, "HORCRUX_PAIRING_CODE="+code)
			}
		}
		if output := shell.Run(t, step); step.Command == "horcrux serve pair" {
			codes["nas.example"] = strings.TrimSpace(output)
		} else if strings.Contains(output, "warning") {
			t.Errorf("%s:\n%s", step.Command, output)
		}
	}
	if !site.Got(samples.Sample{Name: "form"}, "open sesame") {
		t.Error("the imported password did not reach the site")
	}
}

// loopbackChrome is a script that starts a browser which cannot leave this machine.
func loopbackChrome(browser string) string {
	return fmt.Sprintf("#!/bin/sh\nexec %q --no-proxy-server '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE *.localhost' \"$@\"\n", browser)
}
