// Horcrux is a password manager that shares its vault over several keystores and keeps passwords out of web pages.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
)

//go:generate go run . manual --markdown ../../docs/reference

func main() { os.Exit(cli.Run(rootCommand(newApp()))) }

func rootCommand(a *app) *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "horcrux",
		Short: "A password manager that trusts no single keystore and no web page",
		Long: `Horcrux keeps your accounts secret-shared over several keystores, and logs in
to sites without letting the page see the password. Start with 'horcrux init'.

A keystore is a folder, a server or a cloud table that holds one share of the
vault. Where a command takes a SITE, give a domain, any URL on it, a title or an
entry's ID. In a terminal you can leave it out, and pick from a list.

Environment:
  HORCRUX_HOME           the folder that holds config.json (default: horcrux
                         in your folder of settings, such as ~/.config)
  HORCRUX_PASSWORD_FILE  a file with the master password, for scripts
  HORCRUX_CLIP_TIME      how long a secret stays on the clipboard (default 45s)
  HORCRUX_PINENTRY       the pinentry that asks where there is no terminal
  NO_COLOR               if set, nothing is coloured

` + exitCodesHelp,
		Example: `  horcrux init
  horcrux import "Chrome Passwords.csv"
  horcrux unlock
  horcrux login example.com`,
	}
	root.PersistentFlags().StringVar(&a.passwordFile, "password-file", "", "read the master password from `FILE`")
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, command := range commands {
			command.GroupID = title
		}
		root.AddCommand(commands...)
	}
	group("Accounts:", addCommand(a), getCommand(a), showCommand(a), listCommand(a), editCommand(a),
		undoCommand(a), trashCommand(a), restoreCommand(a), removeCommand(a))
	group("Browser:", browseCommand(a), loginCommand(a))
	group("Daily use:", unlockCommand(a), lockCommand(a), agentCommand(a), searchCommand(a), generateCommand(a), otpCommand(a),
		historyCommand(a), auditCommand(a), runCommand(a), gitCredentialCommand(a), importCommand(a), exportCommand(a))
	group("Vault and keystores:", initCommand(a), statusCommand(a), fsckCommand(a), passwdCommand(a), keystoreCommand(a),
		reshareCommand(a), growCommand(a), kitCommand(a), joinCommand(a), deviceCommand(a), upgradeCommand(a), serveCommand(a))
	root.AddCommand(doctorCommand(a), keepClipboardCommand(a))
	root.AddCommand(signposts()...)
	completeEntries(a, root)
	explainHabits(root)
	explainErrors(root)
	return root
}
