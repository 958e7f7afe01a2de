// Package regress compares verdicts: stored ones with those of today's swap
// engine, and those of one run with another's. It uses no browser and no network.
package regress

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"horcrux/analyze"
)

// Direction says how a site changed. It is empty if it did not.
type Direction string

// The directions.
const (
	Worse   Direction = "worse"   // no longer usable, or a dummy is no longer recognised
	Better  Direction = "better"  // now usable, or another dummy is recognised, and nothing was lost
	Changed Direction = "changed" // any other difference
)

// Label names a verdict in a word or three.
func Label(v analyze.Verdict) string {
	switch {
	case v.Usable:
		return "usable"
	case v.Result == analyze.Compatible:
		return "compatible, not usable"
	}
	return string(v.Result)
}

func achievements(v analyze.Verdict) [3]bool {
	both := v.Result == analyze.Compatible
	return [3]bool{v.Usable, both || v.Result == analyze.UsernameOnly, both || v.Result == analyze.PasswordOnly}
}

// Compare says how two verdicts on one capture differ, with a phrase for each difference.
func Compare(before, after analyze.Verdict) (direction Direction, why []string) {
	why = differences(before, after)
	for _, d := range [][3]any{
		{"username field", before.UsernameField, after.UsernameField},
		{"password field", before.PasswordField, after.PasswordField},
		{"proven", before.Proven, after.Proven},
		{"login request", before.Login, after.Login},
	} {
		// These follow from any larger change, and would only repeat it.
		if d[1] != d[2] && before.Result == after.Result {
			why = append(why, fmt.Sprintf("%s %#v → %#v", d[:]...))
		}
	}
	return judge(before, after, why), why
}

func judge(before, after analyze.Verdict, why []string) (direction Direction) {
	if len(why) > 0 {
		direction = Changed
	}
	had, has := achievements(before), achievements(after)
	for i := range had {
		switch {
		case had[i] && !has[i]:
			return Worse
		case has[i] && !had[i]:
			direction = Better
		}
	}
	return direction
}

// differences leaves out what varies between two visits to an unchanged site.
func differences(before, after analyze.Verdict) (why []string) {
	set := func(gained, lost string, a, b []string) {
		for _, item := range b {
			if !slices.Contains(a, item) {
				why = append(why, gained+item)
			}
		}
		for _, item := range a {
			if !slices.Contains(b, item) {
				why = append(why, lost+item)
			}
		}
	}
	value := func(name string, a, b any) {
		if a != b {
			why = append(why, fmt.Sprintf("%s %s → %s", name, cmp.Or(fmt.Sprint(a), "none"), cmp.Or(fmt.Sprint(b), "none")))
		}
	}
	set("now ", "no longer ", before.Reasons, after.Reasons)
	if before.Login >= 0 && after.Login >= 0 {
		value("transform", before.Transform, after.Transform)
		value("carrier", before.Carrier, after.Carrier)
		value("layers", strings.Join(before.Layers, "/"), strings.Join(after.Layers, "/"))
		value("protocol", before.Protocol, after.Protocol)
		value("method", before.Method, after.Method)
		value("ajax", before.AJAX, after.AJAX)
	}
	value("form action", before.HasAction, after.HasAction)
	value("password over HTTP", before.PasswordOverHTTP, after.PasswordOverHTTP)
	value("password in a URL", before.PasswordInURL, after.PasswordInURL)
	value("password to a third party", before.PasswordToThirdParty, after.PasswordToThirdParty)
	set("now sent to ", "no longer sent to ", before.ThirdParties, after.ThirdParties)
	return why
}
