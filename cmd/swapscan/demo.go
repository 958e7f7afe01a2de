package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/sitelist"
	"horcrux/internal/testenv/samples"
	"horcrux/reports"
	"horcrux/sql"
)

func demoCommand() *cobra.Command {
	var machine machineFlags
	var folder string
	command := &cobra.Command{
		Use:     "demo",
		Short:   "Scan sample sites that are served on loopback",
		Long:    "Demo serves some sample sites on loopback, scans them in Chrome and writes the report.\nNo traffic leaves this machine.",
		Example: `  swapscan demo --out /tmp/demo`,
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			if err := machine.check(); err != nil {
				return err
			}
			if _, err := chrome.FindHeadless(machine.chrome); err != nil {
				return err
			}
			if err := os.MkdirAll(folder, 0o755); err != nil {
				return err
			}
			to := source{db: filepath.Join(folder, defaultDatabase)}
			return to.withDatabase(command, sql.Create, func(s session) error { return s.demo(to.db, machine) })
		},
	}
	machine.addFlags(command)
	command.Flags().StringVar(&folder, "out", "swapscan-demo", "the `DIR` for the demo's results")
	return command
}

func (s session) demo(location string, machine machineFlags) error {
	server, err := samples.Start()
	if err != nil {
		return err
	}
	defer server.Close()

	var sites list
	table := newTable(s.messages)
	fmt.Fprintln(table, "Serving sample sites on loopback:")
	for i, sample := range samples.Demo() {
		sites.add(sitelist.Site{Rank: i + 1, URL: server.URL(sample.Name)})
		printRow(table, "  "+sample.Name, sample.About)
	}
	printRow(table)
	_ = table.Flush()

	s.run, err = chooseRun(s.ctx, s.db, scan.Run{List: sites.digest(), Version: cli.Version(), Settings: scan.Settings{
		Timeout: defaultTimeout, LoopbackOnly: true, Screenshots: true, Pages: scan.AllPages, TrustedCertificates: server.Certificate,
	}}, io.Discard)
	if err != nil {
		return err
	}
	if _, err := s.db.AddSites(s.ctx, s.run, sites.all); err != nil {
		return err
	}
	if err := s.scan(machine); err != nil {
		return err
	}
	fmt.Fprintf(s.messages, "\nFor one site's evidence: swapscan show --db %s %s\n", location, server.URL("nested"))
	page, err := reports.Write(s.ctx, s.db, s.run, filepath.Dir(location))
	if err != nil {
		return fmt.Errorf("writing the report: %w", err)
	}
	say(s.messages, "Open the report: %s", page)
	return nil
}
