package main

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/horcrux/entry"
	"horcrux/internal/horcrux/passgen"
	"horcrux/internal/site"
)

const (
	defaultWords = 6
	maxGenerated = 100_000
	// rulesFileName is looked for in the home folder.
	rulesFileName  = "password-rules.json"
	rulesFileUsage = "look up the site's password rules in `FILE` (default: " + rulesFileName + " in HORCRUX_HOME)"
)

func generateCommand(a *app) *cobra.Command {
	var rulesText, rulesFile, separator string
	var length, words, number int
	var passphrase, clip, asJSON bool
	command := &cobra.Command{
		Use:     "generate [SITE]",
		Aliases: []string{"gen", "pwgen"},
		Short:   "Make a random password or passphrase, without saving it",
		Long: `Print a random password. Every password that fits the rules is equally likely.
Give a site's rules with --rules, or name the SITE to look them up in a file with
the format of Apple's password-rules.json. To save a password as it is made, use
'horcrux add --generate'.`,
		Example: `  horcrux generate --length 32
  horcrux generate --passphrase
  horcrux generate --rules 'maxlength: 12; required: digit; allowed: lower, [-;]'
  horcrux generate bank.example --rules-file password-rules.json --clip`,
		Args: cobra.MaximumNArgs(1),
	}
	flags := command.Flags()
	flags.IntVarP(&length, "length", "l", 0, fmt.Sprintf("make it `N` characters long (default %d, or the nearest that the rules allow)", passgen.DefaultLength))
	flags.StringVar(&rulesText, "rules", "", "follow these `RULES`, as in a passwordrules attribute")
	flags.StringVar(&rulesFile, "rules-file", "", rulesFileUsage)
	flags.BoolVarP(&passphrase, "passphrase", "p", false, "make a passphrase from the EFF's long word list")
	flags.IntVarP(&words, "words", "w", defaultWords, "make a passphrase of `N` words")
	flags.StringVar(&separator, "separator", "-", "make a passphrase with this `TEXT` between its words")
	flags.IntVarP(&number, "count", "n", 1, "make `N` of them")
	flags.BoolVarP(&clip, "clip", "c", false, "copy to the clipboard for a time, and print nothing")
	flags.BoolVar(&asJSON, "json", false, "print a JSON array")
	command.MarkFlagsMutuallyExclusive("rules", "rules-file")
	command.MarkFlagsMutuallyExclusive("clip", "count")
	command.MarkFlagsMutuallyExclusive("clip", "json")
	command.RunE = func(_ *cobra.Command, args []string) error {
		passphrase = passphrase || flags.Changed("words") || flags.Changed("separator")
		switch {
		case number < 1 || number > maxGenerated:
			return cli.Usagef("--count must be between 1 and %d", maxGenerated)
		case flags.Changed("length") && length < 1:
			return cli.Usagef("--length must be between 1 and %d", passgen.MaxLength)
		case passphrase && (len(args) > 0 || length != 0 || rulesText+rulesFile != ""):
			return cli.Usagef("a passphrase follows no site's rules and has no --length: give --words")
		case rulesFile != "" && len(args) == 0:
			return cli.Usagef("--rules-file needs a SITE to look up")
		}
		next := func() (string, error) { return passgen.Passphrase(words, separator) }
		if !passphrase {
			if len(args) > 0 {
				if _, err := entry.SiteURL(args[0]); err != nil || strings.Trim(args[0], "0123456789") == "" {
					return cli.Usagef("SITE must be a domain or URL; for a length, give --length")
				}
			}
			rules, err := a.passwordRules(rulesText, rulesFile, args)
			if err != nil {
				return err
			}
			if len(args) > 0 { // as pass would save it
				a.say("This saves nothing. 'horcrux add SITE --generate' makes a password and saves it.")
			}
			next = func() (string, error) { return rules.Generate(length) }
		}
		made := make([]string, number)
		for i := range made {
			var err error
			if made[i], err = next(); err != nil {
				return cli.Usagef("%w", err)
			}
		}
		if clip {
			return a.copySecret(made[0], "a new password")
		} else if asJSON {
			return a.printJSON(made)
		}
		return a.printSecret(strings.Join(made, "\n"))
	}
	return command
}

// passwordRules returns the rules in text, or else those of the first of urls that the rules file knows.
func (a *app) passwordRules(text, path string, urls []string) (passgen.Rules, error) {
	if text != "" {
		rules, err := passgen.ParseRules(text)
		if err != nil {
			return rules, cli.Usagef("%w", err)
		}
		return rules, nil
	}
	home, _ := a.home()
	named, path := path != "", cmp.Or(path, filepath.Join(home, rulesFileName))
	var hosts []string
	for _, u := range site.ParseAll(urls) {
		hosts = append(hosts, u.Hostname())
	}
	if len(hosts) == 0 || !named && home == "" {
		return passgen.Rules{}, nil
	}
	file, err := os.Open(path)
	if !named && errors.Is(err, fs.ErrNotExist) {
		return passgen.Rules{}, nil
	} else if err != nil {
		return passgen.Rules{}, err
	}
	defer file.Close()
	rules, domain, err := passgen.RulesFor(file, hosts...)
	switch {
	case err != nil:
		return rules, fmt.Errorf("%s: %w", path, err)
	case domain != "":
		a.say("Following the password rules of %s.", domain)
	case named:
		a.say("%s has no rules for %s.", path, hosts[0])
	}
	return rules, nil
}
