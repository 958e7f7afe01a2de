package reports

import (
	"strings"
	"time"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/manager/swap"
)

const maxEvidence = 5

// A disclosure is what the owner of a site that exposes a password needs to know.
type disclosure struct {
	Rank                 int64    `json:"rank" parquet:"rank"`
	Site                 string   `json:"site" parquet:"site"`
	LoginURL             string   `json:"login_url" parquet:"login_url"`
	LoginOwner           string   `json:"login_owner,omitempty" parquet:"login_owner,optional"`
	PasswordOverHTTP     bool     `json:"password_over_http" parquet:"password_over_http"`
	PasswordInURL        bool     `json:"password_in_url" parquet:"password_in_url"`
	PasswordToThirdParty bool     `json:"password_to_third_party" parquet:"password_to_third_party"`
	ThirdParties         []string `json:"third_parties,omitempty" parquet:"third_parties,list"`
	DummyPassword        string   `json:"dummy_password" parquet:"dummy_password"`
	// Evidence holds the first requests that exposed the dummy, with their tokens masked.
	Evidence []string  `json:"evidence" parquet:"evidence,list"`
	OptedOut bool      `json:"opted_out" parquet:"opted_out"`
	Finished time.Time `json:"finished" parquet:"finished,timestamp(millisecond)"`
}

func exposesPassword(v *analyze.Verdict) bool {
	return v != nil && (v.PasswordOverHTTP || v.PasswordInURL || v.PasswordToThirdParty)
}

func disclosureOf(r *scan.Result, rules *swap.Rules, optedOut bool) disclosure {
	all, v := rowOf(r), r.Verdict
	d := disclosure{Rank: all.Rank, Site: all.Site, LoginURL: withoutQuery(all.LoginURL), LoginOwner: all.LoginOwner,
		PasswordOverHTTP: v.PasswordOverHTTP, PasswordInURL: v.PasswordInURL, PasswordToThirdParty: v.PasswordToThirdParty,
		ThirdParties: v.ThirdParties, OptedOut: optedOut, Finished: all.Finished}
	if r.Capture == nil {
		return d
	}
	d.DummyPassword = r.Capture.Password
	alone := *r.Capture
	for i := 0; i < len(r.Capture.Requests) && len(d.Evidence) < maxEvidence; i++ {
		alone.Requests = r.Capture.Requests[i : i+1]
		if verdict := analyze.Judge(alone, rules); exposesPassword(&verdict) {
			d.Evidence = append(d.Evidence, strings.Replace(maskedRequest(r.Capture, i, rules), "\n", " with the body ", 1))
		}
	}
	return d
}
