package main

import (
	"context"
	"errors"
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
	"horcrux/internal/wait"
	"horcrux/manager/transfer"
	"horcrux/manager/vault"
)

var conflictChoices = []string{string(transfer.KeepVault), string(transfer.Replace), string(transfer.KeepBoth)}

type importFlags struct {
	encoding, columns, keyFile, onConflict, identityFile, passphraseFile string
	dryRun, grow, asJSON                                                 bool
}

func importCommand(a *app) *cobra.Command {
	var f importFlags
	command := &cobra.Command{
		Use:   "import FILE",
		Short: "Move in from another manager, or restore a backup",
		Long: `Read an export of a browser, a password manager or an authenticator, a backup of
Horcrux, or any CSV file. The format is recognised from the content; - reads stdin.

These need no export, so nothing is ever on disk in the clear: a pass or gopass
store (through gpg), a KeePass .kdbx file (through keepassxc-cli), and Bitwarden's
password-protected JSON.

Importing a file again changes nothing, so an interrupted import can be repeated.`,
		Example: `  horcrux import --dry-run "Chrome Passwords.csv"
  horcrux import ~/.password-store
  horcrux import passwords.kdbx --key-file passwords.keyx
  horcrux import list.csv --columns title,url,username,password,notes
  horcrux import bitwarden.json --on-conflict replace
  horcrux import backup.age`,
		Args: cobra.ExactArgs(1),
	}
	flags := command.Flags()
	flags.BoolVarP(&f.dryRun, "dry-run", "n", false, "say what would become of each entry, and change nothing")
	flags.BoolVar(&f.grow, "grow", false, "make the vault larger if the entries do not fit, without asking")
	flags.StringVar(&f.onConflict, "on-conflict", conflictChoices[0], "`HOW` to treat an account that the vault has with other secrets: "+strings.Join(conflictChoices, ", "))
	flags.StringVar(&f.encoding, "encoding", "", "the file's code `PAGE` if it is not Unicode, such as windows-1250")
	flags.StringVarP(&f.identityFile, "identity", "i", "", "open a backup with the age identities in `FILE`")
	flags.StringVar(&f.passphraseFile, "passphrase-file", "", "read the passphrase of an encrypted file, or of gpg's key, from `FILE`")
	flags.StringVar(&f.keyFile, "key-file", "", "open a KeePass database with the key `FILE` too")
	flags.StringVar(&f.columns, "columns", "", "a CSV file's `COLUMNS` in order, such as title,url,-,password, or by its header, such as title=Konto,password=Geheim")
	flags.BoolVar(&f.asJSON, "json", false, "print the outcome of every entry as JSON")
	command.MarkFlagsMutuallyExclusive("identity", "passphrase-file")
	completeWith(command, "on-conflict", conflictChoices)
	command.RunE = func(command *cobra.Command, args []string) error {
		ctx := command.Context()
		if !slices.Contains(conflictChoices, f.onConflict) {
			return cli.Usagef("--on-conflict takes one of: %s", strings.Join(conflictChoices, ", "))
		}
		file, err := f.read(ctx, a, args[0])
		if err != nil {
			return err
		}
		return a.withStore(ctx, func(s store) error { return f.run(ctx, a, s, file, args[0]) })
	}
	return command
}

func (f importFlags) run(ctx context.Context, a *app, s store, file *transfer.File, path string) error {
	held, err := s.List(ctx)
	if err != nil {
		return err
	}
	file.Plan(held, transfer.OnConflict(f.onConflict))
	room := newRoom(s, held, file)
	fits, err := room.suffices(ctx)
	if f.dryRun && errors.Is(err, vault.ErrUnavailable) {
		a.warn("the import cannot be written now: " + err.Error())
	} else if err != nil {
		return err
	}
	if f.dryRun {
		if err := f.report(a, file, path, fits); err != nil || fits {
			return err
		}
		if f.grow && room.canBeMade() {
			a.say("The vault would have to grow first.")
			return nil
		}
		return room.lacking("the import would stop")
	}
	if !fits {
		if err := room.make(ctx, a, f.grow); err != nil {
			return err
		}
	}
	if err := a.applyImport(ctx, s, file); err != nil {
		return err
	}
	return f.report(a, file, path, true)
}

func (f importFlags) read(ctx context.Context, a *app, path string) (file *transfer.File, err error) {
	options := transfer.Options{
		Encoding: f.encoding, Columns: f.columns, KeyFile: f.keyFile,
		Identities: func() ([]age.Identity, error) { return f.identities(ctx, a) },
		Passphrase: func() (string, error) { return f.passphrase(ctx, a, path) },
	}
	if f.passphraseFile != "" {
		if options.GPGPassphrase, err = a.readPasswordFile(f.passphraseFile); err != nil {
			return nil, err
		}
		options.Passphrase = func() (string, error) { return options.GPGPassphrase, nil } // the file may be a pipe
		options.Identities = func() ([]age.Identity, error) { return backup.PassphraseIdentity(options.GPGPassphrase) }
	}
	if path == "-" { // which can wait for ever
		file, err = wait.Call(ctx, func() (*transfer.File, error) { return transfer.Read(prompt.Whole(os.Stdin, a.stdin), options) })
	} else {
		file, err = transfer.Open(ctx, path, options)
	}
	if errors.Is(err, transfer.ErrWrongKey) {
		hints := map[string]string{
			".age": "a backup that was made with --recipient opens with --identity", ".kdbx": "the database may need its --key-file",
		}
		return nil, &cli.Error{Code: exitWrongPassword, Err: err, Hint: hints[strings.ToLower(filepath.Ext(path))]}
	}
	if _, named := errors.AsType[*fs.PathError](err); err != nil && !named {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return file, err
}

func (f importFlags) passphrase(ctx context.Context, a *app, path string) (string, error) {
	passphrase, err := a.askSecret(ctx, "Passphrase of "+filepath.Base(path))
	if errors.Is(err, errNoTerminal) && f.keyFile != "" { // which may be all that the database has
		return "", nil
	}
	return passphrase, needFlag(err, "the file's passphrase", "--passphrase-file")
}

func (f importFlags) identities(ctx context.Context, a *app) ([]age.Identity, error) {
	if f.identityFile != "" {
		return backup.Identities(f.identityFile)
	}
	passphrase, err := a.askSecret(ctx, "Passphrase of the backup")
	if err != nil {
		return nil, needFlag(err, "the backup's passphrase", "--passphrase-file, or give --identity")
	}
	return backup.PassphraseIdentity(passphrase)
}

func (a *app) applyImport(ctx context.Context, s store, file *transfer.File) error {
	var written, planned int
	bar := a.newProgressBar("Importing")
	err := file.Apply(ctx, s, func(done, total int) {
		written, planned = done, total
		bar.show(done, total)
	})
	bar.remove()
	if err != nil {
		a.say("Stopped after %d of %d entries. The same command will import the rest.", written, planned)
	}
	if errors.Is(err, vault.ErrFull) {
		return &cli.Error{Code: exitFull, Err: err, Hint: "repeat it with --grow"}
	}
	return err
}
