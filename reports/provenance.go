package reports

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/stage"
)

// A fact is one line of what a reader needs to repeat a run.
type fact struct{ key, Label, Value string }

// provenance gives the number of opt-outs, those of other runs included, and not their hosts, whose owners asked to be left alone.
func (t *tally) provenance(run scan.Run, optOuts int, now time.Time) []fact {
	s := run.Settings
	date := func(t time.Time) string {
		if t.IsZero() {
			return "none"
		}
		return t.UTC().Format(time.RFC3339)
	}
	yes := map[bool]string{true: "yes", false: "no"}
	digest := func(text string) string {
		if text == "" {
			return "none"
		}
		return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(text)))
	}
	list := func(set map[string]bool) string {
		return cmp.Or(strings.Join(slices.Sorted(maps.Keys(set)), ", "), "none")
	}
	return []fact{
		{"name", "Run", run.Name},
		{"state", "State", t.state(run)},
		{"list_digest", "Digest of the list", cmp.Or(run.List, "none")},
		{"created", "Created", date(run.Created)},
		{"first_result", "First result", date(t.first)},
		{"last_result", "Last result", date(t.last)},
		{"swapscan_version", "Created by SwapScan", run.Version},
		{"scanner_versions", "Visited by SwapScan", list(t.versions)},
		{"browsers", "Browsers", list(t.browsers)},
		{"locale", "Browser's language", cmp.Or(s.Locale, scan.DefaultLocale)},
		{"device", "Device", cmp.Or(s.Device, "desktop")},
		{"timeout", "Time allowed a site", s.Timeout.String()},
		{"deliver", "Delivery asked for", yes[s.Deliver]},
		{"passwords_delivered", "Dummy passwords delivered", t.delivered()},
		{"allow_private", "Private addresses allowed", yes[s.AllowPrivate]},
		{"loopback_only", "Loopback only", yes[s.LoopbackOnly]},
		{"robots_all", "robots.txt rules for all robots obeyed", yes[s.RobotsAll]},
		{"screenshots", "Screenshots taken", yes[s.Screenshots]},
		{"pages", "Pages stored", string(cmp.Or(s.Pages, scan.NoPages))},
		{"contact", "Contact", cmp.Or(s.Contact, "none")},
		{"excluded_hosts", "Hosts excluded", fmt.Sprint(optOuts)},
		{"rules", "Site rules", digest(s.Rules)},
		{"trusted_certificates", "Added certificates", digest(s.TrustedCertificates)},
		{"report_written", "Report written", date(now)},
		{"report_version", "Report written by SwapScan", cli.Version()},
	}
}

func (t *tally) delivered() string {
	text := fmt.Sprintf("%s, and possibly %s more", grouped(t.deliveries[scan.Delivered]), grouped(t.deliveries[scan.PossiblyDelivered]))
	if unknown := t.deliveries[""]; unknown > 0 {
		text += "; not recorded for " + grouped(unknown)
	}
	return text
}

func (t *tally) unfinished() int { return t.exits[exit{stage.Listed, pending, ""}] }

func (t *tally) state(run scan.Run) string {
	if run.State == scan.RunActive && t.unfinished() == 0 {
		return "finished"
	}
	return string(run.State)
}
