package validation

import (
	"math"
	"sort"
)

// Z is the normal quantile of a 95% interval.
const Z = 1.959963984540054

// An interval is an estimated number of sites, with its 95% limits.
type interval struct{ value, low, high float64 }

// withLogin estimates how many sites of some strata have a login, as if the sample
// held no unsure site. It fails if they have sites, and none is labelled.
func withLogin(group []Stratum) (estimate interval, ok bool) {
	var labelledStrata, unlabelledStrata, total, variance, unitVariance float64
	var yes, no int
	for _, s := range group {
		sites, n := float64(s.Sites), float64(s.Yes+s.No)
		if n == 0 {
			unlabelledStrata += sites
			continue
		}
		share, unseen := float64(s.Yes)/n, sites*(sites-n)
		yes, no = yes+s.Yes, no+s.No
		labelledStrata += sites
		total += sites * share
		variance += unseen * share * (1 - share) / max(n-1, 1)
		unitVariance += unseen / n
	}
	if labelledStrata == 0 {
		return interval{}, unlabelledStrata == 0
	}
	share := total / labelledStrata
	if variance > 0 {
		// A few labels often show no variance where there is some, so they may only raise it.
		unitVariance = max(unitVariance, variance/(share*(1-share)))
	}
	low, high := total, total
	if unitVariance > 0 {
		low, high = agrestiCoull(share, labelledStrata*labelledStrata/unitVariance)
		low = max(math.Floor(low*labelledStrata), float64(yes))
		high = min(math.Ceil(high*labelledStrata), labelledStrata-float64(no))
	}
	// Nothing is known of a stratum with no label: any number of its sites may have a login.
	return interval{total + share*unlabelledStrata, low, high + unlabelledStrata}, true
}

// agrestiCoull returns the limits of a share that is worth n labels. Unlike Wilson's,
// they keep their coverage when one error turns up where almost none exist.
func agrestiCoull(share, n float64) (low, high float64) {
	centre := (share*n + Z*Z/2) / (n + Z*Z)
	margin := Z * math.Sqrt(centre*(1-centre)/(n+Z*Z))
	return max(centre-margin, 0), min(centre+margin, 1)
}

// plus adds independent estimates by the method of variance estimates recovery (MOVER),
// which keeps an interval lopsided where its parts are.
func (a interval) plus(b interval) interval {
	sum := a.value + b.value
	return interval{sum, sum - math.Hypot(a.value-a.low, b.value-b.low), sum + math.Hypot(a.high-a.value, b.high-b.value)}
}

func (a interval) times(factor float64) interval {
	low, high := a.low*factor, a.high*factor
	return interval{a.value * factor, min(low, high), max(low, high)}
}

// shareOfBoth estimates a/(a+b). Its limits are the shares r at which the
// interval of (1-r)a - rb stops holding zero, as in Fieller's method.
func (a interval) shareOfBoth(b interval) interval {
	const steps = 1e8
	first := func(holds func(balance interval) bool) float64 {
		return float64(sort.Search(steps, func(i int) bool {
			r := float64(i) / steps
			return holds(a.times(1 - r).plus(b.times(-r)))
		})) / steps
	}
	share := a.value / (a.value + b.value)
	low, high := first(func(d interval) bool { return d.low <= 0 }), first(func(d interval) bool { return d.high < 0 })
	return interval{share, min(low, share), max(high, share)}
}
