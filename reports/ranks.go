package reports

import (
	"fmt"

	"horcrux/internal/swapscan/stage"
)

const (
	maxBuckets = 40
	minBucket  = 10
)

// A search is a site whose search for a login came to an end.
type search struct {
	rank  int
	found bool
}

// bucketSize returns the smallest round number of sites that makes at most maxBuckets.
func bucketSize(sites int) int {
	for power := minBucket; ; power *= 10 {
		for _, size := range []int{power, 2 * power, power * 5 / 2, 5 * power} {
			if size*maxBuckets >= sites {
				return size
			}
		}
	}
}

// ranks puts the sites, which are in rank order, in buckets of equal size. Some
// lists give thousands of sites one rank, in no meaningful order, so a rank is never split.
// The last row is the whole run.
func (t *tally) ranks() figure {
	size := bucketSize(len(t.searches))
	f := figure{ID: "ranks", Title: "Logins found by rank", Note: fmt.Sprintf("The paper's Figure 3. The share of sites with a login, "+
		"in buckets of about %s that were searched to the end. Sites of equal rank stay in one bucket.", grouped(size))}
	searches := t.searches
	if t.unranked {
		searches, f.Note = nil, "The list gave no ranks, so there is only the share of all sites that were searched to the end."
	}
	start, found := 0, 0
	for i, s := range searches {
		if s.found {
			found++
		}
		// A few sites left over join the last bucket, since their own would be mostly noise.
		end, left := i+1, len(t.searches)-i-1
		full := end-start >= size && left >= size/2
		if left == 0 || full && t.searches[end].rank != s.rank {
			first := t.searches[start].rank
			label := grouped(first)
			if first != s.rank {
				label += "–" + grouped(s.rank)
			}
			f.add(fmt.Sprintf("%d-%d", first, s.rank), label, found, end-start)
			start, found = end, 0
		}
	}
	f.add("all", "All ranks", t.reached(stage.LoginFound), len(t.searches))
	return f
}
