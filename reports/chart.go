package reports

import (
	"math"
	"strconv"
	"strings"

	"horcrux/internal/swapscan/stage"
)

// at turns a share into a horizontal SVG length. The charts have no viewBox, so
// they stretch to any width while their text keeps its size.
func at(share float64) string { return strconv.FormatFloat(100*share, 'f', 2, 64) + "%" }

// A funnelBar is a stage as a share of the list, with the part that goes no further.
type funnelBar struct {
	measure
	Y                 int
	Share, PaperShare float64
	Lost              int
	Loss              string
}

const funnelBarHeight = 50

func funnelChart(f figure) (chart struct {
	Height int
	Bars   []funnelBar
}) {
	all := float64(max(f.Rows[stage.Listed].Count, 1))
	for i, m := range f.Rows {
		bar := funnelBar{measure: m, Y: i * funnelBarHeight, Share: float64(m.Count) / all, Loss: stages[i].loss}
		if m.Paper != nil {
			bar.PaperShare = float64(m.Paper.Count) / paperListed
		}
		if i+1 < len(f.Rows) {
			bar.Lost = m.Count - f.Rows[i+1].Count
		}
		chart.Bars = append(chart.Bars, bar)
	}
	chart.Height = len(f.Rows) * funnelBarHeight
	return chart
}

// The rank chart's plot, in pixels from the top.
const plotTop, plotBottom = 10, 210

type rankColumn struct {
	measure
	X, Middle, Width         float64
	Top, Height, LowY, HighY float64
}

type gridLine struct {
	Y     float64
	Label string
}

func rankChart(f figure) (chart struct {
	Columns             []rankColumn
	Grid                []gridLine
	PaperY, MiddleX     float64
	First, Middle, Last string
}) {
	buckets, paperShare := f.Rows[:len(f.Rows)-1], f.Rows[len(f.Rows)-1].Paper.Share
	if len(buckets) == 0 {
		return chart
	}
	highest := paperShare
	for _, m := range buckets {
		highest = max(highest, m.Estimate.High)
	}
	ceiling := math.Ceil(highest*5) / 5
	y := func(share float64) float64 {
		return math.Round(10*(plotBottom-(plotBottom-plotTop)*share/ceiling)) / 10
	}
	for i := range 5 {
		share := ceiling * float64(i) / 4
		chart.Grid = append(chart.Grid, gridLine{y(share), strconv.FormatFloat(100*share, 'f', 0, 64) + "%"})
	}
	slot := 1 / float64(len(buckets))
	for i, m := range buckets {
		middle, width, top := (float64(i)+0.5)*slot, min(0.8*slot, 0.15), y(m.Estimate.Share)
		chart.Columns = append(chart.Columns, rankColumn{m, middle - width/2, middle, width, top, math.Round(10*(plotBottom-top)) / 10, y(m.Estimate.Low), y(m.Estimate.High)})
	}
	last := strings.Split(buckets[len(buckets)-1].Label, "–")
	chart.First, _, _ = strings.Cut(buckets[0].Label, "–")
	chart.Middle, _, _ = strings.Cut(buckets[len(buckets)/2].Label, "–")
	chart.MiddleX = float64(len(buckets)/2) * slot
	chart.Last, chart.PaperY = last[len(last)-1], y(paperShare)
	return chart
}
