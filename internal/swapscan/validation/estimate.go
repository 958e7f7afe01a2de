package validation

import (
	"fmt"
	"math"
	"slices"
	"time"

	"horcrux/internal/swapscan/scan"
)

// Findings is what the labels say of a run. Its JSON is part of report.json, and names no site or person.
type Findings struct {
	// Sampled counts the sites that the estimates may use, and Labelled those of them with a label, be it unsure.
	Sampled  int `json:"sampled"`
	Labelled int `json:"labelled"`
	Unsure   int `json:"unsure"`
	// These three are of the sites that were searched to the end. An estimate is nil if the labels do not allow it.
	Precision  *Estimate `json:"precision"`
	Recall     *Estimate `json:"recall"`
	LoginShare *Estimate `json:"login_share"`
	// UndecidedLoginShare is of the sites that responded, and whose search was blocked, timed out or failed.
	UndecidedLoginShare *Estimate   `json:"undecided_login_share"`
	Strata              []Stratum   `json:"strata"`
	Agreement           []Agreement `json:"agreement"`
	Caveats             []string    `json:"caveats"`
}

// Estimate is a share of a run's sites, and its 95% interval.
type Estimate struct {
	Share float64 `json:"share"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
	// The interval takes unsure sites to be like the others of their stratum. These limits hold whatever they are.
	LowWithUnsure  float64 `json:"low_with_unsure"`
	HighWithUnsure float64 `json:"high_with_unsure"`
}

// Stratum counts the sites of one outcome in one third of the list, and the answers for those that were sampled.
type Stratum struct {
	Outcome string `json:"outcome"`
	Ranks   string `json:"ranks"`
	Sites   int    `json:"sites"`
	Sampled int    `json:"sampled"`
	Yes     int    `json:"yes"`
	No      int    `json:"no"`
	Unsure  int    `json:"unsure"`
}

// Tally sets a run's results against its labels.
type Tally struct {
	labelling  scan.Labelling
	answers    map[int64]scan.Answer
	stratifier stratifier
	strata     [strata]Stratum
	// late counts the results that came after lastDraw, and so had no chance to be drawn.
	lastDraw time.Time
	late     int
}

// NewTally returns a tally that has counted no result.
func NewTally(labelling scan.Labelling) *Tally {
	t := &Tally{labelling: labelling, answers: consensus(labelling.Labels), stratifier: stratifier{listed: labelling.Listed}}
	for _, asOf := range labelling.Sampled {
		if asOf.After(t.lastDraw) {
			t.lastDraw = asOf
		}
	}
	return t
}

// Count must be given every site of the run, in rank order.
func (t *Tally) Count(r *scan.Result) {
	stratum, ok := t.stratifier.next(r)
	if !ok {
		return
	}
	s := &t.strata[stratum]
	s.Sites++
	if r.Finished.After(t.lastDraw) {
		t.late++
	}
	if !t.isSampled(r) {
		return
	}
	s.Sampled++
	switch t.answers[r.ID] {
	case scan.Yes:
		s.Yes++
	case scan.No:
		s.No++
	case scan.Unsure:
		s.Unsure++
	}
}

// isSampled holds for the sites that had the same chance as the others of their stratum. That leaves out
// hand-picked ones, those drawn only while the run had fewer results, and those visited again since the draw.
func (t *Tally) isSampled(r *scan.Result) bool {
	if len(t.labelling.Sampled) == 0 {
		return t.answers[r.ID] != "" // the researcher's own sample
	}
	return t.labelling.Sampled[r.ID].Equal(t.lastDraw) && !r.Finished.After(t.lastDraw)
}

// Findings returns nil if the run has no label.
func (t *Tally) Findings() *Findings {
	if len(t.labelling.Labels) == 0 {
		return nil
	}
	f := estimate(t.strata)
	f.Agreement = Agreements(t.labelling.Labels)
	caveat := func(sites int, format string) {
		if sites > 0 {
			f.Caveats = append(f.Caveats, fmt.Sprintf(format, sites))
		}
	}
	if len(t.labelling.Sampled) == 0 {
		caveat(f.Labelled, "The labelled sites (%d) were not drawn by 'swapscan sample'. The estimates hold only if they were chosen at random.")
	} else {
		caveat(t.late, "Some sites (%d) got their result after the sample was drawn, and are taken to be like the others. Draw again to include them.")
	}
	caveat(len(t.answers)-f.Labelled, "Some labelled sites (%d) are not counted: they are in no current sample, never responded, or were visited again since.")
	caveat(f.Sampled-f.Labelled, "Some sampled sites (%d) have no label. The estimates hold if labelling stopped early, but not if hard sites were skipped.")
	unknown := 0
	for _, s := range f.Strata {
		if s.Yes+s.No == 0 {
			unknown += s.Sites
		}
	}
	caveat(unknown, "Some sites (%d) are in strata with no yes or no among their labels, so the intervals allow any answer for them.")
	return f
}

func estimate(counts [strata]Stratum) *Findings {
	f := &Findings{Strata: []Stratum{}, Caveats: []string{}}
	var groups [outcomes][]Stratum
	for stratum, s := range counts {
		o := outcomeOf(stratum)
		s.Outcome, s.Ranks = outcomeNames[o], bandNames[stratum/int(outcomes)]
		if s.Sites > 0 {
			groups[o] = append(groups[o], s)
		}
		f.Sampled += s.Sampled
		f.Labelled += s.Yes + s.No + s.Unsure
		f.Unsure += s.Unsure
	}
	found, notFound := slices.Concat(groups[tested], groups[untested]), groups[noLogin]
	f.Strata = append(f.Strata, slices.Concat(found, notFound, groups[undecided])...)

	shareOf := func(a, b []Stratum) *Estimate {
		return combine(a, b, func(inA, inB interval) interval { return inA.plus(inB).times(1 / (sitesIn(a) + sitesIn(b))) })
	}
	f.Precision = shareOf(found, nil)
	f.Recall = combine(found, notFound, interval.shareOfBoth)
	f.LoginShare = shareOf(found, notFound)
	f.UndecidedLoginShare = shareOf(groups[undecided], nil)
	return f
}

// combine estimates a measure of the logins in two groups of strata. It returns nil if that is 0/0, or a group has no label.
func combine(a, b []Stratum, measure func(inA, inB interval) interval) *Estimate {
	inA, knownA := withLogin(a)
	inB, knownB := withLogin(b)
	m := measure(inA, inB)
	if !knownA || !knownB || math.IsNaN(m.value) {
		return nil
	}
	low, high := m.low, m.high
	for _, inA := range extremes(a) {
		for _, inB := range extremes(b) {
			if extreme := measure(inA, inB); !math.IsNaN(extreme.value) {
				low, high = min(low, extreme.low), max(high, extreme.high)
			}
		}
	}
	round := func(x float64) float64 { return math.Round(x*1e8) / 1e8 }
	return &Estimate{round(m.value), round(m.low), round(m.high), round(low), round(high)}
}

// extremes estimates a group's logins if every unsure site has one, and if none has.
func extremes(group []Stratum) []interval {
	allYes, allNo := slices.Clone(group), slices.Clone(group)
	for i, s := range group {
		allYes[i].Yes += s.Unsure
		allNo[i].No += s.Unsure
	}
	most, _ := withLogin(allYes)
	fewest, _ := withLogin(allNo)
	return []interval{most, fewest}
}

func sitesIn(group []Stratum) (sites float64) {
	for _, s := range group {
		sites += float64(s.Sites)
	}
	return sites
}
