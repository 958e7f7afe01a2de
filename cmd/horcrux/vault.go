package main

import "github.com/spf13/cobra"

func vaultCommands(a *app) []*cobra.Command {
	return []*cobra.Command{
		initCommand(a), statusCommand(a), fsckCommand(a), passwdCommand(a), keystoreCommand(a),
		reshareCommand(a), growCommand(a), kitCommand(a), joinCommand(a), deviceCommand(a), upgradeCommand(a), serveCommand(a),
	}
}
