package main

import (
	"github.com/spf13/cobra"

	"horcrux/manager/vault"
)

const keystoreURLsHelp = `Keystores:
  dir:PATH                  a folder
  https://HOST:PORT         a 'horcrux serve'; needs HORCRUX_PAIRING_CODE
  dynamodb://REGION/TABLE   needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY
  azure://ACCOUNT/TABLE     needs AZURE_STORAGE_KEY: a key, connection string or SAS

Credentials come from those variables or from a prompt, once. NAME_2 is for the
second keystore on the command line alone.`

func initCommand(a *app) *cobra.Command {
	var setup vault.Setup
	command := &cobra.Command{
		Use:   "init",
		Short: "Make a new vault",
		Long:  "Make an empty vault, and ask for its master password. With no --keystore, it is\nshared over three folders on this device, of which any two can open it.\n\n" + keystoreURLsHelp,
		Example: `  horcrux init
  horcrux init --keystore dir:~/share --keystore https://nas.example:7420 \
               --keystore dynamodb://eu-west-1/horcrux --threshold 2`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			ctx := command.Context()
			home, err := a.home()
			if err != nil {
				return err
			}
			if err := setup.Check(home); err != nil {
				return err
			}
			password, err := a.chooseMasterPassword(ctx, a.passwordPath(), "--password-file or HORCRUX_PASSWORD_FILE")
			if err != nil {
				return err
			}
			v, err := vault.Create(ctx, home, password, setup, a.vaultOptions(ctx))
			if err != nil {
				return err
			}
			defer v.Close()
			a.say("Made a vault in %s.", home)
			printProtections(a.stderr, v.Protections())
			if len(setup.Keystores) == 0 {
				a.say("All three keystores are folders on this device. 'horcrux keystore replace' moves a share elsewhere.")
			}
			a.say("Print 'horcrux kit' and keep it safe: without config.json or a kit, the vault cannot be opened.")
			return nil
		},
	}
	command.Flags().StringArrayVar(&setup.Keystores, "keystore", nil, "keep a share at `URL` (repeatable)")
	command.Flags().IntVar(&setup.Threshold, "threshold", 0, "let any `N` of the keystores open the vault (default a majority)")
	command.Flags().IntVar(&setup.Slots, "slots", vault.DefaultSlots, "make the table `N` slots large; an ordinary account takes one")
	a.addNameFlag(command, "this device", "its host name")
	addCostFlags(command, &setup.Cost)
	return command
}

func addCostFlags(command *cobra.Command, cost *vault.Cost) {
	command.Flags().IntVar(&cost.MemoryMiB, "kdf-memory", 0, "`MiB` that Argon2id takes for each guess at the master password (64 in a new vault)")
	command.Flags().IntVar(&cost.Passes, "kdf-passes", 0, "have Argon2id make `N` passes for each guess at the master password (3 in a new vault)")
}
