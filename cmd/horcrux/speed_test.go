//go:build unix

package main

import (
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// Most of an unlocked get is the start of the process, and one library that builds
// tables as it loads can double that. Bytes stand in for time, which a test cannot trust.
func TestStartingAllocatesLittle(t *testing.T) {
	const budget = 1 << 20
	linked, err := exec.Command("go", "list", "-deps", ".").Output() // the tests link more
	if err != nil {
		t.Fatal(err)
	}
	start := exec.Command("horcrux", "--version")
	start.Env = append(os.Environ(), "GODEBUG=inittrace=1")
	trace, err := start.CombinedOutput()
	total := 0
	for _, line := range regexp.MustCompile(`init (\S+) .* (\d+) bytes`).FindAllStringSubmatch(string(trace), -1) {
		if bytes, _ := strconv.Atoi(line[2]); slices.Contains(strings.Fields(string(linked)), line[1]) {
			total += bytes
		}
	}
	if err != nil || total == 0 || total > budget {
		t.Errorf("packages allocate %d bytes as they load, and may %d (%v):\n%s", total, budget, err, trace)
	}
}

// bench is a built horcrux with a default vault, and a file of accounts to import.
type bench struct {
	*testing.B
	dir string
}

const benchAccounts = 5000

func newBench(b *testing.B) bench {
	r := bench{b, b.TempDir()}
	r.run("", "go", "build", "-o", r.path("horcrux"), ".")
	b.Setenv("PATH", r.dir+":"+os.Getenv("PATH"))
	b.Setenv("HORCRUX_PASSWORD_FILE", r.write("master", testPassword))
	r.write("accounts.csv", benchRows(benchAccounts))
	return r
}

func benchRows(accounts int) string {
	var rows strings.Builder
	rows.WriteString("url,username,password\n")
	for i := range accounts {
		fmt.Fprintf(&rows, "https://site%d.example/login,user%[1]d@mail.example,%s\n", i, rand.Text())
	}
	return rows.String()
}

func (r bench) path(name string) string { return filepath.Join(r.dir, name) }

func (r bench) write(name, text string) string {
	if err := os.WriteFile(r.path(name), []byte(text), 0o600); err != nil {
		r.Fatal(err)
	}
	return r.path(name)
}

func (r bench) run(stdin string, args ...string) string {
	command := exec.Command(args[0], args[1:]...)
	command.Stdin = strings.NewReader(stdin)
	out, err := command.Output()
	if err != nil {
		r.Fatalf("%v: %v", args, err)
	}
	return string(out)
}

func (r bench) newVault() {
	r.Setenv("HORCRUX_HOME", r.TempDir())
	r.run("", "horcrux", "init")
}

func BenchmarkImport(b *testing.B) {
	r := newBench(b)
	for b.Loop() {
		b.StopTimer()
		r.newVault()
		b.StartTimer()
		r.run("", "horcrux", "import", r.path("accounts.csv"))
	}
}

// BenchmarkGetBesideOthers times whole processes in turn, and reports medians. It needs pass and keepassxc-cli.
func BenchmarkGetBesideOthers(b *testing.B) {
	r := newBench(b)
	r.newVault()
	r.run("", "horcrux", "import", r.path("accounts.csv"))
	secret := r.run("", "horcrux", "get", "site7.example")
	if err := os.CopyFS(r.path("locked"), os.DirFS(os.Getenv("HORCRUX_HOME"))); err != nil {
		b.Fatal(err)
	}
	r.run("", "horcrux", "unlock")
	defer r.run("", "horcrux", "lock")

	// A key without a passphrase is the best case for pass: its agent has nothing to unwrap.
	b.Setenv("GNUPGHOME", b.TempDir())
	b.Setenv("PASSWORD_STORE_DIR", r.path("pass"))
	defer r.run("", "gpgconf", "--kill", "gpg-agent")
	r.run("", "gpg", "--batch", "--passphrase", "", "--quick-generate-key", "bench@example.com", "future-default")
	r.run("", "pass", "init", "bench@example.com")
	r.run(secret, "pass", "insert", "--echo", "site7.example")

	b.Setenv("XDG_CONFIG_HOME", r.dir)
	database, master := r.path("bench.kdbx"), testPassword+"\n"
	r.run(master+master, "keepassxc-cli", "db-create", "--set-password", database)
	r.run(master+secret, "keepassxc-cli", "add", "--password-prompt", database, "site7.example")

	contenders := map[string][]string{
		"unlocked":  {"horcrux", "get", "site7.example"},
		"locked":    {"env", "HORCRUX_HOME=" + r.path("locked"), "horcrux", "get", "site7.example"},
		"pass":      {"pass", "show", "site7.example"},
		"keepassxc": {"keepassxc-cli", "show", "--attributes", "password", database, "site7.example"},
	}
	times := map[string][]time.Duration{}
	for b.Loop() {
		for name, args := range contenders {
			start := time.Now()
			out := r.run(master, args...)
			if times[name] = append(times[name], time.Since(start)); out != secret {
				b.Fatalf("%s gave another password", name)
			}
		}
	}
	for name, took := range times {
		slices.Sort(took)
		b.ReportMetric(took[len(took)/2].Seconds()*1000, name+"-ms")
	}
	b.ReportMetric(0, "ns/op")
}

// BenchmarkImportGrowth imports one file and another of four times the size, each into a vault of twice its size.
// It reports the ratios of their CPU time and of their peak memory, which are 4 if the growth is linear.
func BenchmarkImportGrowth(b *testing.B) {
	r := newBench(b)
	measure := func(accounts int) (cpu, memory float64) {
		r.Setenv("HORCRUX_HOME", r.TempDir())
		r.run("", "horcrux", "init", "--kdf-memory", "8", "--slots", strconv.Itoa(2*accounts))
		command := exec.Command("horcrux", "import", r.write("growth.csv", benchRows(accounts)))
		if out, err := command.CombinedOutput(); err != nil {
			b.Fatalf("%v: %s", err, out)
		}
		state := command.ProcessState
		return (state.UserTime() + state.SystemTime()).Seconds(), float64(state.SysUsage().(*syscall.Rusage).Maxrss)
	}
	for b.Loop() {
		smallCPU, smallMemory := measure(benchAccounts)
		largeCPU, largeMemory := measure(4 * benchAccounts)
		b.ReportMetric(largeCPU/smallCPU, "cpu-ratio")
		b.ReportMetric(largeMemory/smallMemory, "memory-ratio")
	}
	b.ReportMetric(0, "ns/op")
}
