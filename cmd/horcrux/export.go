package main

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/backup"
	"horcrux/internal/horcrux/prompt"
	"horcrux/internal/horcrux/strength"
	"horcrux/manager/vault"
)

type exportFlags struct {
	format, output, passphraseFile string
	recipients                     []string
}

func exportCommand(a *app) *cobra.Command {
	var f exportFlags
	command := &cobra.Command{
		Use:   "export",
		Short: "Write all entries out, in the clear or as an encrypted backup",
		Long: `Write all entries to stdout, or to a new file that only you can read.

  json       every field, for 'horcrux import'
  csv        Chrome's columns, which Edge, Firefox and Bitwarden read too
  bitwarden  Bitwarden's CSV, which also gives it notes, folders, fields and TOTP
  age        the JSON, encrypted with age to a passphrase or to recipients`,
		Example: `  horcrux export --output backup.age
  horcrux export --format age --recipient age1... > backup.age
  horcrux export --format csv --output for-chrome.csv`,
		Args: cobra.NoArgs,
	}
	flags := command.Flags()
	flags.StringVar(&f.format, "format", "", "write this `FORMAT`: "+strings.Join(backup.Formats, ", ")+" (default: by the file's extension, or json)")
	flags.StringVarP(&f.output, "output", "o", "", "write to `FILE`, which must not exist")
	flags.StringArrayVarP(&f.recipients, "recipient", "r", nil, "encrypt to this age public `KEY` (repeatable)")
	flags.StringVar(&f.passphraseFile, "passphrase-file", "", "read the backup's passphrase from `FILE`")
	command.MarkFlagsMutuallyExclusive("recipient", "passphrase-file")
	completeWith(command, "format", backup.Formats)
	command.RunE = func(command *cobra.Command, _ []string) error {
		ctx := command.Context()
		if err := f.check(); err != nil {
			return err
		}
		entries, err := a.entriesToExport(ctx)
		if err != nil {
			return err
		}
		recipients, err := f.ageRecipients(ctx, a)
		if err != nil {
			return err
		}
		data, caveats, err := backup.Encode(f.format, entries, recipients)
		if err != nil {
			return err
		}
		for _, caveat := range caveats {
			a.warn(caveat)
		}
		if f.output == "" && isTerminal(os.Stdout) {
			return a.printSecret(strings.TrimSuffix(string(data), "\n"))
		} else if f.output == "" {
			_, err := a.stdout.Write(data)
			return err
		}
		if err := backup.WriteNewFile(f.output, data); err != nil {
			return err
		}
		state := "not encrypted"
		if f.format == "age" {
			state = "encrypted"
		}
		a.say("Wrote %s to %s, %s.", count(len(entries), "entry", "entries"), f.output, state)
		return nil
	}
	return command
}

func (a *app) entriesToExport(ctx context.Context) (entries []vault.Entry, err error) {
	err = a.withStore(ctx, func(s store) error {
		trashed, err := s.Trashed(ctx)
		if len(trashed) > 0 {
			a.warn("the trash is left out, with " + count(len(trashed), "entry", "entries") + "; 'horcrux restore' brings one back")
		}
		if err == nil {
			entries, err = s.List(ctx)
		}
		return err
	})
	return entries, err
}

// check settles the format, and refuses what it can before anyone types a password.
func (f *exportFlags) check() error {
	if f.output == "-" {
		f.output = ""
	}
	extension := strings.ToLower(strings.TrimPrefix(filepath.Ext(f.output), "."))
	hasKey := len(f.recipients) > 0 || f.passphraseFile != ""
	switch {
	case f.format != "":
	case hasKey:
		f.format = "age"
	case slices.Contains(backup.Formats, extension):
		f.format = extension
	default:
		f.format = "json"
	}
	switch {
	case !slices.Contains(backup.Formats, f.format):
		return cli.Usagef("--format takes one of: %s", strings.Join(backup.Formats, ", "))
	case f.format != "age" && (hasKey || extension == "age"):
		return cli.Usagef("--format %s is not encrypted: use --format age", f.format)
	case f.format == "age" && f.output == "" && isTerminal(os.Stdout):
		return cli.Usagef("a backup is not text: give --output FILE")
	}
	if _, err := os.Lstat(f.output); err == nil {
		return &cli.Error{Code: cli.ExitFailure, Err: fmt.Errorf("%s: %w", f.output, fs.ErrExist), Hint: "remove it, or choose another name"}
	}
	return nil
}

func (f *exportFlags) ageRecipients(ctx context.Context, a *app) ([]age.Recipient, error) {
	if f.format != "age" {
		return nil, nil
	}
	if len(f.recipients) > 0 {
		recipients, err := age.ParseRecipients(strings.NewReader(strings.Join(f.recipients, "\n")))
		if err != nil { // which would quote a secret key that was given by mistake
			return nil, cli.Usagef("--recipient takes an age public key, which starts with age1")
		}
		return recipients, nil
	}
	var passphrase string
	var err error
	if f.passphraseFile == "" {
		passphrase, err = a.askTwice(ctx, "Passphrase for the backup", prompt.HiddenLine, notEmpty)
	} else {
		passphrase, err = a.readPasswordFile(f.passphraseFile)
	}
	if err != nil {
		return nil, needFlag(err, "the backup's passphrase", "--passphrase-file, or give --recipient")
	}
	if strength.Digits(passphrase) < strength.Strong {
		a.warn("this passphrase is easy to guess, and whoever has the backup can guess without limit")
	}
	recipient, err := age.NewScryptRecipient(passphrase)
	return []age.Recipient{recipient}, err
}
