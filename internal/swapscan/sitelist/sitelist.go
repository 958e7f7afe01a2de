// Package sitelist streams the sites of ranking lists, as their publishers
// write them and as people and spreadsheets save them again.
package sitelist

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/url"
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
	MinRank, MaxRank int         // inclusive
	Stdin            io.Reader   // what "-" reads; os.Stdin if nil
	BadRow           func(error) // is told the file and line of each row that is left out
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
	sources, err := resolve(args, opts.Stdin)
	if err != nil {
		return err
	}
	// Digests take a fixed 16 bytes a site, however long its URL.
	seen := map[[16]byte]struct{}{}
	yielded := 0
	take := func(r row) error {
		address := r.url.String()
		digest := sha256.Sum256([]byte(address))
		if _, duplicate := seen[[16]byte(digest[:])]; duplicate {
			return nil
		}
		if len(seen) == maxSites {
			return fmt.Errorf("more than %d sites: split the list", maxSites)
		}
		seen[[16]byte(digest[:])] = struct{}{}
		if r.rank == noRank {
			r.rank = len(seen)
		}
		if !opts.selects(r.rank) {
			return nil
		}
		yielded++
		if !yield(Site{Rank: r.rank, URL: address, Bare: r.bare}) || yielded == opts.Limit {
			return errEnough
		}
		return nil
	}
	for _, source := range sources {
		usable := false
		err := source.each(&parser{
			onRow: func(r row) error { usable = true; return take(r) },
			onBad: func(err error) error {
				if opts.BadRow != nil {
					opts.BadRow(err)
				}
				return nil
			},
		})
		switch {
		case errors.Is(err, errEnough):
			return nil
		case err != nil:
			return err
		case !usable:
			return fmt.Errorf("%s: no usable site: expected a domain or URL on each line, as in 1,example.com", source.name)
		}
	}
	if yielded == 0 {
		return fmt.Errorf("none of the %d sites has a rank in the chosen range", len(seen))
	}
	return nil
}

const noRank = -1

// row is a site as one line gives it.
type row struct {
	rank int
	url  *url.URL
	bare bool
}
