package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/inert"
	"horcrux/internal/textfile"
	"horcrux/manager/transfer"
	"horcrux/manager/vault"
)

var conflictChoices = []string{string(transfer.KeepVault), string(transfer.Replace), string(transfer.KeepBoth)}

type importFlags struct {
	encoding, onConflict, identityFile, passphraseFile string
	dryRun, asJSON                                     bool
}

func importCommand(a *app) *cobra.Command {
	var f importFlags
	command := &cobra.Command{
		Use:   "import FILE",
		Short: "Move in from another manager, or restore a backup",
		Long: `Read an export of Chrome, Edge, Firefox, Safari, Bitwarden, LastPass, 1Password,
KeePass, KeePassXC, Dashlane, Proton Pass or Horcrux, or any CSV file that names
its columns. The format is recognised from the content; - reads stdin.

Importing a file again changes nothing, so an interrupted import can be repeated.`,
		Example: `  horcrux import --dry-run "Chrome Passwords.csv"
  horcrux import export.1pux
  horcrux import bitwarden.json --on-conflict replace
  horcrux import backup.age`,
		Args: cobra.ExactArgs(1),
	}
	flags := command.Flags()
	flags.BoolVarP(&f.dryRun, "dry-run", "n", false, "say what would become of each entry, and change nothing")
	flags.StringVar(&f.onConflict, "on-conflict", conflictChoices[0], "`HOW` to treat an account that the vault has with other secrets: "+strings.Join(conflictChoices, ", "))
	flags.StringVar(&f.encoding, "encoding", "", "the file's code `PAGE` if it is not Unicode, such as windows-1250")
	flags.StringVarP(&f.identityFile, "identity", "i", "", "open a backup with the age identities in `FILE`")
	flags.StringVar(&f.passphraseFile, "passphrase-file", "", "read a backup's passphrase from `FILE`")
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
		err = a.withStore(ctx, func(s store) error {
			held, err := s.List(ctx)
			if err != nil {
				return err
			}
			if file.Plan(held, transfer.OnConflict(f.onConflict)); f.dryRun {
				return nil
			}
			return a.applyImport(ctx, s, file)
		})
		if err != nil {
			return err
		}
		return f.report(a, file, args[0])
	}
	return command
}

func (f importFlags) read(ctx context.Context, a *app, path string) (*transfer.File, error) {
	source, err := a.openInput(path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	var file *transfer.File
	options := transfer.Options{Encoding: f.encoding, Identities: func() ([]age.Identity, error) { return f.identities(ctx, a) }}
	if path == "-" { // which can wait for ever
		_, err = await(ctx, func() (_ string, err error) {
			file, err = transfer.Read(source, options)
			return "", err
		})
	} else {
		file, err = transfer.Read(source, options)
	}
	if errors.Is(err, transfer.ErrWrongKey) {
		return nil, &cli.Error{Code: exitWrongPassword, Err: err, Hint: "a backup that was made with --recipient opens with --identity"}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return file, nil
}

// openInput opens a file, or stdin for "-".
func (a *app) openInput(path string) (io.ReadCloser, error) {
	if path == "-" {
		return io.NopCloser(a.stdin), nil
	}
	return os.Open(path)
}

func (f importFlags) identities(ctx context.Context, a *app) ([]age.Identity, error) {
	if f.identityFile != "" {
		file, err := os.Open(f.identityFile)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		identities, err := age.ParseIdentities(textfile.NewReader(file))
		if err != nil { // which may quote a key
			return nil, fmt.Errorf("%s is not a file of age identities, as age-keygen writes", f.identityFile)
		}
		return identities, nil
	}
	var passphrase string
	var err error
	if f.passphraseFile != "" {
		passphrase, err = a.readPasswordFile(f.passphraseFile)
	} else {
		passphrase, err = a.askSecret(ctx, "Passphrase of the backup")
	}
	if err != nil {
		return nil, needFlag(err, "the backup's passphrase", "--passphrase-file, or give --identity")
	}
	identity, err := age.NewScryptIdentity(passphrase)
	return []age.Identity{identity}, err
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
		return &cli.Error{Code: exitFull, Err: err, Hint: "'horcrux grow' makes room"}
	}
	return err
}

// importedEntry is what became of one entry of a file, without its secrets.
type importedEntry struct {
	Where    string           `json:"where"`
	Name     string           `json:"name"`
	Username string           `json:"username"`
	Outcome  transfer.Outcome `json:"outcome"`
	Reason   string           `json:"reason,omitempty"`
	Warnings []string         `json:"warnings,omitempty"`
}

func (f importFlags) report(a *app, file *transfer.File, path string) error {
	counts := map[transfer.Outcome]int{transfer.Added: 0, transfer.Updated: 0, transfer.Present: 0, transfer.Conflict: 0, transfer.Skipped: 0}
	entries := make([]importedEntry, len(file.Records))
	for i, r := range file.Records {
		counts[r.Outcome]++
		entries[i] = importedEntry{r.Where, r.Entry.Name(), r.Entry.Username, r.Outcome, r.Reason, r.Warnings}
	}
	if f.asJSON {
		return a.printJSON(map[string]any{
			"format": file.Format, "dry_run": f.dryRun, "counts": counts, "entries": entries, "warnings": append([]string{}, file.Warnings...),
		})
	}
	for _, warning := range file.Warnings {
		a.warn(warning)
	}
	out := bufio.NewWriter(a.stdout)
	for _, r := range file.Records {
		name := fmt.Sprintf("%s: %s", inert.Terminal(r.Where), cmp.Or(describe(r.Entry), "no name"))
		for _, warning := range r.Warnings {
			a.say("horcrux: warning: %s: %s", name, warning)
		}
		if r.Reason != "" {
			fmt.Fprintf(out, "%-8s  %s: %s\n", r.Outcome, name, inert.Terminal(r.Reason))
		} else if f.dryRun {
			fmt.Fprintf(out, "%-8s  %s\n", r.Outcome, name)
		}
	}
	fmt.Fprintf(out, "%s, %s: %d added, %d updated, %d already there, %d conflicted, %d skipped.\n",
		file.Format, count(len(entries), "entry", "entries"),
		counts[transfer.Added], counts[transfer.Updated], counts[transfer.Present], counts[transfer.Conflict], counts[transfer.Skipped])
	if err := out.Flush(); err != nil {
		return err
	}
	switch {
	case f.dryRun:
		a.say("This was a dry run: nothing was changed.")
	case counts[transfer.Conflict] > 0:
		a.say("The vault keeps its side of each conflict. For the file's, repeat with --on-conflict replace or keep-both.")
	case counts[transfer.Added] > 0 && !file.Encrypted && path != "-":
		a.say("%s holds passwords in the clear: delete it once you have checked the import.", path)
	}
	return nil
}
