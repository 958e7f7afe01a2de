package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"horcrux/internal/chrome"
	"horcrux/internal/cli"
	"horcrux/internal/clipboard"
	"horcrux/internal/inert"
	"horcrux/internal/site"
	"horcrux/manager/browser"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

const maxCertificateBytes = 1 << 20

func browserCommands(a *app) []*cobra.Command {
	return []*cobra.Command{browseCommand(a), loginCommand(a)}
}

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
The browser closes when this command ends.`,
		Example: `  horcrux browse
  horcrux browse https://example.com/login`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) (err error) {
			ctx, url := command.Context(), ""
			if len(args) == 1 {
				if url, err = pageURL(args[0]); err != nil {
					return err
				}
			}
			return a.withBrowser(ctx, flags, url, func(b *browser.Browser) error {
				if url != "" {
					b.Open(url)
				}
				a.untilClosed(ctx, b)
				return nil
			})
		},
	}
	flags.register(command)
	return command
}

func loginCommand(a *app) *cobra.Command {
	var flags browserFlags
	var username string
	var timeout time.Duration
	command := &cobra.Command{
		Use:   "login URL",
		Short: "Open a site, find its login, and log in",
		Long: `Open a site, find its login, fill it with dummies and submit it. The browser then
stays open, as with 'horcrux browse'.

With --headless the command exits once the submission has settled: with 0 if the
real credentials were swapped in, whether or not the site accepted them. The
session stays in the profile.`,
		Example: "  horcrux login example.com\n  horcrux login https://example.com/signin --headless --username ada",
		Args:    cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			ctx := command.Context()
			url, err := pageURL(args[0])
			if err != nil {
				return err
			}
			if timeout <= 0 {
				return cli.Usagef("--timeout must be more than zero")
			}
			return a.withBrowser(ctx, flags, url, func(b *browser.Browser) error {
				limited, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("the login did not end within %s (--timeout)", timeout))
				defer cancel()
				swapped, offer, err := b.Login(limited, url, username)
				switch {
				case err == nil:
					fmt.Fprintln(a.stdout, inert.Terminal("swapped: "+swapped))
				case !flags.headless && ctx.Err() == nil:
					a.say("horcrux: not swapped: %v", err)
					go offer()
				}
				if !flags.headless {
					a.untilClosed(ctx, b)
				}
				if ctx.Err() != nil && flags.headless {
					return ctx.Err()
				}
				return loginError(err, url, flags.headless)
			})
		},
	}
	flags.register(command)
	command.Flags().BoolVar(&flags.headless, "headless", false, "show no window, and exit once the submission has settled")
	command.Flags().DurationVar(&timeout, "timeout", 2*time.Minute, "give up the login after this long")
	command.Flags().StringVarP(&username, "username", "u", "", "use the account of `NAME`")
	return command
}

// pageURL keeps the fragment, in which a single-page application has its route.
func pageURL(text string) (string, error) {
	u, _, err := site.Parse(text)
	if err != nil {
		return "", cli.Usagef("URL: %w", err)
	}
	if _, fragment, ok := strings.Cut(strings.TrimSpace(text), "#"); ok {
		return u.String() + "#" + fragment, nil
	}
	return u.String(), nil
}

func loginError(err error, url string, headless bool) error {
	if err == nil {
		return nil
	}
	failure := &cli.Error{Code: cli.ExitFailure, Err: fmt.Errorf("not swapped: %w", err)}
	if known, ok := errors.AsType[*cli.Error](explain(failure.Err)); ok {
		failure = known
	}
	paste := fmt.Sprintf("'horcrux get %s --clip' copies the password, but a page can read what you paste into it", site.KeyOf(url))
	switch {
	case errors.Is(err, browser.ErrAmbiguous):
		failure.Code, failure.Hint = exitAmbiguous, "choose one with --username"
	case errors.Is(err, browser.ErrUnconfirmed):
		failure.Hint = "if that is the site's login, run this once in a terminal or without --headless, and confirm it"
	case errors.Is(err, browser.ErrIncomplete):
		failure.Hint = "run this without --headless, complete the form and submit it"
	case errors.Is(err, browser.ErrNoLogin):
		failure.Hint = "you may be logged in already; if not, give the URL of the login page"
	case errors.Is(err, swap.NotHTTPS):
		failure.Hint = "use the site's HTTPS address, or opt the account out with 'horcrux edit --allow-http'"
	case errors.Is(err, browser.ErrIncompatible), errors.As(err, new(swap.Reason)):
		failure.Hint = paste
	}
	if !headless {
		return &cli.Error{Code: failure.Code} // it has been said
	}
	return failure
}

func (a *app) untilClosed(ctx context.Context, b *browser.Browser) {
	a.say("The browser is open. Close it, or press Ctrl-C, to end.")
	select {
	case <-ctx.Done():
	case <-b.Gone():
	}
}

// withBrowser checks the flags and the master password, and only then starts the browser. url may be empty.
func (a *app) withBrowser(ctx context.Context, flags browserFlags, url string, do func(*browser.Browser) error) error {
	options, err := a.browserOptions(ctx, flags)
	if err != nil {
		return err
	}
	return a.withStore(ctx, func(s store) error {
		if url == "" {
			url = "https://example.com/"
		}
		entries, err := s.Lookup(ctx, url)
		if err != nil {
			return err
		}
		if len(entries) == 0 && flags.headless && options.Ask == nil {
			return fmt.Errorf("account for %s: %w", site.KeyOf(url), vault.ErrNotFound)
		}
		options.Vault = s
		b, err := browser.Start(ctx, options)
		if err != nil {
			return err
		}
		defer b.Close()
		return do(b)
	})
}

func (a *app) browserOptions(ctx context.Context, flags browserFlags) (options browser.Options, err error) {
	home, err := a.home()
	if err != nil {
		return options, err
	}
	options = browser.Options{
		Profile: filepath.Join(home, "browser"), Headless: flags.headless,
		Copy: func(password string) error {
			_, err := clipboard.Copy(password)
			return err
		},
		Report: func(line string) { a.say("%s", line) },
	}
	if flags.headless && a.interactive() {
		options.Ask = a.askInTerminal
	}
	if options.Chrome, err = chrome.Find(flags.chrome); err != nil {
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
	fmt.Fprintf(a.stderr, "Number, or Enter for %q: ", question.Dismiss)
	line, err := await(ctx, func() (string, error) { return a.stdin.ReadString('\n') })
	choice, _ := strconv.Atoi(strings.TrimSpace(line))
	if choice < 1 || choice > len(question.Choices) {
		choice = 0
	}
	return browser.Answer{Choice: choice - 1}, err == nil || errors.Is(err, io.EOF)
}
