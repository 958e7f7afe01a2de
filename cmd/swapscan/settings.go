package main

import (
	"encoding/pem"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/chrome"
	"horcrux/internal/cli"
	"horcrux/internal/scan"
	"horcrux/internal/sitelist"
	"horcrux/internal/textfile"
	"horcrux/manager/swap"
)

const (
	defaultTimeout      = 45 * time.Second
	minTimeout          = time.Second
	maxTimeout          = 10 * time.Minute
	maxContact          = 200
	maxCertificatesSize = 1 << 20
)

// settingFlags holds the flags that become a run's settings.
type settingFlags struct {
	scan.Settings
	excludeFile, rulesFile, certificateFile string
}

func (f *settingFlags) addFlags(command *cobra.Command) {
	flags := command.Flags()
	flags.DurationVar(&f.Timeout, "timeout", defaultTimeout, "the most time that one site gets")
	flags.StringVar(&f.Contact, "contact", "", "the operator's `URL` or address, sent in the user agent")
	flags.StringVar(&f.excludeFile, "exclude", "", "`FILE` of hosts that are never contacted, nor are their subdomains")
	flags.BoolVar(&f.RobotsAll, "robots-all", false, "honour robots.txt rules for * too, not only those for SwapScan")
	flags.BoolVar(&f.Deliver, "deliver", false, "let the request with the dummy password reach the site")
	flags.BoolVar(&f.AllowPrivate, "allow-private", false, "visit private, loopback and link-local addresses")
	flags.BoolVar(&f.LoopbackOnly, "loopback-only", false, "visit loopback and nothing else")
	flags.BoolVar(&f.Screenshots, "screenshots", false, "store a picture of each login, or of the last page")
	flags.StringVar(&f.rulesFile, "rules", "", "site-rules `FILE`")
	flags.StringVar(&f.certificateFile, "trust-cert", "", "PEM `FILE` of certificates that the browser accepts")
}

// settings checks the flags and reads the files that they name, so that workers need none.
func (f *settingFlags) settings() (s scan.Settings, err error) {
	s = f.Settings
	if s.Timeout < minTimeout || s.Timeout > maxTimeout {
		return s, cli.Usagef("--timeout must be from %v to %v", minTimeout, maxTimeout)
	}
	if len(s.Contact) > maxContact || strings.ContainsFunc(s.Contact, func(r rune) bool { return r < ' ' || r > '~' }) {
		return s, cli.Usagef("--contact goes into a header, so it must be printable ASCII of at most %d characters", maxContact)
	}
	if f.excludeFile != "" {
		if s.Exclude, err = sitelist.Hosts(f.excludeFile); err != nil {
			return s, fmt.Errorf("--exclude: %w", err)
		}
		slices.Sort(s.Exclude)
	}
	if f.rulesFile != "" {
		if s.Rules, err = readText(f.rulesFile, swap.MaxRulesSize); err == nil {
			_, err = swap.ParseRules([]byte(s.Rules))
		}
		if err != nil {
			return s, fmt.Errorf("--rules %s: %w", f.rulesFile, err)
		}
	}
	if f.certificateFile != "" {
		if s.TrustedCertificates, err = readCertificates(f.certificateFile); err != nil {
			return s, fmt.Errorf("--trust-cert %s: %w", f.certificateFile, err)
		}
	}
	return s, nil
}

// readCertificates leaves out any private key, which must not reach the database.
func readCertificates(path string) (string, error) {
	text, err := readText(path, maxCertificatesSize)
	if err != nil {
		return "", err
	}
	certificates, err := chrome.ParseCertificates([]byte(text))
	var encoded []byte
	for _, certificate := range certificates {
		encoded = append(encoded, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw})...)
	}
	return string(encoded), err
}

func readText(path string, limit int) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(textfile.NewReader(file), int64(limit)+1))
	if len(text) > limit {
		return "", fmt.Errorf("it is larger than %d MiB", limit>>20)
	}
	return string(text), err
}

// differences names the flags in which two sets of settings differ.
func differences(a, b scan.Settings) (flags []string) {
	for flag, same := range map[string]bool{
		"timeout": a.Timeout == b.Timeout, "contact": a.Contact == b.Contact, "exclude": slices.Equal(a.Exclude, b.Exclude),
		"robots-all": a.RobotsAll == b.RobotsAll, "deliver": a.Deliver == b.Deliver, "allow-private": a.AllowPrivate == b.AllowPrivate,
		"loopback-only": a.LoopbackOnly == b.LoopbackOnly, "screenshots": a.Screenshots == b.Screenshots,
		"rules": a.Rules == b.Rules, "trust-cert": a.TrustedCertificates == b.TrustedCertificates,
	} {
		if !same {
			flags = append(flags, flag)
		}
	}
	slices.Sort(flags)
	return flags
}

// describeSettings spells settings as the flags that made them.
func describeSettings(s scan.Settings) string {
	words := []string{"--timeout " + s.Timeout.String()}
	for _, flag := range differences(s, scan.Settings{Timeout: s.Timeout}) {
		switch flag {
		case "contact":
			flag += fmt.Sprintf(" %q", s.Contact)
		case "exclude":
			flag += fmt.Sprintf(" (%s)", count(len(s.Exclude), "host"))
		}
		words = append(words, "--"+flag)
	}
	return strings.Join(words, " ")
}
