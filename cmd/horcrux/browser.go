package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/horcrux/browsing"
	"horcrux/internal/horcrux/clipboard"
	"horcrux/internal/horcrux/dumps"
	"horcrux/internal/horcrux/prompt"
	"horcrux/internal/horcrux/remote"
	"horcrux/internal/site"
	"horcrux/manager/browser"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

const (
	maxCertificateBytes = 1 << 20
	// firstLookupPatience is how long slow keystores may keep the browser from opening.
	firstLookupPatience = 2 * time.Second
)

// browserFlags are those that both commands take.
type browserFlags struct {
	chrome, rules, certificate string
	headless                   bool
}

func (f *browserFlags) register(command *cobra.Command) {
	command.Flags().StringVar(&f.chrome, "chrome", "", "start the Chrome or Chromium at `PATH`")
	command.Flags().StringVar(&f.rules, "rules", "", "read site rules from `FILE`")
	command.Flags().StringVar(&f.certificate, "trust-cert", "", "accept, for any host, the server certificates in the PEM `FILE`")
}

func browseCommand(a *app) *cobra.Command {
	var flags browserFlags
	command := &cobra.Command{
		Use:   "browse [URL]",
		Short: "Open a browser that logs in without showing pages the password",
		Long: `Open Chrome on a lasting profile of Horcrux's own. Login forms are filled with
dummies, and when you submit one, the real credentials go into the request.

If that browser is open already, the URL opens in a new tab of it. With no terminal,
the master password is asked for through pinentry; if you cancel that, the browser
opens locked. It locks with the agent, as 'horcrux unlock' describes. Ctrl-C closes
the browser; closing the terminal does not. URL may be a file: URL, or a file's
path that starts with / or ./`,
		Example: `  horcrux browse
  horcrux browse https://example.com/login`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) (err error) {
			ctx, url := command.Context(), ""
			if len(args) == 1 {
				url, err = pageOrFileURL(args[0])
				if err != nil {
					return err
				}
			}
			err = a.withBrowser(ctx, flags, url, a.prepareToBrowse, func(b *browser.Browser) error {
				if url != "" {
					b.Open(url)
				}
				a.untilClosed(ctx, b)
				return nil
			})
			if errors.Is(err, remote.ErrRunning) {
				return a.openTab(ctx, flags, url)
			}
			return err
		},
	}
	flags.register(command)
	return command
}

func (a *app) untilClosed(ctx context.Context, b *browser.Browser) {
	a.say("The browser is open. Close it, or press Ctrl-C, to end.")
	select {
	case <-ctx.Done():
	case <-b.Gone():
	}
}

// openTab hands a URL to the Horcrux that has the browser open.
func (a *app) openTab(ctx context.Context, flags browserFlags, url string) error {
	home, err := a.home()
	if err == nil {
		err = remote.Send(ctx, home, remote.Request{URL: url})
	}
	if err == nil {
		a.say("Opened a tab in the running browser.")
	}
	if err == nil && flags != (browserFlags{}) {
		a.say("It keeps the flags with which it was started.")
	}
	return err
}

// prepareToBrowse lets the browser open without the vault, as a captive portal needs. Only a
// password file or a person at the terminal can stop it, since a launcher would show no message.
func (a *app) prepareToBrowse(ctx context.Context, v *browsing.Vault, origin string) ([]vault.Entry, error) {
	if err := v.Unlock(ctx, a.withPassword); err != nil {
		if ctx.Err() != nil || a.interactive() || a.passwordPath() != "" {
			return nil, err
		}
		a.say("The browser opens locked. To unlock it, click a badge or run 'horcrux unlock'.")
		if !errors.Is(err, context.Canceled) {
			a.warn(err.Error())
		}
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, firstLookupPatience)
	defer cancel()
	entries, err := v.Lookup(ctx, cmp.Or(origin, "https://example.com"))
	if errors.Is(err, vault.ErrUnavailable) {
		a.warn(err.Error())
	}
	return entries, nil
}

// preparation unlocks the vault before the browser starts, and returns the accounts of the first page's origin, which may be empty.
type preparation func(ctx context.Context, v *browsing.Vault, origin string) ([]vault.Entry, error)

// withBrowser checks the flags, prepares the vault, and only then starts the browser. url may be empty.
func (a *app) withBrowser(ctx context.Context, flags browserFlags, url string, prepare preparation, do func(*browser.Browser) error) error {
	dumps.Forbid() // passwords pass through this process, and it holds no key to warn of
	options, err := a.browserOptions(ctx, flags)
	if err != nil {
		return err
	}
	home := filepath.Dir(options.Profile)
	if err := vault.Check(home); err != nil {
		return err
	}
	v := &browsing.Vault{Home: home, Idle: defaultIdle, Warn: a.warn}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	open := &openBrowser{vault: v, headless: flags.headless, started: make(chan struct{})}
	stop, err := remote.Serve(ctx, home, func(request remote.Request) error { return open.handle(ctx, request) })
	if err != nil {
		return err
	}
	defer stop()
	defer v.Close()

	if !flags.headless {
		a.preferWindow()
	}
	origin := ""
	if u, err := site.Origin(url); err == nil {
		origin = u.String()
	}
	entries, err := prepare(ctx, v, origin)
	if err != nil {
		return err
	}
	if len(entries) == 0 && flags.headless && options.Ask == nil {
		return fmt.Errorf("account for %s: %w", site.KeyOf(url), vault.ErrNotFound)
	}
	options.Vault, options.InUse, options.HTTPHosts = v, v.InUse, httpHosts(origin, entries)
	if !flags.headless {
		options.Unlock = func(ctx context.Context) error { return v.Unlock(ctx, a.withPasswordFromUser) }
		outliveTerminal()
	}
	open.Browser, err = browser.Start(ctx, options)
	if err != nil {
		return err
	}
	defer open.Close()
	close(open.started)
	go v.Follow(ctx, open.Browser)
	return do(open.Browser)
}

// openBrowser serves other commands. Browser is set once started is closed.
type openBrowser struct {
	*browser.Browser
	vault    *browsing.Vault
	headless bool
	started  chan struct{}
}

func (o *openBrowser) handle(ctx context.Context, request remote.Request) error {
	if request.Lock {
		select {
		case <-o.started:
			o.vault.ShowLocked(o.Browser)
		default:
		}
		return nil
	}
	if o.headless {
		return errors.New("'horcrux login --headless' has the browser's profile: try again when it has ended")
	}
	select {
	case <-o.started:
		return o.OpenTab(ctx, request.URL)
	case <-ctx.Done():
		return errors.New("the browser did not start")
	}
}

// outliveTerminal keeps the browser open when its terminal, or the reader of its messages, goes.
func outliveTerminal() {
	signal.Ignore(syscall.SIGHUP)
	// A signal that is caught, unlike one that is ignored, is not passed on to Chrome as ignored.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP, syscall.SIGPIPE)
}

// httpHosts returns the hosts of the site's accounts that allow HTTP, and that of url if there is one.
func httpHosts(url string, entries []vault.Entry) (hosts []string) {
	for _, e := range entries {
		for _, u := range site.ParseAll(append([]string{url}, e.URLs...)) {
			if e.Login.AllowHTTP {
				hosts = append(hosts, u.Hostname())
			}
		}
	}
	return hosts
}

func (a *app) browserOptions(ctx context.Context, flags browserFlags) (options browser.Options, err error) {
	home, err := a.home()
	if err != nil {
		return options, err
	}
	options = browser.Options{
		Profile: filepath.Join(home, "browser"), Headless: flags.headless,
		Copy: func(password string) error {
			_, err := clipboard.Copy(home, password)
			return err
		},
		Report: func(line string) { a.say("%s", line) },
	}
	if flags.headless && a.interactive() {
		options.Ask = a.askInTerminal
	}
	options.Chrome, err = chrome.Find(flags.chrome)
	if err != nil {
		return options, err
	}
	if flags.rules != "" {
		text, err := a.readText(ctx, flags.rules, swap.MaxRulesSize)
		if err == nil {
			options.Rules, err = swap.ParseRules([]byte(text))
		}
		if err != nil {
			return options, fmt.Errorf("--rules %s: %w", flags.rules, err)
		}
	}
	if flags.certificate != "" {
		text, err := a.readText(ctx, flags.certificate, maxCertificateBytes)
		if err != nil {
			return options, fmt.Errorf("--trust-cert: %w", err)
		}
		certificates, err := chrome.ParseCertificates([]byte(text))
		if err != nil {
			return options, fmt.Errorf("--trust-cert %s: %w", flags.certificate, err)
		}
		options.Flags = []string{chrome.TrustFlag(certificates...)}
	}
	return options, nil
}

// askInTerminal stands in for Horcrux's window when there is no screen.
func (a *app) askInTerminal(ctx context.Context, question browser.Question) (browser.Answer, bool) {
	if question.Input != "" {
		return browser.Answer{}, false // only a person at the page enrols or types a login
	}
	for _, line := range append([]string{question.Title}, question.Text...) {
		a.say("%s", line)
	}
	for i, choice := range question.Choices {
		a.say("  %d  %s", i+1, choice)
	}
	line, err := a.ask(ctx, fmt.Sprintf("Number, or Enter for %q: ", question.Dismiss), prompt.Line)
	choice, _ := strconv.Atoi(strings.TrimSpace(line))
	if choice < 1 || choice > len(question.Choices) {
		choice = 0
	}
	return browser.Answer{Choice: choice - 1}, err == nil || errors.Is(err, io.EOF)
}
