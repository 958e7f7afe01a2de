package main

import (
	"cmp"
	"encoding/pem"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/text/language"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/sitelist"
	"horcrux/internal/text/textfile"
	"horcrux/manager/swap"
)

const (
	defaultTimeout      = 45 * time.Second
	minTimeout          = time.Second
	maxTimeout          = 10 * time.Minute
	maxContact          = 200
	maxLocale           = 35
	desktop             = "desktop"
	maxCertificatesSize = 1 << 20
)

// settingFlags holds the flags that become a run's settings.
type settingFlags struct {
	scan.Settings
	excludeFile, rulesFile, certificateFile, pages string
}

func (f *settingFlags) addFlags(command *cobra.Command) {
	flags := command.Flags()
	flags.DurationVar(&f.Timeout, "timeout", defaultTimeout, "the most `TIME` that one site gets")
	flags.StringVar(&f.Contact, "contact", "", "the operator's `URL` or address, sent in the user agent")
	flags.StringVar(&f.excludeFile, "exclude", "", "never contact the hosts in `FILE`, nor their subdomains, in this run or a later one")
	flags.BoolVar(&f.RobotsAll, "robots-all", false, "honour robots.txt rules for * too, not only those for SwapScan")
	flags.BoolVar(&f.Deliver, "deliver", false, "let the request with the dummy password reach the site")
	flags.BoolVar(&f.AllowPrivate, "allow-private", false, "visit private, loopback and link-local addresses")
	flags.BoolVar(&f.LoopbackOnly, "loopback-only", false, "visit loopback and nothing else")
	flags.BoolVar(&f.Screenshots, "screenshots", false, "store a picture of the end of each search, and of each visit that typed")
	flags.StringVar(&f.pages, "pages", string(scan.AllPages), "store the pages of `WHICH` sites: none, login (those with a login) or all")
	flags.StringVar(&f.Locale, "locale", scan.DefaultLocale, "the browser's language, as a `TAG` such as de-CH")
	flags.StringVar(&f.Device, "device", desktop, "the `KIND` of device that the browser acts as: desktop or phone")
	flags.StringVar(&f.rulesFile, "rules", "", "judge by the site rules in `FILE`")
	flags.StringVar(&f.certificateFile, "trust-cert", "", "have the browser accept the server certificates in the PEM `FILE`")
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
	if s.Locale, err = storedLocale(s.Locale); err != nil {
		return s, err
	}
	switch strings.ToLower(s.Device) {
	case desktop:
		s.Device = "" // as in runs from before this setting
	case scan.Phone:
		s.Device = scan.Phone
	default:
		return s, cli.Usagef("--device must be desktop or phone")
	}
	switch s.Pages = scan.PagePolicy(strings.ToLower(f.pages)); s.Pages {
	case scan.NoPages:
		s.Pages = "" // as in runs from before this setting
	case scan.LoginPages, scan.AllPages:
	default:
		return s, cli.Usagef("--pages must be none, login or all")
	}
	if f.excludeFile != "" {
		if s.Exclude, err = sitelist.Hosts(f.excludeFile); err != nil {
			return s, fmt.Errorf("--exclude: %w", err)
		}
		slices.Sort(s.Exclude)
	}
	if f.rulesFile != "" {
		if s.Rules, err = readRules(f.rulesFile); err == nil {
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

// storedLocale returns a tag's usual spelling, or "" for the default. It also reads the de_CH.UTF-8 of $LANG.
func storedLocale(text string) (string, error) {
	text, _, _ = strings.Cut(text, ".")
	tag, err := language.Parse(text)
	base, _, _ := tag.Raw()
	isLanguage := err == nil && base.String() != "und"
	if !isLanguage || len(tag.Extensions()) > 0 || len(text) > maxLocale {
		return "", cli.Usagef("--locale must be one language tag, such as de, pt-BR or zh-Hant")
	}
	if tag.String() == scan.DefaultLocale {
		return "", nil
	}
	return tag.String(), nil
}

// readCertificates leaves out any private key, which must not reach the database.
func readCertificates(path string) (string, error) {
	text, err := textfile.ReadFile(path, maxCertificatesSize)
	if err != nil {
		return "", err
	}
	certificates, err := chrome.ParseCertificates(text)
	var encoded []byte
	for _, certificate := range certificates {
		encoded = append(encoded, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw})...)
	}
	return string(encoded), err
}

func readRules(path string) (string, error) {
	text, err := textfile.ReadFile(path, swap.MaxRulesSize)
	return string(text), err
}

// differences names the flags in which two sets of settings differ.
func differences(a, b scan.Settings) (flags []string) {
	for flag, same := range map[string]bool{
		"timeout": a.Timeout == b.Timeout, "contact": a.Contact == b.Contact, "exclude": slices.Equal(a.Exclude, b.Exclude),
		"robots-all": a.RobotsAll == b.RobotsAll, "deliver": a.Deliver == b.Deliver, "allow-private": a.AllowPrivate == b.AllowPrivate,
		"loopback-only": a.LoopbackOnly == b.LoopbackOnly, "screenshots": a.Screenshots == b.Screenshots,
		"locale": a.Locale == b.Locale, "device": a.Device == b.Device, "pages": a.Pages == b.Pages,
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
	for _, flag := range differences(s, scan.Settings{Timeout: s.Timeout, Pages: scan.AllPages}) {
		switch flag {
		case "contact":
			flag += fmt.Sprintf(" %q", s.Contact)
		case "locale":
			flag += " " + s.Locale
		case "device":
			flag += " " + s.Device
		case "pages":
			flag += " " + string(cmp.Or(s.Pages, scan.NoPages))
		case "exclude":
			flag += fmt.Sprintf(" (%s)", countExcluded(s.Exclude))
		}
		words = append(words, "--"+flag)
	}
	return strings.Join(words, " ")
}

func countExcluded(entries []string) string {
	hosts := slices.DeleteFunc(slices.Clone(entries), func(entry string) bool { return strings.Contains(entry, "/") })
	if ranges := len(entries) - len(hosts); ranges > 0 {
		return count(len(hosts), "listed host") + " and " + count(ranges, "address block")
	}
	return count(len(hosts), "listed host")
}
