// Package decrypt has other managers' own programs open their files. Secrets
// travel over pipes only, and no error quotes what a program printed.
package decrypt

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"

	"horcrux/internal/text/bounded"
	"horcrux/internal/text/lazy"
	"horcrux/manager/transfer/internal/foreign"
)

// KeePass returns a .kdbx database as XML. The password may be empty if there is a key file.
func KeePass(ctx context.Context, path, keyFile string, password func() (string, error)) ([]byte, error) {
	const program = "keepassxc-cli"
	if _, err := exec.LookPath(program); err != nil {
		return nil, errors.New("this is a KeePass database, and keepassxc-cli is not on the PATH: install KeePassXC, or export the database as XML")
	}
	args := []string{"export", "--format", "xml"}
	if keyFile != "" {
		if _, err := os.Stat(keyFile); err != nil {
			return nil, fmt.Errorf("key file: %w", err)
		}
		args = append(args, "--key-file", keyFile)
	}
	secret, err := password()
	if err != nil {
		return nil, err
	}
	if secret == "" && keyFile != "" {
		args = append(args, "--no-password")
	}
	command := exec.CommandContext(ctx, program, append(args, "--", path)...)
	// In another locale it would recode the password and the XML, and translate its errors.
	command.Env = append(os.Environ(), "LC_ALL=C.UTF-8", "LANGUAGE=en", "ENCODING_OVERRIDE=UTF-8")
	plain, said, err := run(command, secret+"\n", foreign.MaxBytes)
	if _, failed := errors.AsType[*exec.ExitError](err); !failed || ctx.Err() != nil {
		return plain, cmp.Or(ctx.Err(), err)
	}
	if strings.Contains(said, "Invalid credentials") {
		return nil, foreign.ErrWrongKey
	}
	return nil, errors.New("keepassxc-cli cannot open this database: 'keepassxc-cli db-info' on it says why")
}

// ErrNotThisFile is why gpg failed on one file, if it may yet open others.
var ErrNotThisFile = errors.New("gpg cannot decrypt it")

// GPG decrypts files with the user's keys.
type GPG struct {
	passphrase  string
	environment []string
}

// NewGPG returns a GPG that unlocks keys with the passphrase. If that is empty, gpg's agent asks as it does for pass.
func NewGPG(ctx context.Context, passphrase string) (*GPG, error) {
	if _, err := exec.LookPath("gpg"); err != nil {
		return nil, errors.New("this is encrypted with PGP, and gpg is not on the PATH: install GnuPG")
	}
	g := &GPG{passphrase, os.Environ()}
	if os.Getenv("GPG_TTY") == "" { // without which the agent has nowhere to ask
		tty := exec.CommandContext(ctx, "tty")
		tty.Stdin = os.Stdin
		if name, err := tty.Output(); err == nil {
			g.environment = append(g.environment, "GPG_TTY="+strings.TrimSpace(string(name)))
		}
	}
	return g, nil
}

// The low half of one of gpg's error numbers is the cause.
const (
	gpgBadPassphrase = 11
	gpgNoSecretKey   = 17
)

var gpgKeyError = lazy.Regexp(`\[GNUPG:\] ERROR pkdecrypt_failed (\d+)`)

// File returns the plain text of one file, up to a limit.
func (g *GPG) File(ctx context.Context, path string, limit int64) ([]byte, error) {
	// With --output, a name inside the message cannot make gpg write a file. With --quiet, it would not say why a key stays locked.
	args := []string{"--batch", "--status-fd", "2", "--output", "-"}
	if g.passphrase != "" {
		args = append(args, "--pinentry-mode", "loopback", "--passphrase-fd", "0")
	}
	command := exec.CommandContext(ctx, "gpg", append(args, "--decrypt", "--", path)...)
	command.Env = g.environment
	plain, status, err := run(command, g.passphrase+"\n", limit)
	if _, failed := errors.AsType[*exec.ExitError](err); !failed || ctx.Err() != nil {
		return plain, cmp.Or(ctx.Err(), err)
	}
	cause := 0
	if match := gpgKeyError().FindStringSubmatch(status); match != nil {
		cause, _ = strconv.Atoi(match[1])
	}
	switch cause &= 0xffff; {
	case strings.Contains(status, "DECRYPTION_OKAY") && !strings.Contains(status, "BADSIG"): // signed by a key that is not at hand
		return plain, nil
	case cause == gpgBadPassphrase || strings.Contains(status, "BAD_PASSPHRASE"):
		return nil, foreign.ErrWrongKey
	case cause != 0 && cause != gpgNoSecretKey:
		return nil, errors.New("gpg could not ask for the key's passphrase, or the question was cancelled: run this in a terminal, or give --passphrase-file")
	case strings.Contains(status, "NO_SECKEY"):
		return nil, fmt.Errorf("%w: its secret key is not in your keyring", ErrNotThisFile)
	}
	return nil, fmt.Errorf("%w: 'gpg --decrypt' on it says why", ErrNotThisFile)
}

func run(command *exec.Cmd, input string, limit int64) (output []byte, messages string, err error) {
	var stderr bytes.Buffer
	command.Stdin, command.Stderr = strings.NewReader(input), &stderr
	stdout, err := command.StdoutPipe()
	if err != nil {
		return nil, "", err
	}
	if err := command.Start(); err != nil {
		return nil, "", err
	}
	output, readErr := bounded.ReadAll(stdout, limit)
	if readErr != nil {
		_ = command.Process.Kill()
	}
	err = command.Wait()
	return output, stderr.String(), cmp.Or(readErr, err)
}
