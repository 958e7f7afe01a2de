package main

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/csv"
	"encoding/hex"
	"fmt"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/optout"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/sitelist"
)

// listFlags holds the flags that pick a part of a list.
type listFlags struct {
	sitelist.Options
	dryRun   bool
	unranked bool // what reading the list found
}

func (f *listFlags) addFlags(command *cobra.Command) {
	flags := command.Flags()
	flags.IntVar(&f.Limit, "limit", 0, "take only the first `N` sites")
	flags.IntVar(&f.MinRank, "min-rank", 0, "take no site before rank `N`")
	flags.IntVar(&f.MaxRank, "max-rank", 0, "take no site after rank `N`")
	flags.BoolVar(&f.dryRun, "dry-run", false, "print rank,url for each site, and touch no network or database")
}

// each calls take for every site, and reports bad rows as it meets them.
func (f *listFlags) each(command *cobra.Command, lists []string, take func(sitelist.Site) error) error {
	switch {
	case len(lists) == 0:
		return cli.Usagef("name a list, a URL, or - for standard input")
	case min(f.Limit, f.MinRank, f.MaxRank) < 0:
		return cli.Usagef("--limit, --min-rank and --max-rank cannot be negative")
	case f.MaxRank > 0 && f.MinRank > f.MaxRank:
		return cli.Usagef("--min-rank is greater than --max-rank")
	}
	warnings := bufio.NewWriter(command.ErrOrStderr())
	defer func() { _ = warnings.Flush() }()
	options := f.Options
	options.Stdin = command.InOrStdin()
	options.BadRow = func(err error) { say(warnings, "left out: %v", err) }
	options.Guessed = func(name, encoding string) {
		say(warnings, "warning: %s is not UTF-8, and was read as %s", name, encoding)
	}
	options.Unranked = func() {
		f.unranked = true
		say(warnings, "warning: the list has no ranks and is in alphabetical order, so a site's rank is only its row: "+
			"--limit, --min-rank and --max-rank do not pick the most popular sites, and the report has no chart by rank")
	}
	for site, err := range sitelist.Read(lists, options) {
		if err := cmp.Or(err, command.Context().Err()); err != nil {
			return err
		}
		if err := take(site); err != nil {
			return err
		}
	}
	return nil
}

// print is the dry run. It checks the settings too, and names the sites that they exclude.
func (f *runFlags) print(command *cobra.Command, lists []string) error {
	settings, err := f.settings()
	if err != nil {
		return err
	}
	excluded, out := optout.New(settings.Exclude), csv.NewWriter(command.OutOrStdout())
	err = f.each(command, lists, func(site sitelist.Site) error {
		if len(excluded) > 0 && excluded.CoversURL(site.URL) {
			say(command.ErrOrStderr(), "excluded: %s", site.URL)
		}
		return out.Write([]string{strconv.Itoa(site.Rank), site.URL})
	})
	out.Flush()
	return cmp.Or(err, out.Error())
}

// list is a whole list, packed as a line a site. It is read before any run is
// made, so a damaged file makes none, and its digest finds the run to resume.
type list struct {
	// One growing buffer would leave several times its size as garbage.
	blocks [][]byte
	size   int
}

const listBlock = 1 << 20

func (f *listFlags) read(command *cobra.Command, lists []string) (l list, err error) {
	err = f.each(command, lists, func(site sitelist.Site) error {
		l.add(site)
		return nil
	})
	debug.FreeOSMemory() // the reader's record of duplicates, before the database takes its own memory
	return l, err
}

func (l *list) add(site sitelist.Site) {
	line := fmt.Sprintf("%d %t %s\n", site.Rank, site.Bare, site.URL)
	l.size++
	if l.blocks == nil || len(l.blocks[len(l.blocks)-1])+len(line) > listBlock {
		l.blocks = append(l.blocks, make([]byte, 0, listBlock))
	}
	last := &l.blocks[len(l.blocks)-1]
	*last = append(*last, line...)
}

func (l list) digest() string {
	hash := sha256.New()
	for _, block := range l.blocks {
		hash.Write(block)
	}
	return hex.EncodeToString(hash.Sum(nil))
}

func (l list) all(yield func(scan.Site) bool) {
	for _, block := range l.blocks {
		for line := range bytes.Lines(block) {
			fields := strings.SplitN(string(line[:len(line)-1]), " ", 3)
			rank, _ := strconv.Atoi(fields[0])
			if !yield(scan.Site{Rank: rank, Bare: fields[1] == "true", URL: fields[2]}) {
				return
			}
		}
	}
}
