package reports

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"horcrux/internal/swapscan/validation"
)

// A figure is one table of the report. Every output format renders the same ones.
type figure struct {
	ID    string `json:"id"`
	Title string `json:"title"`
	// Note says what is counted, and out of what.
	Note string    `json:"note"`
	Rows []measure `json:"rows"`
}

// A measure is Count sites out of Of.
type measure struct {
	Key   string `json:"key"`
	Label string `json:"label"`
	Count int    `json:"count"`
	Of    int    `json:"of"`
	// Estimate is nil if Of is zero.
	Estimate *estimate  `json:"estimate"`
	Paper    *published `json:"paper_2017,omitempty"`
}

// An estimate is a share and its 95% confidence interval.
type estimate struct {
	Share float64 `json:"share"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
}

// wilson returns the Wilson score interval, which stays sound for few sites and for shares near 0 or 1.
func wilson(count, of int) *estimate {
	if of == 0 {
		return nil
	}
	const z = validation.Z
	n := float64(of)
	share := float64(count) / n
	centre, scale := share+z*z/(2*n), 1+z*z/n
	margin := z * math.Sqrt(share*(1-share)/n+z*z/(4*n*n))
	round := func(x float64) float64 { return max(0, math.Round(x*1e8)/1e8) }
	return &estimate{round(share), round((centre - margin) / scale), round((centre + margin) / scale)}
}

func (f *figure) add(key, label string, count, of int) {
	f.Rows = append(f.Rows, measure{key, label, count, of, wilson(count, of), paper[f.ID+"/"+key]})
}

// maxCategories is the number of rows that a figure gives to an open-ended set.
const maxCategories = 20

// addCommonest adds the largest of counts, and returns the sum of those that it leaves out.
func (f *figure) addCommonest(counts map[string]int, of int, label func(key string) string) (rest int) {
	keys := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	for i, key := range keys {
		if i < maxCategories {
			f.add(key, label(key), counts[key], of)
		} else {
			rest += counts[key]
		}
	}
	return rest
}

// addPartition adds counts of which each site is in exactly one, so that the rows add up to their denominator.
func (f *figure) addPartition(counts map[string]int, label func(key string) string) {
	of := total(counts)
	if rest := f.addCommonest(counts, of, label); rest > 0 {
		f.add("all_others", "All others", rest, of)
	}
}

func total[K comparable](counts map[K]int) (sum int) {
	for _, count := range counts {
		sum += count
	}
	return sum
}

// ShareText, IntervalText and PaperText are the cells that HTML and Markdown both show.
func (m measure) ShareText() string {
	if m.Estimate == nil {
		return "–"
	}
	return percent(m.Estimate.Share)
}

func (m measure) IntervalText() string {
	if m.Estimate == nil {
		return "–"
	}
	return span(m.Estimate.Low, m.Estimate.High)
}

func span(low, high float64) string { return percent(low) + "–" + percent(high) }

func (m measure) PaperText() string {
	switch p := m.Paper; {
	case p == nil:
		return ""
	case p.Of > 0:
		return fmt.Sprintf("%s (%s of %s)", percent(p.Share), grouped(p.Count), grouped(p.Of))
	case p.Below:
		return fmt.Sprintf("under %.0f%%", 100*p.Share)
	default:
		return fmt.Sprintf("%.0f%%", 100*p.Share)
	}
}

// HasPaper reports whether the paper has a counterpart to any row.
func (f figure) HasPaper() bool {
	return slices.ContainsFunc(f.Rows, func(m measure) bool { return m.Paper != nil })
}

// percent never rounds a few to none, nor nearly all to all.
func percent(share float64) string {
	switch {
	case share > 0 && share < 0.0005:
		return "<0.1%"
	case share < 1 && share >= 0.9995:
		return ">99.9%"
	}
	return strconv.FormatFloat(100*share, 'f', 1, 64) + "%"
}

// grouped writes a count with commas.
func grouped(n int) string {
	digits := strconv.Itoa(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}
