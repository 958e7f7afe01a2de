package validation

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
)

// A world is a run whose truth is known, and the way in which it is labelled.
type world struct {
	name string
	// sites and hasLogin are by outcome, in the top third of the list. Errors grow by drift in each lower third.
	sites    [outcomes]int
	hasLogin [outcomes]float64
	drift    float64
	size     int
	// A label is unsure, or left out, at these rates. Where the scanner erred, it is unsure at unsureOfErrors.
	unsure, unsureOfErrors, unlabelled float64
}

var (
	web       = [outcomes]int{noLogin: 200_000, tested: 60_000, untested: 8000, undecided: 40_000}
	smallWeb  = [outcomes]int{noLogin: 40, tested: 25, untested: 2, undecided: 3}
	usualRate = [outcomes]float64{noLogin: 0.08, tested: 0.97, untested: 0.8, undecided: 0.4}
	rareRate  = [outcomes]float64{noLogin: 0.002, tested: 0.999, untested: 0.99, undecided: 0.4}
)

// logins returns how many sites each stratum has, and how many of them have a login.
func (w world) logins() (sites, logins [strata]int) {
	for stratum := range strata {
		o, growth := outcomeOf(stratum), math.Pow(w.drift, float64(stratum/int(outcomes)))
		share := w.hasLogin[o] * growth
		if o == tested || o == untested {
			share = 1 - (1-w.hasLogin[o])*growth
		}
		sites[stratum] = w.sites[o]
		logins[stratum] = int(math.Round(min(max(share, 0), 1) * float64(w.sites[o])))
	}
	return sites, logins
}

// label draws sites without replacement, and labels them.
func (w world) label(random *rand.Rand, sites, logins, places [strata]int) (counts [strata]Stratum) {
	for stratum := range counts {
		s := &counts[stratum]
		s.Sites = sites[stratum]
		for drawn := range places[stratum] {
			hasLogin, unsure := random.IntN(s.Sites-drawn) < logins[stratum], w.unsure
			if hasLogin {
				logins[stratum]--
			}
			if w.unsureOfErrors > 0 && hasLogin == (outcomeOf(stratum) == noLogin) {
				unsure = w.unsureOfErrors
			}
			switch {
			case random.Float64() < w.unlabelled:
			case random.Float64() < unsure:
				s.Unsure++
			case hasLogin:
				s.Yes++
			default:
				s.No++
			}
		}
	}
	return counts
}

// Run it with -v for the table of coverage.
func TestIntervalsCoverTheTruth(t *testing.T) {
	const trials = 1000
	for _, w := range []world{
		{name: "a million sites", sites: web, hasLogin: usualRate, drift: 1, size: 400},
		{name: "errors that grow with rank", sites: web, hasLogin: usualRate, drift: 2, size: 400},
		{name: "a poor scanner", sites: web, hasLogin: [outcomes]float64{0.3, 0.7, 0.5, 0.5}, drift: 1, size: 400},
		{name: "rare errors", sites: web, hasLogin: rareRate, drift: 1.5, size: 400},
		{name: "small strata", sites: web, hasLogin: usualRate, drift: 1.5, size: 30},
		{name: "a small run", sites: smallWeb, hasLogin: usualRate, drift: 1.5, size: 60},
		{name: "nearly all of a small run", sites: smallWeb, hasLogin: usualRate, drift: 1.5, size: 190},
		{name: "unsure and unlabelled", sites: web, hasLogin: usualRate, drift: 1.5, size: 400, unsure: 0.1, unlabelled: 0.4},
		{name: "unsure mostly of errors", sites: web, hasLogin: usualRate, drift: 1.5, size: 400, unsure: 0.02, unsureOfErrors: 0.5},
	} {
		sites, logins := w.logins()
		var all, with [outcomes]float64
		for stratum := range strata {
			all[outcomeOf(stratum)] += float64(sites[stratum])
			with[outcomeOf(stratum)] += float64(logins[stratum])
		}
		found, hits := all[tested]+all[untested], with[tested]+with[untested]
		truths := []float64{hits / found, hits / (hits + with[noLogin]), (hits + with[noLogin]) / (found + all[noLogin])}

		var covered, width, bias [3]float64
		random, places := rand.New(rand.NewPCG(1, 2)), allocate(sites, w.size)
		for range trials {
			f := estimate(w.label(random, sites, logins, places))
			for i, e := range []*Estimate{f.Precision, f.Recall, f.LoginShare} {
				low, high := e.Low, e.High
				if w.unsureOfErrors > 0 {
					low, high = e.LowWithUnsure, e.HighWithUnsure
				}
				if low-1e-8 <= truths[i] && truths[i] <= high+1e-8 {
					covered[i]++
				}
				width[i] += (high - low) / trials
				bias[i] += (e.Share - truths[i]) / trials
			}
		}
		t.Logf("%-28s precision, recall, share: covered %v of %d, width %.3f, bias %+.4f", w.name, covered, trials, width, bias)
		if slices.Min(covered[:]) < 0.93*trials {
			t.Errorf("%s: the intervals are too narrow", w.name)
		}
		if w.name == "a poor scanner" && slices.Max(covered[:]) > 0.975*trials {
			t.Errorf("%s: the intervals are too wide", w.name)
		}
		if w.unsureOfErrors == 0 && math.Abs(bias[2]) > width[2]/30 {
			t.Errorf("%s: the share is biased", w.name)
		}
	}
}

func TestEstimatesAreInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var counts [strata]Stratum
		few := rapid.IntRange(0, 2)
		for i := range counts {
			s := &counts[i]
			s.Yes, s.No, s.Unsure = few.Draw(t, "yes"), few.Draw(t, "no"), few.Draw(t, "unsure")
			s.Sites = s.Yes + s.No + s.Unsure + rapid.IntRange(0, 1000).Draw(t, "others")
		}
		f := estimate(counts)
		for _, e := range []*Estimate{f.Precision, f.Recall, f.LoginShare, f.UndecidedLoginShare} {
			if e != nil && !slices.IsSorted([]float64{0, e.LowWithUnsure, e.Low, e.Share, e.High, e.HighWithUnsure, 1}) {
				t.Fatalf("%+v", e)
			}
		}
	})
}

var finished = time.UnixMilli(1_800_000_000_000)

// runOf has a site for each letter: tested, untested, no login, blocked or dead.
func runOf(letters string) (results []scan.Result) {
	for i, letter := range letters {
		r := scan.Result{Site: scan.Site{ID: int64(i + 1), Rank: i + 1, URL: fmt.Sprintf("https://%d.example/", i+1)}, Finished: finished}
		r.End(map[rune]scan.Reason{'t': scan.Submitted, 'u': scan.NothingSent, 'n': scan.NoLoginFound, 'b': scan.BotWall, 'd': scan.NoSuchHost}[letter], "")
		if letter == 't' {
			r.Verdict = &analyze.Verdict{}
		}
		results = append(results, r)
	}
	return results
}

func draw(results []scan.Result, size int, seed int64) Sample {
	sample, _ := Draw(func(yield func(scan.Result, error) bool) {
		for _, r := range results {
			yield(r, nil)
		}
	}, len(results), size, seed)
	return sample
}

func TestDraw(t *testing.T) {
	results := runOf(strings.Repeat("nnnnnnnnnnnnnnnnttttubd", 30))
	small, large := draw(results, 24, 1), draw(results, 96, 1)
	if !slices.Equal(small.Sites, draw(results, 24, 1).Sites) || slices.Equal(small.Sites, draw(results, 24, 2).Sites) {
		t.Error("the seed does not decide the sample")
	}
	if slices.ContainsFunc(small.Sites, func(s scan.Site) bool { return !slices.Contains(large.Sites, s) }) {
		t.Error("the larger sample lacks some of the smaller")
	}
	drawn := map[string]int{}
	for _, site := range large.Sites {
		drawn[fmt.Sprint(results[site.ID-1].Status, (site.Rank-1)/230)]++
	}
	const want = "map[blocked0:4 blocked1:4 blocked2:4 no_login0:16 no_login1:16 no_login2:16 no_request0:4 no_request1:4 no_request2:4 tested0:8 tested1:8 tested2:8]"
	if got := fmt.Sprint(drawn); got != want {
		t.Errorf("drew %s", got)
	}
	if all := draw(results, 5000, 1); len(all.Sites) != 660 || all.Responded != 660 {
		t.Errorf("drew %d of %d", len(all.Sites), all.Responded)
	}
}

// labelled gives the first sites one person's answers: yes, no, unsure, or none for a dash.
func labelled(results []scan.Result, labeller, letters string) (labels []scan.Label) {
	for i, letter := range letters {
		if answer, ok := map[rune]scan.Answer{'y': scan.Yes, 'n': scan.No, 'u': scan.Unsure}[letter]; ok {
			labels = append(labels, scan.Label{Site: results[i].Site, Labeller: labeller, HasLogin: answer})
		}
	}
	return labels
}

func findingsOf(results []scan.Result, labels []scan.Label, sampled ...int64) *Findings {
	labelling := scan.Labelling{Listed: len(results), Labels: labels, Sampled: map[int64]time.Time{}}
	if sampled != nil {
		labelling.Sampled[3] = finished.Add(-time.Hour)
	}
	for _, id := range sampled {
		labelling.Sampled[id] = finished
	}
	tally := NewTally(labelling)
	for _, r := range results {
		tally.Count(&r)
	}
	return tally.Findings()
}

func TestLabelsOfEverySiteGiveTheTruth(t *testing.T) {
	results := runOf("tttunnnnbbd")
	f := findingsOf(results, labelled(results, "a", "yyynynnnyn"))
	for want, e := range map[float64][]*Estimate{0.75: {f.Precision, f.Recall}, 0.5: {f.LoginShare, f.UndecidedLoginShare}} {
		for _, e := range e {
			if e.Share != want || e.High-e.Low > 2e-8 {
				t.Errorf("got %+v, not %v", e, want)
			}
		}
	}
	if len(f.Caveats) != 1 || !strings.Contains(f.Caveats[0], "not drawn by") {
		t.Errorf("caveats: %q", f.Caveats)
	}
}

func TestOnlySampledSitesCountEachForItsStratum(t *testing.T) {
	results := runOf(strings.Repeat("tnnnn", 3))
	results[12].Finished = finished.Add(time.Hour)
	// The third site was drawn only from an earlier part of the run, the fourth is hand-picked, and the thirteenth was visited again.
	f := findingsOf(results, labelled(results, "a", "yynn-yn---yny"), 1, 2, 6, 7, 11, 12, 13, 14)
	if got := fmt.Sprint(f.Labelled, f.Sampled, f.Precision.Share, f.Recall.Share, f.LoginShare.Share, len(f.Caveats)); got != "6 7 1 0.42857143 0.46666667 3" {
		t.Errorf("got %s, with %q", got, f.Caveats)
	}
	if f := findingsOf(results, labelled(results, "a", "y"), 1, 2); f.Recall != nil || f.Precision.Low > 1.0/3+1e-8 {
		t.Errorf("one label gave %+v and %+v", f.Precision, f.Recall)
	}
}

func TestAgreement(t *testing.T) {
	results := runOf(strings.Repeat("t", 11))
	labels := slices.Concat(labelled(results, "a", "yyyyynnnnny"), labelled(results, "b", "yyyynyunnn"))
	// Of ten sites they agree on seven, and by chance would on (5*5 + 5*4)/10.
	if a := Agreements(labels)[0]; a.Agreed != 7 || len(a.Disputed) != 3 || math.Abs(*a.Kappa-0.25/0.55) > 1e-12 {
		t.Errorf("%+v", a)
	}
	if answers := consensus(labels); answers[5] != scan.Unsure || answers[7] != scan.No || answers[11] != scan.Yes {
		t.Errorf("%v", answers)
	}
}
