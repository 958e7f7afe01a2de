package reports

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/emulation"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv/filepage"
)

func TestPageInChrome(t *testing.T) {
	results := append(smallCrawl(), hostileSite(18))
	for rank := 19; rank <= 130; rank++ {
		results = append(results, ended(rank, scan.NoLoginFound))
	}
	dir, _ := written(t, "", hostile, results)

	tab := filepage.Open(t, filepath.Join(dir, "index.html"))

	const shown = `document.querySelectorAll("#rows tr:not([hidden])").length`
	set := func(id, property string) string {
		return fmt.Sprintf(`(%s.%s, filters.dispatchEvent(new Event("input")), %s)`, id, property, shown)
	}
	for _, step := range [][2]string{
		{`window.broken`, "undefined"},
		{`getComputedStyle(document.body).maxWidth`, "1088px"}, // the policy lets the style sheet in
		{`performance.getEntriesByType("resource").length`, "0"},
		{shown, "100"},
		{`(more.click(), ` + shown + `)`, "130"},
		{set("search", `value = "COLLECTOR party"`), "1"},
		{set("search", `value = ""`), "100"},
		{set("outcome", `value = "incompatible"`), "2"},
		{set("exposed", `checked = true`), "0"},
		{set("outcome", `value = ""`), "4"},
		{`matches.value`, "4 of 130"},
		{`document.querySelectorAll("details").forEach((d) => { d.open = true; })`, "undefined"},
	} {
		if got := tab.Evaluate(step[0]); got != step[1] {
			t.Errorf("%s is %s, not %s", step[0], got, step[1])
		}
	}
	for _, width := range []int64{320, 700, 1000, 1400} {
		filepage.Call(tab, emulation.SetDeviceMetricsOverride, emulation.SetDeviceMetricsOverrideParams{Width: width, Height: 800, DeviceScaleFactor: 1})
		if tab.Evaluate("document.documentElement.scrollWidth > innerWidth") != "false" {
			t.Errorf("the page scrolls sideways at %d pixels", width)
		}
	}
}
