package main

import (
	"cmp"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/crawler"
	"horcrux/internal/cli"
)

const (
	maxConcurrency = 1000
	proxyVariable  = "SWAPSCAN_PROXY"
)

// machineFlags holds what belongs to a worker, and changes no result.
type machineFlags struct {
	chrome, name, proxy string
	concurrency         int
	noSandbox           bool
	// proxyURL is set by check.
	proxyURL *url.URL
}

func (f *machineFlags) addFlags(command *cobra.Command) {
	command.Flags().IntVar(&f.concurrency, "concurrency", 0, "visit `N` sites at once (default: as many as CPU and memory allow)")
	command.Flags().StringVar(&f.chrome, "chrome", "", "the browser's `PATH` (default: the headless shell, else Chrome or Chromium)")
	command.Flags().BoolVar(&f.noSandbox, "no-sandbox", false, "turn off Chrome's sandbox, in a container that forbids it")
	command.Flags().StringVar(&f.proxy, "proxy", "", "reach sites through the http://, https:// or socks5:// `URL` (default $"+proxyVariable+", which may hold a password)")
	command.Flags().StringVar(&f.name, "name", "", "the worker's `NAME` in results (default: the host's name and the process ID)")
}

func (f *machineFlags) options() crawler.Options {
	return crawler.Options{Chrome: f.chrome, Concurrency: f.concurrency, NoSandbox: f.noSandbox, Name: f.name, Proxy: f.proxyURL}
}

func (f *machineFlags) check() (err error) {
	if f.concurrency < 0 || f.concurrency > maxConcurrency {
		return cli.Usagef("--concurrency must be from 1 to %d", maxConcurrency)
	}
	if err := checkName("--name", f.name); err != nil {
		return err
	}
	if strings.Contains(f.proxy, "@") {
		return cli.Usagef("other users can read a command's arguments, so give a proxy with a user or password in %s", proxyVariable)
	}
	address := strings.TrimSpace(cmp.Or(f.proxy, os.Getenv(proxyVariable)))
	if address == "" {
		return nil
	}
	if f.proxyURL, err = crawler.ParseProxy(address); err != nil {
		return cli.Usagef("%v", err)
	}
	return nil
}

// work reports a failure as that, and not as an interruption, even if it came after the signal to stop.
func (s session) work(options crawler.Options) error {
	runAsBatch()
	err := crawler.Work(s.ctx, s.db, options)
	if err != nil && s.ctx.Err() != nil {
		return &cli.Error{Code: cli.ExitFailure, Err: err}
	}
	return err
}

func workerCommand() *cobra.Command {
	var from source
	var machine machineFlags
	var drain bool
	var listen, logFormat string
	var level slog.Level
	command := &cobra.Command{
		Use:   "worker",
		Short: "Visit the sites that enqueue has loaded",
		Long: `Worker takes sites from the database until it is stopped. Any number may share one
Postgres. On SIGTERM it finishes the sites that it has begun to submit to, and
hands back the rest. It waits out a database, a network or a proxy that is down.`,
		Example: "  SWAPSCAN_DB=postgres://db/scans swapscan worker --drain --listen 127.0.0.1:9090",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := machine.check(); err != nil {
				return err
			}
			options := machine.options()
			options.Run, options.Drain = from.run, drain
			switch logOptions := (&slog.HandlerOptions{Level: level}); logFormat {
			case "text":
				options.Logger = slog.New(slog.NewTextHandler(command.ErrOrStderr(), logOptions))
			case "json":
				options.Logger = slog.New(slog.NewJSONHandler(command.ErrOrStderr(), logOptions))
			default:
				return cli.Usagef("--log-format must be text or json")
			}
			serve := func(s session) (err error) {
				if listen != "" {
					if options.Monitor, err = net.Listen("tcp", listen); err != nil {
						return fmt.Errorf("--listen: %w", err)
					}
					defer options.Monitor.Close()
					options.Logger.Info("serving /metrics, /healthz and /readyz", "address", options.Monitor.Addr().String())
				}
				return s.work(options)
			}
			if from.run == "" {
				return from.withDatabase(command, openExisting, serve)
			}
			return from.withRun(command, serve)
		},
	}
	from.addDatabaseFlag(command)
	machine.addFlags(command)
	flags := command.Flags()
	flags.StringVar(&from.run, "run", "", "work only on the run of this `NAME` (default: all, oldest first)")
	flags.BoolVar(&drain, "drain", false, "exit when no site is left unfinished")
	flags.StringVar(&listen, "listen", "", "serve /metrics, /healthz and /readyz on `HOST:PORT`")
	flags.StringVar(&logFormat, "log-format", "text", "write the log in this `FORMAT`: text or json")
	flags.TextVar(&level, "log-level", slog.LevelInfo, "log at this `LEVEL` and above: info, warn or error")
	return command
}
