package validation

import (
	"fmt"
	"maps"
	"slices"

	"horcrux/internal/swapscan/scan"
)

// consensus gives each labelled site the answer of most of those who were sure. A tie is unsure.
func consensus(labels []scan.Label) map[int64]scan.Answer {
	votes := map[scan.Answer]int{scan.Yes: 1, scan.No: -1}
	leads := map[int64]int{}
	for _, label := range labels {
		leads[label.Site.ID] += votes[label.HasLogin]
	}
	answers := map[int64]scan.Answer{}
	for site, lead := range leads {
		switch {
		case lead > 0:
			answers[site] = scan.Yes
		case lead < 0:
			answers[site] = scan.No
		default:
			answers[site] = scan.Unsure
		}
	}
	return answers
}

// Agreement compares two people's answers for the sites that both labelled. Unsure is an answer like the others.
type Agreement struct {
	Labellers [2]string `json:"-"`
	Sites     int       `json:"sites"`
	Agreed    int       `json:"agreed"`
	Share     float64   `json:"share"`
	// Kappa is Cohen's. It is nil if both gave one and the same answer throughout.
	Kappa *float64 `json:"kappa"`
	// Disputed holds both labels of each site on which they differ.
	Disputed [][2]scan.Label `json:"-"`
}

func (a Agreement) String() string {
	text := fmt.Sprintf("agree on %d of the %d sites that both labelled", a.Agreed, a.Sites)
	if a.Kappa != nil {
		text += fmt.Sprintf(" (Cohen's kappa %.2f)", *a.Kappa)
	}
	return text
}

// Agreements compares every two people who labelled a site in common.
func Agreements(labels []scan.Label) []Agreement {
	byLabeller := map[string]map[int64]scan.Label{}
	for _, label := range labels {
		if byLabeller[label.Labeller] == nil {
			byLabeller[label.Labeller] = map[int64]scan.Label{}
		}
		byLabeller[label.Labeller][label.Site.ID] = label
	}
	all, names := []Agreement{}, slices.Sorted(maps.Keys(byLabeller))
	for i, first := range names {
		for _, second := range names[i+1:] {
			if a := compare(byLabeller[first], byLabeller[second]); a.Sites > 0 {
				a.Labellers = [2]string{first, second}
				all = append(all, a)
			}
		}
	}
	return all
}

func compare(first, second map[int64]scan.Label) (a Agreement) {
	byFirst, bySecond := map[scan.Answer]int{}, map[scan.Answer]int{}
	for _, site := range slices.Sorted(maps.Keys(first)) {
		one := first[site]
		other, both := second[site]
		if !both {
			continue
		}
		a.Sites++
		byFirst[one.HasLogin]++
		bySecond[other.HasLogin]++
		if one.HasLogin != other.HasLogin {
			a.Disputed = append(a.Disputed, [2]scan.Label{one, other})
		}
	}
	a.Agreed = a.Sites - len(a.Disputed)
	a.Share = float64(a.Agreed) / float64(a.Sites)
	byChance := 0.0
	for answer, n := range byFirst {
		byChance += float64(n * bySecond[answer])
	}
	if pairs := float64(a.Sites * a.Sites); byChance < pairs {
		a.Kappa = new((float64(a.Agreed*a.Sites) - byChance) / (pairs - byChance))
	}
	return a
}
