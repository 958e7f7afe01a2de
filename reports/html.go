package reports

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"slices"
	"sync"

	"horcrux/internal/swapscan/stage"
	"horcrux/internal/text/onepage"
)

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	pageStyle string
	//go:embed page.js
	pageScript string
)

var page = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(onepage.Funcs(pageStyle, pageScript)).Funcs(template.FuncMap{
		"citation":     func() string { return citation },
		"methodNote":   func() string { return methodNote },
		"intervalNote": func() string { return intervalNote },
		"grouped":      grouped,
		"shown":        shown,
		"spelled":      spelled,
		"percent":      percent,
		"at":           at,
		"funnelChart":  funnelChart,
		"rankChart":    rankChart,
	}).Parse(pageSource))
})

func (r *report) writeHTML(w io.Writer) error { return page().Execute(w, r) }

// Figure returns the figure with an id.
func (r *report) Figure(id string) figure {
	return r.Figures[slices.IndexFunc(r.Figures, func(f figure) bool { return f.ID == id })]
}

// Outcomes returns those that occur in the table of sites, for its filter.
func (r *report) Outcomes() []string {
	var outcomes []string
	for _, site := range r.Sites {
		outcomes = append(outcomes, site.Outcome)
	}
	slices.Sort(outcomes)
	return slices.Compact(outcomes)
}

// SitesNote says which sites the table holds.
func (r *report) SitesNote() string {
	all := r.Funnel()[stage.Listed].Count
	switch {
	case r.Public:
		return fmt.Sprintf("The first %s of %s sites. Those that opted out are left out, and so is all that could show which sites expose a password.",
			grouped(len(r.Sites)), grouped(all))
	case len(r.Sites) == all:
		return "Every listed site."
	}
	return fmt.Sprintf("%s of %s sites: the first %s by rank, then the first %s that were tested and are not usable or expose a credential.",
		grouped(len(r.Sites)), grouped(all), grouped(maxTopSites), grouped(len(r.Sites)-maxTopSites))
}
