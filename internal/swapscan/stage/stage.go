// Package stage says how far a site got, from being listed to being usable.
package stage

import (
	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
)

// Stage is a step of the funnel. Each includes all before it.
type Stage int

// The stages.
const (
	Listed Stage = iota
	Visited
	Responded
	Searched
	LoginFound
	Tested
	Compatible
	Usable
)

// Of returns the last stage that a site reached.
func Of(r *scan.Result) Stage {
	switch v := r.Verdict; {
	case v != nil && v.Usable:
		return Usable
	case v != nil && v.Result == analyze.Compatible:
		return Compatible
	case v != nil:
		return Tested
	case r.Reason == scan.MagicLinkOnly, r.Reason == scan.Parked: // even if a form had been taken for a login
		return Searched
	case r.Login != nil || r.Status == scan.NoRequest:
		return LoginFound
	case r.Status == "" || r.Status == scan.Skipped:
		return Listed
	case r.Status == scan.NoLogin:
		return Searched
	case r.Responded || r.Status == scan.Blocked:
		return Responded
	}
	return Visited
}
