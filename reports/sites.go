package reports

import (
	"fmt"
	"regexp"
	"strings"

	"horcrux/analyze"
	"horcrux/internal/swapscan/redact"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/stage"
	"horcrux/internal/text/escape"
	"horcrux/manager/swap"
)

// Bounds on the page's table of sites.
const (
	maxTopSites     = 1000
	maxNotableSites = 1000
	maxSteps        = 16
	maxText         = 200
	maxBodyText     = 500
	maxShownBody    = 16 << 10
)

// A selection is the best-ranked sites, and after them the best-ranked with something to look into.
type selection struct{ results []scan.Result }

func (s *selection) consider(r *scan.Result, notable bool) {
	if n := len(s.results); n < maxTopSites || notable && n < maxTopSites+maxNotableSites {
		s.results = append(s.results, *r)
	}
}

func isNotable(v *analyze.Verdict) bool { return v != nil && (!v.Usable || len(exposures(v)) > 0) }

// A siteEntry is a row of the page's table.
type siteEntry struct {
	Rank int
	URL  string
	// Outcome is the status, or for a tested site one of usable, not_usable and incompatible.
	Outcome, Why string
	Exposed      bool
	Facts        []fact
	Request      string
	Trail        []string
}

// describeRow shows no more than a row holds.
func describeRow(r row) siteEntry {
	entry := siteEntry{Rank: int(r.Rank), URL: shown(r.Site), Outcome: r.Status, Why: spelled(r.Reason)}
	if r.Usable != nil {
		entry.Outcome, entry.Why = "not_usable", explain(r.Reasons)
	}
	switch {
	case r.Stage == stages[stage.Usable].key:
		entry.Outcome = "usable"
	case r.Verdict != "" && r.Verdict != string(analyze.Compatible):
		entry.Outcome = "incompatible"
	}
	if r.Proven != nil && !*r.Proven {
		entry.Why = "Unproven"
	}
	entry.add("Detail", r.Detail)
	entry.add("Front page", r.FinalURL)
	entry.add("Login page", r.LoginURL)
	entry.add("Whose login", r.LoginOwner)
	entry.add("Found by", spelled(r.FoundBy))
	entry.add("Verdict", strings.Join(append([]string{r.Verdict}, r.Reasons...), ", "))
	entry.add("Username field", r.UsernameField)
	entry.add("Password field", r.PasswordField)
	entry.add("Carrier", r.Carrier)
	entry.add("Transform", r.Transform)
	entry.add("Third parties", strings.Join(r.ThirdParties, ", "))
	if r.PasswordDelivered != string(scan.NotDelivered) {
		entry.add("Password delivered", r.PasswordDelivered)
	}
	return entry
}

func (e *siteEntry) add(label, value string) {
	if value != "" {
		e.Facts = append(e.Facts, fact{Label: label, Value: shown(value)})
	}
}

// describeSite adds to a site's row its exposures, its login request and its trail.
func describeSite(r *scan.Result) siteEntry {
	entry := describeRow(reportRow(r))
	if v := r.Verdict; v != nil {
		entry.Exposed = len(exposures(v)) > 0
		entry.add("Exposed", strings.Join(exposures(v), ", "))
		entry.Request = maskedRequest(r.Capture, v.Login, nil)
	}
	// The end of a visit explains its outcome.
	trail := r.Trail
	if len(trail) > maxSteps {
		earlier := len(trail) - (maxSteps - 1)
		entry.Trail, trail = []string{fmt.Sprintf("%d earlier steps", earlier)}, trail[earlier:]
	}
	for _, step := range trail {
		text := fmt.Sprintf("%.1fs %s %s", float64(step.Millis)/1000, step.Action, step.Target)
		if step.Why != "" {
			text += " (" + step.Why + ")"
		}
		entry.Trail = append(entry.Trail, shown(withoutQueries(text)))
	}
	return entry
}

func exposures(v *analyze.Verdict) (found []string) {
	for _, e := range []struct {
		holds bool
		text  string
	}{
		{v.PasswordOverHTTP, "password over HTTP"},
		{v.PasswordInURL, "password in a URL"},
		{v.PasswordToThirdParty, "password to a third party"},
		{!v.PasswordToThirdParty && len(v.ThirdParties) > 0, "username to a third party"},
	} {
		if e.holds {
			found = append(found, e.text)
		}
	}
	return found
}

// maskedRequest shows the request at index without its headers and tokens.
func maskedRequest(c *analyze.Capture, index int, rules *swap.Rules) string {
	if c == nil || index < 0 || index >= len(c.Requests) {
		return ""
	}
	alone, request := *c, c.Requests[index]
	alone.Requests = []analyze.Request{request}
	if len(request.Body)+len(request.URL) <= maxShownBody {
		if clean, err := redact.Capture(alone, rules); err == nil && len(clean.Requests) == 1 {
			request = clean.Requests[0]
			return strings.TrimSpace(shown(request.Method+" "+request.URL) + "\n" + escape.Terminal(escape.Clip(string(request.Body), maxBodyText)))
		}
	}
	return shown(strings.TrimSpace(request.Method + " " + withoutQueries(request.URL)))
}

// reportRow is the export's row without the queries of its URLs.
func reportRow(r *scan.Result) row {
	out := rowOf(r)
	out.Detail, out.FinalURL, out.LoginURL = withoutQueries(out.Detail), withoutQueries(out.FinalURL), withoutQueries(out.LoginURL)
	return out
}

var query = regexp.MustCompile(`((?:https?|wss?)://[^\s?;#]*[?;#])\S+`)

// withoutQueries cuts from the URLs in text the parts where sites put session tokens.
func withoutQueries(text string) string {
	if !strings.ContainsAny(text, "?;#") {
		return text
	}
	return query.ReplaceAllString(text, "$1…")
}

func shown(text string) string { return escape.Terminal(escape.Clip(text, maxText)) }
