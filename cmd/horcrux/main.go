// Horcrux is a password manager that shares its vault over several keystores and keeps passwords out of web pages.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
)

func main() { os.Exit(cli.Run(rootCommand(newApp()))) }

func rootCommand(a *app) *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "horcrux",
		Short: "A password manager that trusts no single keystore and no web page",
		Long: `Horcrux keeps your accounts secret-shared over several keystores, and logs in
to sites without letting the page see the password. Start with 'horcrux init'.

Environment:
  HORCRUX_HOME           the folder that holds config.json
  HORCRUX_PASSWORD_FILE  a file with the master password, for scripts
  HORCRUX_CLIP_TIME      how long a secret stays on the clipboard (default 45s)
  NO_COLOR               if set, nothing is coloured

` + exitCodesHelp,
	}
	root.PersistentFlags().StringVar(&a.passwordFile, "password-file", "", "read the master password from `FILE`")
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Accounts:", accountCommands(a)},
		{"Browser:", browserCommands(a)},
		{"Daily use:", dailyCommands(a)},
		{"Vault and keystores:", vaultCommands(a)},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, command := range group.commands {
			command.GroupID = group.title
			root.AddCommand(command)
		}
	}
	root.AddCommand(clearClipboardCommand(a))
	completeEntries(a, root)
	explainErrors(root)
	return root
}

func accountCommands(a *app) []*cobra.Command {
	return []*cobra.Command{addCommand(a), getCommand(a), listCommand(a), editCommand(a), removeCommand(a)}
}

func vaultCommands(a *app) []*cobra.Command {
	return []*cobra.Command{
		initCommand(a), statusCommand(a), fsckCommand(a), passwdCommand(a), keystoreCommand(a),
		reshareCommand(a), growCommand(a), kitCommand(a), joinCommand(a), serveCommand(a),
	}
}
