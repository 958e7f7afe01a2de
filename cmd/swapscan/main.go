// Swapscan measures on which sites Horcrux can swap a dummy password for the real one.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
)

//go:generate go run . manual --markdown ../../docs/reference

func main() { os.Exit(cli.Run(rootCommand())) }

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "swapscan",
		Short: "Measure where a password can be swapped into a login request",
		Long: `SwapScan visits sites in headless Chrome, finds each login, submits random dummy
credentials once, and runs Horcrux's swap engine on the requests that follow.
It measures: it never tries real or supplied credentials.

A run is one scan of one list, and a database holds any number of runs. The exit
code is 0 on success, 1 on a failure, 2 for a mistake on the command line and 130
after an interruption.`,
		Example: `  swapscan demo
  swapscan scan top-1m.csv.zip --limit 1000 --contact mailto:you@example.org
  swapscan show example.com
  swapscan report --out report`,
	}
	cobra.EnableCommandSorting = false
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, command := range commands {
			command.GroupID = title
		}
		root.AddCommand(commands...)
	}
	group("Scan", demoCommand(), scanCommand(), detectCommand())
	group("Crawl on many machines", enqueueCommand(), workerCommand(),
		stateCommand("pause", "Pause a run, once the visits under way have finished", scan.RunPaused),
		stateCommand("resume", "Go on with a paused run", scan.RunActive),
		stateCommand("cancel", "End a run, and mark its unvisited sites as skipped", scan.RunCancelled),
		retryCommand(), excludeCommand(), migrateCommand())
	group("Read results", statusCommand(), runsCommand(), showCommand(), reportCommand(), exportCommand(), diffCommand())
	group("Check and correct results", sampleCommand(), labelCommand(), redetectCommand(), recheckCommand(), suggestCommand())
	root.AddCommand(doctorCommand())
	return root
}
