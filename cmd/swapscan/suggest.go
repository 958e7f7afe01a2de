package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/analyze"
	"horcrux/internal/swapscan/regress"
	"horcrux/internal/text/escape"
	"horcrux/manager/swap"
)

func suggestCommand() *cobra.Command {
	var f captureFlags
	command := &cobra.Command{
		Use:   "suggest",
		Short: "Search for site rules that explain unrecognised passwords",
		Long: `Suggest takes each capture whose password is not recognised, and searches a bounded
space of hashes over the password, the username, the site's name and the request's
other fields. It prints a site-rules file with those that reproduce the bytes sent,
after any rules that are in force. It never proposes a host.`,
		Example: "  swapscan suggest > rules.yaml\n  swapscan recheck --rules rules.yaml",
		Args:    cobra.NoArgs,
		RunE:    f.withCaptures(suggest),
	}
	f.addFlags(command)
	return command
}

func suggest(command *cobra.Command, c captures) error {
	out := command.OutOrStdout()
	// With the rules in force first, the output can take their place and lose nothing.
	inForce := cmp.Or(strings.TrimSpace(c.rulesText), "---\nversion: 1\nsites: []") + "\n"
	if _, err := io.WriteString(out, inForce); err != nil {
		return err
	}
	searched, explained, ruled := 0, 0, map[string]bool{}
	for advice, err := range regress.Suggest(c.results, c.rules) {
		if err = cmp.Or(err, command.Context().Err()); err != nil {
			return err
		}
		searched++
		if len(advice.Suggestions) > 0 {
			explained++
		}
		for _, s := range advice.Suggestions {
			_, conflict := swap.ParseRules([]byte(inForce + s.Rule))
			if _, err := io.WriteString(out, describeSuggestion(advice.URL, s, ruled[s.Site] || conflict != nil)); err != nil {
				return err
			}
			ruled[s.Site] = true
		}
	}
	say(command.ErrOrStderr(), "found a rule for %s of %s whose password is not recognised", number(explained), count(searched, "site"))
	return nil
}

// describeSuggestion gives a rule under its evidence. A site has one rule, so a further one is only a comment.
func describeSuggestion(address string, s analyze.Suggestion, taken bool) string {
	evidence := fmt.Sprintf("%s: reproduces %q in request %d", address, s.Field, s.Request)
	if !s.Usable {
		evidence += ", though the login stays unusable"
	}
	if taken {
		return "\n# " + escape.Terminal(evidence) + "\n# " + escape.Terminal("Add to the rule for "+s.Site+": "+s.Expression) + "\n"
	}
	return "\n# " + escape.Terminal(evidence) + "\n" + s.Rule
}
