// Package validation measures how often a scan is wrong. It draws a stratified
// sample of a run's sites, lets people label them, and estimates from their labels.
package validation

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"iter"
	"slices"
	"time"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/stage"
)

// An outcome is the scanner's answer for a site that responded. It errs at a different rate in each.
type outcome int

const (
	noLogin outcome = iota
	tested
	untested  // a login was found, and gave nothing to judge
	undecided // the search was blocked, timed out or failed
	outcomes
)

var outcomeNames = [outcomes]string{"no_login", "tested", "untested_login", "undecided"}

// A stratum holds the sites of one outcome in one third of the list.
const (
	bands  = 3
	strata = bands * int(outcomes)
)

var bandNames = [bands]string{"top", "middle", "bottom"}

// A stratifier is given every site of a run, in rank order.
type stratifier struct{ listed, seen int }

// next returns a site's stratum, or false if the site showed nothing that could be labelled.
func (s *stratifier) next(r *scan.Result) (stratum int, ok bool) {
	band := min(s.seen*bands/max(s.listed, 1), bands-1)
	s.seen++
	var o outcome
	switch stage.Of(r) {
	case stage.Listed, stage.Visited:
		return 0, false
	case stage.Responded:
		o = undecided
	case stage.Searched:
		o = noLogin
	case stage.LoginFound:
		o = untested
	default:
		o = tested
	}
	return band*int(outcomes) + int(o), true
}

func outcomeOf(stratum int) outcome { return outcome(stratum) % outcomes }

// Sample is a random choice of a run's sites.
type Sample struct {
	// Sites are shuffled, so that their order says nothing, and labelling may stop anywhere.
	Sites []scan.Site
	// Responded is the number of sites that could have been drawn, and AsOf the time of their newest result.
	Responded int
	AsOf      time.Time
}

// A ticket is a site with its lot. The lowest lots of each stratum are drawn.
type ticket struct {
	site scan.Site
	lot  [sha256.Size]byte
}

func lowest(tickets []ticket, n int) []ticket {
	slices.SortFunc(tickets, func(a, b ticket) int { return bytes.Compare(a.lot[:], b.lot[:]) })
	return tickets[:min(n, len(tickets))]
}

// Draw samples all the results of a run of listed sites. A site's lot depends only
// on the seed and its address, so a larger sample of the same seed holds the smaller.
func Draw(results iter.Seq2[scan.Result, error], listed, size int, seed int64) (Sample, error) {
	var sample Sample
	var sites [strata]int
	var tickets [strata][]ticket
	s := stratifier{listed: listed}
	for result, err := range results {
		if err != nil {
			return sample, err
		}
		stratum, ok := s.next(&result)
		if !ok {
			continue
		}
		sites[stratum]++
		sample.Responded++
		if result.Finished.After(sample.AsOf) {
			sample.AsOf = result.Finished
		}
		tickets[stratum] = append(tickets[stratum], ticket{result.Site, sha256.Sum256(fmt.Appendf(nil, "%d %s", seed, result.URL))})
		if len(tickets[stratum]) > 2*size {
			tickets[stratum] = lowest(tickets[stratum], size)
		}
	}
	var drawn []ticket
	for stratum, places := range allocate(sites, size) {
		for _, t := range lowest(tickets[stratum], places) {
			// A small stratum's lots run higher, so their order would give it away.
			drawn = append(drawn, ticket{t.site, sha256.Sum256(t.lot[:])})
		}
	}
	for _, t := range lowest(drawn, size) {
		sample.Sites = append(sample.Sites, t.site)
	}
	return sample, nil
}

// allocate shares out places by the square roots of the strata's sizes, which serves
// the whole and its small parts alike. Each stratum gets one before any gets two.
func allocate(sites [strata]int, size int) (places [strata]int) {
	for range size {
		neediest, need := -1, 0.0
		for stratum, n := range places {
			// An empty stratum's need is infinite.
			if own := float64(sites[stratum]) / float64(n*(n+1)); n < sites[stratum] && own > need {
				neediest, need = stratum, own
			}
		}
		if neediest < 0 {
			break
		}
		places[neediest]++
	}
	return places
}
