package reports

import (
	"maps"
	"mime"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"horcrux/analyze"
	"horcrux/internal/site"
	"horcrux/internal/swapscan/optout"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/stage"
)

// This file lists all that may be published. A column, figure or fact that it does not name is private.

var (
	publicFigures = strings.Fields(`funnel outcomes ranks forms requests incompatibility usability bounds own_logins proof gap
		transforms carriers exposure delivery logins login_hosts`)
	publicFacts = strings.Fields(`name state list_digest created first_result last_result swapscan_version scanner_versions browsers
		locale device timeout deliver passwords_delivered allow_private loopback_only robots_all screenshots pages contact
		excluded_hosts rules trusted_certificates report_written report_version`)
)

// A censor makes what is published of a run.
type censor struct{ optOuts optout.List }

// optedOut also knows the sites that asked to be left out after their visit, under either of their addresses.
func (c censor) optedOut(r *scan.Result) bool {
	if r.Reason == scan.Excluded || r.Reason == scan.Robots {
		return true
	}
	return c.covers(r.URL) || r.FinalURL != "" && c.covers(r.FinalURL)
}

func (c censor) covers(address string) bool {
	if len(c.optOuts) == 0 {
		return false
	}
	origin, err := site.Origin(address)
	return err != nil || c.optOuts.Covers(origin.Hostname(), site.Port(origin))
}

// row never asks whether a site exposes a password, or its empty columns would say so.
// No row tells of exposures. Most readable logins that Horcrux refuses expose one, so
// all that are not usable look alike, whether they were readable or not.
func (c censor) row(r *scan.Result) row {
	all := rowOf(r)
	out := row{
		Rank: all.Rank, Site: withoutQuery(all.Site), Status: all.Status, Reason: all.Reason, Stage: all.Stage,
		Usable: all.Usable, Proven: all.Proven, TwoStep: all.TwoStep, HTTPStatus: all.HTTPStatus,
		LoginOwner: all.LoginOwner, FoundBy: all.FoundBy, PasswordDelivered: all.PasswordDelivered,
		Browser: all.Browser, ScannerVersion: all.ScannerVersion, Finished: all.Finished,
		DurationMS: all.DurationMS, DroppedRequests: all.DroppedRequests,
	}
	if all.Usable != nil && !*all.Usable {
		out.Stage = stages[stage.Tested].key
		return out
	}
	out.FinalURL, out.LoginURL = c.address(all.FinalURL), c.address(all.LoginURL)
	out.Verdict, out.Reasons = all.Verdict, all.Reasons
	out.Method, out.AJAX, out.HasAction = all.Method, all.AJAX, all.HasAction
	out.Carrier, out.Layers, out.Transform = all.Carrier, all.Layers, all.Transform
	return out
}

// loginRequest returns a result with only what a HAR file may show: where a usable login's request goes, and its type.
func (c censor) loginRequest(r *scan.Result) *scan.Result {
	out := &scan.Result{Site: scan.Site{Rank: r.Rank, URL: withoutQuery(r.URL)}, Finished: r.Finished}
	if r.Verdict == nil || !r.Verdict.Usable || r.Capture == nil {
		return out
	}
	for i, sent := range r.Capture.Requests {
		request := analyze.Request{Method: sent.Method, URL: c.address(sent.URL), Type: sent.Type, Stopped: sent.Stopped}
		if i != r.Verdict.Login || request.URL == "" {
			continue
		}
		if mediaType, _, err := mime.ParseMediaType(sent.Header.Get("Content-Type")); err == nil {
			request.Header = http.Header{"Content-Type": {mediaType}}
		}
		out.Capture, out.Verdict = &analyze.Capture{Requests: []analyze.Request{request}}, &analyze.Verdict{Login: 0}
	}
	return out
}

// address returns what may be shown of a URL that a site led to.
func (c censor) address(address string) string {
	if c.covers(address) {
		return ""
	}
	return plainAddress(address)
}

// plainWords matches a path's segment such as "sign-in", "v2" or "LogOn.aspx", and not a token.
var plainWords = regexp.MustCompile(`^(?:[A-Z]?[a-z]{1,14}(?:[A-Z][a-z]{1,14}){0,2}[0-9]?(?:[-_.][a-z]{1,14}){0,3})?$`)

// plainAddress returns a web address's origin, and its path as far as that is plain words.
func plainAddress(address string) string {
	origin, err := site.Origin(address)
	if err != nil || origin.Scheme != "http" && origin.Scheme != "https" {
		return ""
	}
	_, rest, _ := strings.Cut(withoutQuery(address), "://")
	path := strings.Split(rest, "/")[1:]
	if end := slices.IndexFunc(path, func(segment string) bool { return !plainWords.MatchString(segment) }); end >= 0 {
		path = append(path[:end], "")
	}
	return origin.Scheme + "://" + origin.Host + "/" + strings.Join(path, "/")
}

// summary cuts a report down to what may be published, and lists some sites in it. Its totals still count every site.
func (c censor) summary(r *report, t *tally, shown []scan.Result) {
	for _, result := range shown {
		r.Sites = append(r.Sites, describeRow(c.row(&result)))
	}
	maps.DeleteFunc(t.logins.sitesAt, func(host string, _ int) bool { return c.covers("https://"+host) || c.covers("http://"+host) })
	r.Figures = slices.DeleteFunc(t.figures(), func(f figure) bool { return !slices.Contains(publicFigures, f.ID) })
	r.Facts = slices.DeleteFunc(r.Facts, func(f fact) bool { return !slices.Contains(publicFacts, f.key) })
}
