package regress

import (
	"iter"

	"horcrux/internal/swapscan/evidence"
	"horcrux/internal/swapscan/scan"
)

// Redetection is what today's detector makes of a site's stored pages. Its JSON is a line of redetect --json.
type Redetection struct {
	scan.Site
	Status scan.Status `json:"status"`
	Reason scan.Reason `json:"reason"`
	// Stored counts the site's pages, and Changed holds those that are now read differently.
	Stored  int         `json:"-"`
	Changed []Rereading `json:"pages"`
}

// Rereading is a page's reading at the visit, and now.
type Rereading struct {
	URL    string        `json:"url"`
	Role   scan.PageRole `json:"role"`
	Before string        `json:"before"`
	After  string        `json:"after"`
}

// Redetect reads the pages of each result again.
func Redetect(results Results) iter.Seq2[Redetection, error] {
	return inParallel(results, func(r scan.Result) Redetection {
		site := Redetection{Site: r.Site, Status: r.Status, Reason: r.Reason, Stored: len(r.Pages)}
		for _, page := range r.Pages {
			reading, err := evidence.Read(page)
			if err != nil {
				reading = "unreadable: " + err.Error()
			}
			if reading != page.Reading {
				site.Changed = append(site.Changed, Rereading{page.URL, page.Role, page.Reading, reading})
			}
		}
		return site
	})
}
