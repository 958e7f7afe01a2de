// Package sitelist streams the sites of ranking lists, as their publishers
// write them and as people and spreadsheets save them again.
package sitelist

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/url"
	"os"
)

// maxSites bounds the memory that remembering duplicates takes.
const maxSites = 25_000_000

// Site is one site to visit.
type Site struct {
	Rank int
	URL  string // normalised, as in https://example.com/
	Bare bool   // given without a scheme, so HTTPS is only the first guess
}

// Options picks a part of the lists. Zero means no bound.
type Options struct {
	Limit            int
	MinRank, MaxRank int                         // inclusive
	Stdin            io.Reader                   // what "-" reads; os.Stdin if nil
	BadRow           func(error)                 // is told the file and line of each row that is left out
	Guessed          func(name, encoding string) // is told of a file that is not in UTF-8, and names no encoding
	Unranked         func()                      // is called at the end if the sites have no ranks and are in alphabetical order
}

func (o Options) validate() error {
	switch {
	case o.Limit < 0 || o.MinRank < 0 || o.MaxRank < 0:
		return errors.New("a limit or rank cannot be negative")
	case o.MaxRank > 0 && o.MinRank > o.MaxRank:
		return fmt.Errorf("the lowest rank, %d, is above the highest, %d", o.MinRank, o.MaxRank)
	}
	return nil
}

func (o Options) selects(rank int) bool {
	return rank >= o.MinRank && (o.MaxRank == 0 || rank <= o.MaxRank)
}

// Read yields the distinct sites of args in order. Each argument is a file
// (plain, gzip or zip), "-" for standard input, or a URL or domain. A site
// without a rank gets its position among the distinct sites.
//
// An error ends the sequence. A missing file is reported before any site. A
// list without a usable site is an error, as is a rank range that holds none.
func Read(args []string, opts Options) iter.Seq2[Site, error] {
	return func(yield func(Site, error) bool) {
		if err := read(args, opts, func(s Site) bool { return yield(s, nil) }); err != nil {
			yield(Site{}, err)
		}
	}
}

// errEnough unwinds the readers when the caller wants no more.
var errEnough = errors.New("enough sites")

func read(args []string, opts Options, yield func(Site) bool) error {
	if err := opts.validate(); err != nil {
		return err
	}
	if len(args) == 0 {
		return errors.New("no list or site given")
	}
	sites := make([]*row, len(args))
	for i, arg := range args {
		var err error
		if sites[i], err = siteArgument(arg); err != nil {
			return fmt.Errorf("%s: %w", withoutUserInfo(arg), err)
		}
	}
	p := picker{Options: opts, yield: yield, seen: map[[16]byte]struct{}{}}
	for i, arg := range args {
		if err := p.readArgument(arg, sites[i]); errors.Is(err, errEnough) {
			break
		} else if err != nil {
			return err
		}
	}
	if p.yielded == 0 {
		return fmt.Errorf("none of the %d sites has a rank in the chosen range", len(p.seen))
	}
	if p.order.isAlphabetical() && opts.Unranked != nil {
		opts.Unranked()
	}
	return nil
}

// picker yields the rows that are new and that the options select.
type picker struct {
	Options
	yield func(Site) bool
	// seen holds digests, which take a fixed 16 bytes a site, however long its URL.
	seen    map[[16]byte]struct{}
	yielded int
	order   order
}

func (p *picker) readArgument(name string, site *row) (err error) {
	if site != nil {
		return p.take(*site)
	}
	usable := false
	lines := parser{
		onRow: func(r row) error {
			usable = true
			return p.take(r)
		},
		onGuess: p.Guessed,
		onBad: func(err error) error {
			if p.BadRow != nil && !p.isFull() {
				p.BadRow(err)
			}
			return nil
		},
	}
	if name == "-" {
		name = "standard input"
		err = lines.unpack(name, cmp.Or[io.Reader](p.Stdin, os.Stdin))
	} else {
		err = lines.readFile(name)
	}
	if err == nil && !usable {
		return fmt.Errorf("%s: no usable site: expected a domain or URL on each line, as in 1,example.com", name)
	}
	return err
}

func (p *picker) isFull() bool { return p.Limit > 0 && p.yielded == p.Limit }

func (p *picker) take(r row) error {
	address := r.url.String()
	digest := sha256.Sum256([]byte(address))
	if _, duplicate := p.seen[[16]byte(digest[:])]; duplicate {
		return nil
	}
	if len(p.seen) == maxSites {
		return fmt.Errorf("more than %d sites: split the list", maxSites)
	}
	p.seen[[16]byte(digest[:])] = struct{}{}
	p.order.add(r)
	if r.rank == noRank {
		r.rank = len(p.seen)
	}
	if p.selects(r.rank) && !p.isFull() {
		p.yielded++
		if !p.yield(Site{Rank: r.rank, URL: address, Bare: r.bare}) {
			return errEnough
		}
	}
	// A few rows past a small limit tell whether the first ones are the top of the list.
	if p.isFull() && !p.order.isTooShortToTell() {
		return errEnough
	}
	return nil
}

// order tells a list that is sorted by name, where a site's position says nothing of its rank.
type order struct {
	rows, descents int
	hasRanks       bool
	lastHost       string
}

func (o *order) add(r row) {
	if r.url.Hostname() < o.lastHost {
		o.descents++
	}
	o.rows, o.lastHost, o.hasRanks = o.rows+1, r.url.Hostname(), o.hasRanks || r.rank != noRank
}

// mayBeAlphabetical allows one step in ten to go backwards, since programs sort dots and hyphens in different ways.
func (o *order) mayBeAlphabetical() bool { return !o.hasRanks && o.descents <= (o.rows-1)/10 }

// fewestToTell rows are in order by chance once in 3.6 million lists.
const fewestToTell = 10

func (o *order) isTooShortToTell() bool { return o.mayBeAlphabetical() && o.rows < fewestToTell }

func (o *order) isAlphabetical() bool { return o.mayBeAlphabetical() && o.rows >= fewestToTell }

const noRank = -1

// row is a site as one line gives it.
type row struct {
	rank int
	url  *url.URL
	bare bool
}
