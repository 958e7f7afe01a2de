// Package emulator starts dynalite and Azurite on loopback for tests. A missing one fails the test.
package emulator

import (
	"bytes"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"horcrux/internal/testenv"
)

// Credentials that the emulators accept. They open nothing else.
const (
	AWSKeyID     = "AKIAHORCRUXTESTONLY0"
	AWSSecret    = "horcrux+test+only+0123456789/ABCDEFGHIJK"
	AzureAccount = "horcruxtest"
	AzureKey     = "aG9yY3J1eCB0ZXN0IG9ubHk="
)

// DynamoDB starts dynalite until the test ends, and returns its endpoint.
func DynamoDB(t testing.TB) string {
	t.Helper()
	return start(t, "dynalite", "--host", "127.0.0.1", "--createTableMs", "20", "--port")
}

// AzureTables starts Azurite until the test ends, and returns the endpoint of AzureAccount.
func AzureTables(t testing.TB) string {
	t.Helper()
	return start(t, "azurite-table", "--disableTelemetry", "--inMemoryPersistence", "--silent", "--tableHost", "127.0.0.1", "--tablePort") + "/" + AzureAccount
}

// start runs a tool whose last argument takes the port.
func start(t testing.TB, tool string, args ...string) string {
	t.Helper()
	testenv.SkipIfQuick(t)
	var output bytes.Buffer
	// Another process can take the port between its release and the tool's start.
	for range 3 {
		port, err := testenv.FreePort()
		if err != nil {
			t.Fatal(err)
		}
		address := "127.0.0.1:" + strconv.Itoa(port)
		command := exec.Command(find(t, tool), append(args, strconv.Itoa(port))...)
		command.Dir, command.Stdout, command.Stderr = t.TempDir(), &output, &output
		command.Env = append(os.Environ(), "AZURITE_ACCOUNTS="+AzureAccount+":"+AzureKey)
		if err := command.Start(); err != nil {
			t.Fatalf("starting %s, which needs Node.js: %v", tool, err)
		}
		exited := make(chan struct{})
		go func() {
			_ = command.Wait()
			close(exited)
		}()
		stop := func() {
			_ = command.Process.Kill()
			<-exited
		}
		if listens(address, exited) {
			t.Cleanup(stop)
			return "http://" + address
		}
		stop()
	}
	t.Fatalf("%s did not start:\n%s", tool, &output)
	return ""
}

func listens(address string, exited <-chan struct{}) bool {
	for deadline := time.After(2 * time.Minute); ; {
		select {
		case <-exited:
			return false
		case <-deadline:
			return false
		case <-time.After(25 * time.Millisecond):
		}
		if connection, err := net.Dial("tcp", address); err == nil {
			connection.Close()
			return true
		}
	}
}

// find looks for the tools folder above the test's own.
func find(t testing.TB, tool string) string {
	t.Helper()
	for dir, _ := os.Getwd(); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if path, err := exec.LookPath(filepath.Join(dir, "tools", "node_modules", ".bin", tool)); err == nil {
			return path
		}
	}
	t.Fatalf("the tests need %s: run 'npm ci' in tools/", tool)
	return ""
}
