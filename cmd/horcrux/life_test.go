package main

import (
	"bufio"
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"horcrux/internal/cli"
	"horcrux/internal/testenv"
)

var lives = flag.Int("lives", 4, "up to which seed TestMoreHistoriesOfAnOwner runs")

// life is an owner with three devices, who does what the hints say. No more keystores than can be spared are ever away or behind.
type life struct {
	*testing.T
	*rand.Rand
	root      string
	diary     []string
	passwords []string // newest last
	keystores []string
	threshold int
	format    int
	made      int // names new folders, sites and values

	values  map[string]string // of each site, as acknowledged
	earlier map[string]string // what undo would bring back
	trashed map[string]string
	away    string          // a keystore that is moved aside
	behind  map[string]bool // keystores that were wiped or restored, and are not yet repaired
}

func TestAnOwnersLife(t *testing.T) { live(t, 0, 1) }

func TestMoreHistoriesOfAnOwner(t *testing.T) { live(t, 1, *lives) }

func live(t *testing.T, firstSeed, endSeed int) {
	testenv.SkipIfQuick(t)
	for seed := firstSeed; seed < endSeed; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			l := &life{
				T: t, Rand: rand.New(rand.NewPCG(uint64(seed), 0)), root: testenv.MemoryDir(t), passwords: []string{testPassword}, threshold: 2,
				values: map[string]string{}, earlier: map[string]string{}, trashed: map[string]string{}, behind: map[string]bool{},
			}
			l.begin(1 + seed%2)
			for range 70 {
				l.step(fmt.Sprint("device", l.IntN(3)))
			}
			l.end()
		})
	}
}

func (l *life) path(name string) string { return filepath.Join(l.root, name) }

func (l *life) fresh(prefix string) string {
	l.made++
	return fmt.Sprint(prefix, l.made)
}

func (l *life) check(err error) {
	l.Helper()
	if err != nil {
		l.Fatalf("%v\n%s", err, strings.Join(l.diary[max(0, len(l.diary)-25):], "\n"))
	}
}

// outcome is how one command ended.
type outcome struct {
	code           int
	stdout, stderr string
}

// once runs a command in this process, which is many times quicker than starting one.
func (l *life) once(device, password, stdin string, args ...string) (o outcome) {
	l.Setenv("HORCRUX_HOME", l.path(device))
	l.Setenv("HORCRUX_PASSWORD_FILE", l.path("password"))
	l.check(os.WriteFile(l.path("password"), []byte(password), 0o600))
	var stdout, stderr bytes.Buffer
	a := newApp()
	a.stdin, a.stdout, a.stderr = bufio.NewReader(strings.NewReader(stdin)), &stdout, &stderr
	command := rootCommand(a)
	command.SetArgs(args)
	command.SetErr(&stderr)
	o.code = cli.Run(command)
	o.stdout, o.stderr = stdout.String(), stderr.String()
	l.diary = append(l.diary, strings.ReplaceAll(fmt.Sprintf("%s %v: %d %.200s", device, args, o.code, o.stderr), l.root, ""))
	return o
}

// run is once, by an owner who tries earlier passwords and joins again when told to.
func (l *life) run(device, stdin string, args ...string) outcome {
	current := l.passwords[len(l.passwords)-1]
	o := l.once(device, current, stdin, args...)
	// Only format 1 may leave a device behind.
	if config, _ := os.ReadFile(l.path(device + "/config.json")); o.code == exitStale && bytes.Contains(config, []byte(`"format": 1`)) {
		l.must(l.run(device, "", "join", l.path("kit")))
		return l.once(device, current, stdin, args...)
	}
	for i := len(l.passwords) - 2; i >= 0 && o.code == exitWrongPassword; i-- {
		if o = l.once(device, l.passwords[i], stdin, args...); o.code == exitStale {
			return l.run(device, stdin, args...)
		}
	}
	return o
}

func (l *life) must(o outcome) string {
	l.Helper()
	if o.code != 0 {
		l.check(fmt.Errorf("exit %d", o.code))
	}
	return o.stdout
}

// needsAll reports whether a command that needs every keystore succeeded, as it must if they are in order.
func (l *life) needsAll(o outcome) bool {
	l.Helper()
	if (l.away != "" || len(l.behind) > 0) && (o.code == exitUnavailable || o.code == exitTampered) {
		return false
	}
	l.must(o)
	return true
}

func (l *life) saved(o outcome) bool {
	l.Helper()
	if l.format == 1 {
		return l.needsAll(o)
	}
	l.must(o)
	return true
}

func (l *life) begin(format int) {
	if l.format = format; format == 1 {
		released, _ := fs.Sub(os.DirFS("testdata"), "released/home")
		l.check(os.CopyFS(l.path("device0"), released))
		l.values["example.com"] = "second of alice"
	} else {
		l.must(l.run("device0", "", append([]string{"init"}, quickVault...)...))
	}
	// One keystore stays inside the first home, and so is restored with it.
	l.keystores = []string{l.path("device0/keystores/1"), l.path("folder2"), l.path("folder3")}
	for _, number := range []string{"2", "3"} {
		l.must(l.run("device0", "", "keystore", "replace", "dir:"+l.path("device0/keystores/"+number), "dir:"+l.path("folder"+number)))
	}
	l.must(l.run("device0", "", "grow", "--slots=97"))
	l.printKit("device0")
	l.must(l.run("device1", "", "join", l.path("kit")))
	l.must(l.run("device2", "", "join", l.path("kit")))
}

func (l *life) printKit(device string) {
	l.check(os.WriteFile(l.path("kit"), []byte(l.must(l.run(device, "", "kit"))), 0o600))
}

func (l *life) someOf(sites map[string]string) string {
	if len(sites) == 0 {
		return ""
	}
	return slices.Sorted(maps.Keys(sites))[l.IntN(len(sites))]
}

func (l *life) step(device string) {
	site, value := l.someOf(l.values), l.fresh("value")
	switch choice := l.IntN(20); {
	case choice < 3 || site == "":
		if site = l.fresh("site") + ".example"; l.saved(l.run(device, value, "add", site)) {
			l.values[site] = value
		}
	case choice < 6:
		if l.saved(l.run(device, value, "edit", site)) {
			l.earlier[site], l.values[site] = l.values[site], value
		}
		if l.format == 1 {
			clear(l.earlier)
		}
	case choice < 8:
		l.takeBack(device, site)
	case choice < 10:
		l.reads(device, site)
	case choice < 14:
		l.mishap(device)
	case choice < 17:
		l.reshare(device)
	case choice < 18:
		l.must(l.run(device, "", "join", l.path("kit")))
	case l.away != "" && len(l.behind) == 0:
		l.followHintsTooFar(device)
	default:
		l.followHints(device)
	}
}

func (l *life) reads(device, site string) {
	if got := strings.TrimSpace(l.must(l.run(device, "", "get", site))); got != l.values[site] {
		l.check(fmt.Errorf("%s is %q, and %q was acknowledged", site, got, l.values[site]))
	}
}

func (l *life) takeBack(device, site string) {
	switch gone := l.someOf(l.trashed); {
	case l.earlier[site] != "":
		l.must(l.run(device, "", "undo", site))
		l.earlier[site], l.values[site] = l.values[site], l.earlier[site]
	case gone != "":
		l.must(l.run(device, "", "restore", gone))
		l.values[gone] = l.trashed[gone]
		delete(l.trashed, gone)
	case l.format > 1 && l.IntN(2) == 0:
		l.must(l.run(device, "", "trash", site))
		l.trashed[site] = l.values[site]
		delete(l.values, site)
	case l.needsAll(l.run(device, "", "rm", site)):
		delete(l.values, site)
	}
}

// mishap ends an outage, or else begins one, or backs up or restores a home or a keystore.
func (l *life) mishap(device string) {
	keystore := l.keystores[l.IntN(len(l.keystores))]
	// A change that waits has only as many copies as the threshold, so fewer than that may be lost.
	spare := min(len(l.keystores)-l.threshold, l.threshold-1) > len(l.behind)
	switch choice := l.IntN(5); {
	case l.away != "":
		l.endOutage()
	case choice == 0 && spare && !l.behind[keystore]:
		l.away = keystore
		l.check(os.Rename(keystore, l.path("away")))
		if l.IntN(2) == 0 { // a drive leaves its mount point behind
			l.check(os.Mkdir(keystore, 0o700))
		}
	case choice == 1 && spare:
		l.restoreOrBackUp(keystore)
	case choice == 2 && spare:
		l.check(errors.Join(os.RemoveAll(keystore), os.Mkdir(keystore, 0o700)))
		l.behind[keystore] = true
	case spare || device != "device0":
		l.restoreOrBackUp(l.path(device))
	}
	l.diary = append(l.diary, strings.ReplaceAll(fmt.Sprintf("away: %s; behind: %v", l.away, l.behind), l.root, ""))
}

func (l *life) endOutage() {
	if l.away != "" {
		if files, _ := os.ReadDir(l.away); len(files) > 0 {
			l.check(fmt.Errorf("%s was written into the mount point %s", files[0].Name(), l.away))
		}
		l.check(errors.Join(os.RemoveAll(l.away), os.Rename(l.path("away"), l.away)))
	}
	l.away = ""
}

func (l *life) restoreOrBackUp(dir string) {
	backup := l.path("backup of " + strings.ReplaceAll(strings.TrimPrefix(dir, l.root), string(filepath.Separator), " "))
	if _, err := os.Stat(backup); err != nil {
		l.check(os.CopyFS(backup, os.DirFS(dir)))
		return
	}
	l.diary = append(l.diary, "restored "+filepath.Base(dir))
	l.check(errors.Join(os.RemoveAll(dir), os.Rename(backup, dir)))
	for _, keystore := range l.keystores {
		if keystore == dir || strings.HasPrefix(keystore, dir+string(filepath.Separator)) {
			l.behind[keystore] = true
		}
	}
}

func (l *life) reshare(device string) {
	keystores, threshold, passwords, format := slices.Clone(l.keystores), l.threshold, l.passwords, l.format
	// The first two keystores stay, so that every kit and backup knows one that is left.
	last, added, args := len(keystores)-1, l.path(l.fresh("folder")+"x"), []string{"reshare"}
	switch choice := l.IntN(7); {
	case choice == 0 && len(keystores) < 5:
		keystores, threshold = append(keystores, added), 2+l.IntN(2)
		args = []string{"keystore", "add", "dir:" + added, fmt.Sprint("--threshold=", threshold)}
	case choice == 1 && len(keystores) > 3:
		args, keystores, threshold = []string{"keystore", "remove", "dir:" + keystores[last], "--threshold=2"}, keystores[:last], 2
	case choice == 2:
		args, keystores[last] = []string{"keystore", "replace", "dir:" + keystores[last], "dir:" + added}, added
	case choice == 3:
		passwords = append(slices.Clone(passwords), testPassword+l.fresh(" number "))
		args = []string{"passwd"}
	case choice == 4 && format == 1:
		args, format = []string{"upgrade"}, 2
	case choice == 4:
		name := l.fresh("spare")
		l.must(l.run(device, "", "kit", "--name", name))
		args = []string{"device", "revoke", name}
	}
	o := l.run(device, passwords[len(passwords)-1], args...)
	if !l.needsAll(o) {
		return
	}
	if !slices.Contains(keystores, l.away) {
		l.endOutage()
	}
	l.keystores, l.threshold, l.passwords, l.format = keystores, threshold, passwords, format
	if clear(l.behind); strings.Contains(o.stderr, "kits no longer work") {
		l.printKit(device)
	}
}

// followHints runs the repair whenever any output names it.
func (l *life) followHints(device string) {
	o := l.run(device, "", []string{"status", "fsck"}[l.IntN(2)])
	if strings.Contains(o.stderr, "--accept-loss") {
		l.check(errors.New("the owner was told to accept a loss"))
	}
	if strings.Contains(o.stdout+o.stderr, "horcrux fsck --repair") {
		l.must(l.run(device, "", "fsck", "--repair"))
		l.forgetOutage()
		clear(l.behind)
	}
}

// followHintsTooFar damages a keystore while another is away, and runs every repair that a hint names. None may give anything up.
func (l *life) followHintsTooFar(device string) {
	damaged := l.keystores[(slices.Index(l.keystores, l.away)+1)%len(l.keystores)]
	files, _ := filepath.Glob(filepath.Join(damaged, "*.slots"))
	for _, file := range files {
		l.check(os.Truncate(file, 0))
	}
	l.behind[damaged] = true
	if o := l.run(device, "", "fsck"); o.code == exitTampered && !strings.Contains(o.stderr, "hint: mount or bring back") {
		l.check(errors.New("the first hint was not to bring the keystore back"))
	}
	for _, args := range [][]string{{"fsck", "--repair"}, {"fsck", "--repair", "--accept-loss"}} {
		if l.run(device, "", args...).code == 0 { // it had enough without
			l.forgetOutage()
		}
	}
	l.endOutage()
	l.followHints(device)
}

// forgetOutage drops a folder that was away, since a repair has made it anew.
func (l *life) forgetOutage() {
	l.check(os.RemoveAll(l.path("away")))
	l.away = ""
}

// end loses as many keystores as can be spared, and reads everything on each device and from the kit.
func (l *life) end() {
	l.endOutage()
	l.followHints("device1")
	l.must(l.run("device2", "", "fsck", "--repair"))
	for _, device := range []string{"device0", "device1"} {
		l.must(l.run(device, "", "status"))
	}
	// The kit knows the first two keystores, and one of them must be left.
	for _, keystore := range slices.Concat(l.keystores[:1], l.keystores[2:])[:len(l.keystores)-l.threshold] {
		l.check(os.RemoveAll(keystore))
	}
	l.must(l.run("recovered", "", "join", l.path("kit")))
	for site := range l.values {
		for _, device := range []string{"device0", "device1", "device2", "recovered"} {
			l.reads(device, site)
		}
	}
}
