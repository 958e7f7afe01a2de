package main

import "github.com/spf13/cobra"

// resultCommands lists the commands that make something of stored results.
func resultCommands() []*cobra.Command {
	return []*cobra.Command{exportCommand()}
}
