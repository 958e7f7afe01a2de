package regress

import (
	"iter"

	"horcrux/internal/swapscan/scan"
)

// The directions that only a comparison of runs has.
const (
	Added   Direction = "added"   // only the second run has a result for the site
	Removed Direction = "removed" // only the first has
)

// Pair is one site's results in two runs. One of them may be nil.
type Pair struct{ A, B *scan.Result }

// Pairs merges two streams that are in the byte order of their URLs. It skips sites with no result yet.
func Pairs(a, b iter.Seq2[scan.Result, error]) iter.Seq2[Pair, error] {
	return func(yield func(Pair, error) bool) {
		nextA, stopA := iter.Pull2(a)
		defer stopA()
		nextB, stopB := iter.Pull2(b)
		defer stopB()
		var heads Pair
		var err error
		refill := func(head **scan.Result, next func() (scan.Result, error, bool)) {
			for *head == nil && err == nil {
				result, failure, ok := next()
				err = failure
				if !ok {
					return
				}
				if result.Status != "" {
					*head = &result
				}
			}
		}
		for {
			refill(&heads.A, nextA)
			refill(&heads.B, nextB)
			pair := heads
			switch {
			case err != nil:
				yield(Pair{}, err)
				return
			case pair == Pair{}:
				return
			case pair.A == nil || pair.B == nil || pair.A.URL == pair.B.URL:
				heads = Pair{}
			case pair.A.URL < pair.B.URL:
				pair.B, heads.A = nil, nil
			default:
				pair.A, heads.B = nil, nil
			}
			if !yield(pair, nil) {
				return
			}
		}
	}
}

// Site returns the site as the later run lists it, if it does.
func (p Pair) Site() scan.Site {
	if p.B == nil {
		return p.A.Site
	}
	return p.B.Site
}

// Compare says how the site changed. It is better or worse only if both runs
// tested it: a timeout says nothing about its login.
func (p Pair) Compare() (direction Direction, why []string) {
	switch a, b := p.A, p.B; {
	case a == nil:
		return Added, nil
	case b == nil:
		return Removed, nil
	case a.Verdict != nil && b.Verdict != nil:
		why = differences(*a.Verdict, *b.Verdict)
		return judge(*a.Verdict, *b.Verdict, why), why
	case a.Reason != b.Reason:
		return Changed, nil
	}
	return "", nil
}

// Describe names what became of a site. The result may be nil.
func Describe(r *scan.Result) string {
	switch {
	case r == nil:
		return "no result"
	case r.Verdict != nil:
		return Label(*r.Verdict)
	}
	return string(r.Status) + " (" + string(r.Reason) + ")"
}
