package clipboard

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"log"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"horcrux/internal/testenv"

	"github.com/atotto/clipboard"
)

// TestMain answers ClearCommand, as any program that calls Copy must.
func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == ClearCommand {
		if Clear(context.Background(), os.Stdin) != nil {
			os.Exit(1)
		}
		return
	}
	// The library chooses Wayland as it loads, and that would be the developer's own clipboard.
	if os.Getenv("WAYLAND_DISPLAY") != "" {
		_ = os.Unsetenv("WAYLAND_DISPLAY")
		log.Fatal(syscall.Exec("/proc/self/exe", os.Args, os.Environ()))
	}
	m.Run()
}

// startDisplay gives the test a real X clipboard of its own.
func startDisplay(t *testing.T) {
	t.Helper()
	testenv.SkipIfQuick(t)
	server := exec.Command("Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset", "-screen", "0", "8x8x8")
	out, err := server.StdoutPipe()
	if err == nil {
		err = server.Start()
	}
	if err != nil {
		t.Fatalf("this test needs xvfb and xclip: %v", err)
	}
	t.Cleanup(func() {
		_ = server.Process.Signal(syscall.SIGTERM)
		_ = server.Wait()
	})
	number, err := bufio.NewReader(out).ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("DISPLAY", ":"+strings.TrimSpace(number))
}

// await polls, because xclip takes the selection only after it has returned.
func await(t *testing.T, want string) {
	t.Helper()
	var got string
	var err error
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if got, err = clipboard.ReadAll(); err == nil && got == want {
			return
		}
	}
	t.Fatalf("the clipboard holds %q, want %q: %v", got, want, err)
}

func TestTheSecretIsClearedByAnotherProcess(t *testing.T) {
	startDisplay(t)
	// A clipboard that started empty would pass for a cleared one.
	if err := clipboard.WriteAll("before"); err != nil {
		t.Fatal(err)
	}
	await(t, "before")
	t.Setenv("HORCRUX_CLIP_TIME", "1")
	if lifetime, err := Copy(" sécret "); err != nil || lifetime != time.Second {
		t.Fatal(lifetime, err)
	}
	await(t, "")
}

func TestOnlyAnUnchangedClipboardIsCleared(t *testing.T) {
	startDisplay(t)
	lent := loan{Salt: "salt", Until: time.Now().Add(time.Hour)}
	lent.Digest = lent.digest("secret")
	request, _ := json.Marshal(lent)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for held, want := range map[string]string{"secret": "", "copied since": "copied since"} {
		if err := clipboard.WriteAll(held); err != nil {
			t.Fatal(err)
		}
		await(t, held)
		if err := Clear(ended, bytes.NewReader(request)); err != nil {
			t.Fatal(err)
		}
		await(t, want)
	}
}

func TestCheckTellsAnEmptyClipboardFromNone(t *testing.T) {
	startDisplay(t)
	if _, err := Check(t.Context()); err != nil {
		t.Errorf("while it is empty: %v", err)
	}
	if err := clipboard.WriteAll("mine"); err != nil {
		t.Fatal(err)
	}
	await(t, "mine")
	if _, err := Check(t.Context()); err != nil {
		t.Error(err)
	}
	await(t, "mine")
	t.Setenv("DISPLAY", "")
	if mend, err := Check(t.Context()); err == nil || !strings.Contains(mend, "desktop") {
		t.Errorf("without a desktop: %q, %v", mend, err)
	}
}

func TestFailures(t *testing.T) {
	t.Setenv("DISPLAY", "")
	if _, err := Copy("secret"); err == nil || !strings.Contains(err.Error(), "clipboard") {
		t.Errorf("without a desktop: %v", err)
	}
	t.Setenv("HORCRUX_CLIP_TIME", "0s")
	if _, err := Copy("secret"); err == nil || !strings.Contains(err.Error(), "positive") {
		t.Errorf("without a lifetime: %v", err)
	}
	if err := Clear(t.Context(), strings.NewReader("{")); err == nil {
		t.Error("a broken request was accepted")
	}
}
