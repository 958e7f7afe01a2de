package reports

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"horcrux/analyze"
	"horcrux/internal/swapscan/redact"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/stage"
	"horcrux/internal/text/escape"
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

func (s *selection) consider(r *scan.Result) {
	v, n := r.Verdict, len(s.results)
	if n < maxTopSites || n < maxTopSites+maxNotableSites && v != nil && (!v.Usable || len(exposures(v)) > 0) {
		s.results = append(s.results, *r)
	}
}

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

func describeSite(r *scan.Result) siteEntry {
	entry := siteEntry{Rank: r.Rank, URL: shown(r.URL), Outcome: string(cmp.Or(r.Status, pending)), Why: spelled(string(r.Reason))}
	add := func(label, value string) {
		if value != "" {
			entry.Facts = append(entry.Facts, fact{Label: label, Value: shown(value)})
		}
	}
	add("Detail", r.Detail)
	if r.Login != nil {
		add("Login page", r.Login.URL)
	}
	if v := r.Verdict; v != nil {
		entry.Outcome = map[stage.Stage]string{stage.Tested: "incompatible", stage.Compatible: "not_usable", stage.Usable: "usable"}[stage.Of(r)]
		entry.Why, entry.Exposed = explain(v.Reasons), len(exposures(v)) > 0
		add("Verdict", strings.Join(append([]string{string(v.Result)}, v.Reasons...), ", "))
		add("Username field", v.UsernameField)
		add("Password field", v.PasswordField)
		add("Carrier", v.Carrier)
		add("Transform", v.Transform)
		add("Exposed", strings.Join(exposures(v), ", "))
		add("Third parties", strings.Join(v.ThirdParties, ", "))
		entry.Request = loginRequest(r.Capture, v.Login)
	}
	for i, step := range r.Trail {
		// The end of a visit explains its outcome.
		switch omitted := len(r.Trail) - maxSteps; {
		case i > omitted || omitted <= 0:
			text := fmt.Sprintf("%.1fs %s %s", float64(step.Millis)/1000, step.Action, step.Target)
			if step.Why != "" {
				text += " (" + step.Why + ")"
			}
			entry.Trail = append(entry.Trail, shown(withoutQueries(text)))
		case i == 0:
			entry.Trail = append(entry.Trail, fmt.Sprintf("%d earlier steps", omitted+1))
		}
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

// loginRequest shows the request at index without its headers and tokens, since a report is published.
func loginRequest(c *analyze.Capture, index int) string {
	if c == nil || index < 0 || index >= len(c.Requests) {
		return ""
	}
	alone, request := *c, c.Requests[index]
	alone.Requests = []analyze.Request{request}
	if len(request.Body)+len(request.URL) <= maxShownBody {
		if clean, err := redact.Capture(alone); err == nil && len(clean.Requests) == 1 {
			request = clean.Requests[0]
			return strings.TrimSpace(shown(request.Method+" "+request.URL) + "\n" + escape.Terminal(escape.Clip(string(request.Body), maxBodyText)))
		}
	}
	return shown(strings.TrimSpace(request.Method + " " + withoutQueries(request.URL)))
}

var query = regexp.MustCompile(`((?:https?|wss?)://[^\s?;#]*[?;#])\S+`)

// withoutQueries cuts from the URLs in text the parts where sites put session tokens.
func withoutQueries(text string) string { return query.ReplaceAllString(text, "$1…") }

func shown(text string) string { return escape.Terminal(escape.Clip(text, maxText)) }
