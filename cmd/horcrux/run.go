package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/match"
	"horcrux/manager/vault"
)

// The exit codes of shells and env for a command that does not start.
const (
	exitCannotRun     = 126
	exitNoSuchCommand = 127
)

func runCommand(a *app) *cobra.Command {
	var bindings []string
	command := &cobra.Command{
		Use:   "run --env NAME=ENTRY... [--] COMMAND [ARG...]",
		Short: "Run a command with secrets in its environment",
		Long: `Run a command with variables from the vault, and exit as it does. ENTRY is
[USERNAME@]SITE[#FIELD]: SITE and FIELD are those of 'horcrux get', and the
field is the password unless named. If any is missing, the command is not run.`,
		Example: `  horcrux run --env GITHUB_TOKEN=github.com#token -- gh pr list
  horcrux run -e PGUSER=db.example#username -e PGPASSWORD=db.example -- psql
  horcrux run -e SMTP_PASSWORD=alice@mail.example ./send.sh`,
		Args: cobra.MinimumNArgs(1),
	}
	command.Flags().SetInterspersed(false)
	command.Flags().StringArrayVarP(&bindings, "env", "e", nil, "set a variable, as `NAME=ENTRY` (repeatable)")
	command.RunE = func(command *cobra.Command, args []string) error {
		if len(bindings) == 0 {
			return cli.Usagef("name at least one variable with --env NAME=ENTRY")
		}
		for _, binding := range bindings {
			if name, reference, _ := strings.Cut(binding, "="); name == "" || reference == "" {
				return cli.Usagef("--env takes NAME=ENTRY")
			}
		}
		path, err := exec.LookPath(args[0])
		if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
			return &cli.Error{Code: exitNoSuchCommand, Err: err}
		} else if err != nil {
			return &cli.Error{Code: exitCannotRun, Err: err}
		}
		// The command gets the secrets that were named, not the way to all the others.
		environment := withoutVariable(os.Environ(), "HORCRUX_PASSWORD_FILE")
		err = a.withStore(command.Context(), func(s store) error {
			for _, binding := range bindings {
				name, reference, _ := strings.Cut(binding, "=")
				value, err := a.resolve(command.Context(), s, reference)
				if err != nil {
					return fmt.Errorf("%s: %w", name, err)
				}
				environment = append(withoutVariable(environment, name), name+"="+value)
			}
			return nil
		})
		if err != nil {
			return err
		}
		return become(path, args, environment)
	}
	return command
}

// resolve returns the value that [USERNAME@]SITE[#FIELD] names.
func (a *app) resolve(ctx context.Context, s store, reference string) (string, error) {
	field := "password"
	if i := strings.LastIndexByte(reference, '#'); i >= 0 {
		reference, field = reference[:i], reference[i+1:]
	}
	want := match.Query{Text: reference}
	beforeURL, _, _ := strings.Cut(reference, "://")
	if i := strings.LastIndexByte(beforeURL, '@'); i > 0 {
		want = match.Query{Text: reference[i+1:], Username: reference[:i]}
	}
	e, err := a.findEntry(ctx, s, want)
	if errors.Is(err, vault.ErrNotFound) && want.Username != "" { // a title can have an @ too
		if titled, titleErr := a.findEntry(ctx, s, match.Query{Text: reference}); titleErr == nil {
			e, err = titled, nil
		}
	}
	if err != nil {
		return "", err
	}
	value, err := entry.Value(e, field)
	if strings.ContainsRune(value, 0) {
		return "", errors.New("the value has a NUL character, which no variable can hold")
	}
	return value, err
}

func withoutVariable(environment []string, name string) []string {
	return slices.DeleteFunc(environment, func(pair string) bool { return strings.HasPrefix(pair, name+"=") })
}
