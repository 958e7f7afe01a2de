package reports

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
	"time"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/stage"
	"horcrux/internal/text/escape"
)

// A row is one site as exports give it. A column may be added but never renamed.
// Those of the verdict are nil for a site that was not tested.
type row struct {
	Rank                 int64    `json:"rank" parquet:"rank"`
	Site                 string   `json:"site" parquet:"site"`
	Status               string   `json:"status" parquet:"status,dict"`
	Reason               string   `json:"reason" parquet:"reason,dict"`
	Detail               string   `json:"detail,omitempty" parquet:"detail,optional"`
	Stage                string   `json:"stage" parquet:"stage,dict"`
	Verdict              string   `json:"verdict,omitempty" parquet:"verdict,optional,dict"`
	Usable               *bool    `json:"usable,omitempty" parquet:"usable"`
	Reasons              []string `json:"reasons,omitzero" parquet:"reasons,list"`
	LoginURL             string   `json:"login_url,omitempty" parquet:"login_url,optional"`
	TwoStep              *bool    `json:"two_step,omitempty" parquet:"two_step"`
	Protocol             string   `json:"protocol,omitempty" parquet:"protocol,optional,dict"`
	Method               string   `json:"method,omitempty" parquet:"method,optional,dict"`
	AJAX                 *bool    `json:"ajax,omitempty" parquet:"ajax"`
	HasAction            *bool    `json:"has_action,omitempty" parquet:"has_action"`
	Carrier              string   `json:"carrier,omitempty" parquet:"carrier,optional,dict"`
	Layers               []string `json:"layers,omitempty" parquet:"layers,list"`
	Transform            string   `json:"transform,omitempty" parquet:"transform,optional,dict"`
	UsernameField        string   `json:"username_field,omitempty" parquet:"username_field,optional"`
	PasswordField        string   `json:"password_field,omitempty" parquet:"password_field,optional"`
	PasswordOverHTTP     *bool    `json:"password_over_http,omitempty" parquet:"password_over_http"`
	PasswordInURL        *bool    `json:"password_in_url,omitempty" parquet:"password_in_url"`
	PasswordToThirdParty *bool    `json:"password_to_third_party,omitempty" parquet:"password_to_third_party"`
	ThirdParties         []string `json:"third_parties,omitempty" parquet:"third_parties,list"`
	DroppedRequests      int64    `json:"dropped_requests,omitempty" parquet:"dropped_requests"`
	Browser              string   `json:"browser,omitempty" parquet:"browser,optional,dict"`

	Finished   time.Time `json:"finished" parquet:"finished,timestamp(millisecond)"`
	DurationMS int64     `json:"duration_ms" parquet:"duration_ms"`

	FinalURL          string `json:"final_url,omitempty" parquet:"final_url,optional"`
	HTTPStatus        *int64 `json:"http_status,omitempty" parquet:"http_status"`
	LoginOwner        string `json:"login_owner,omitempty" parquet:"login_owner,optional,dict"`
	FoundBy           string `json:"found_by,omitempty" parquet:"found_by,optional,dict"`
	PasswordDelivered string `json:"password_delivered,omitempty" parquet:"password_delivered,optional,dict"`
	Worker            string `json:"worker,omitempty" parquet:"worker,optional,dict"`
	ScannerVersion    string `json:"scanner_version,omitempty" parquet:"scanner_version,optional,dict"`
	// Proven is nil unless the login is usable.
	Proven     *bool  `json:"proven,omitempty" parquet:"proven"`
	SharedFrom string `json:"shared_from,omitempty" parquet:"shared_from,optional"`
}

func rowOf(r *scan.Result) row {
	out := row{Rank: int64(r.Rank), Site: r.URL, Status: string(cmp.Or(r.Status, pending)), Reason: string(r.Reason), Detail: r.Detail,
		Stage: stages[stage.Of(r)].key, DroppedRequests: int64(r.Dropped), Browser: r.Browser, Finished: r.Finished, DurationMS: r.Duration.Milliseconds(),
		FinalURL: r.FinalURL, PasswordDelivered: string(r.PasswordDelivered), Worker: r.Worker, ScannerVersion: r.ScannerVersion, SharedFrom: r.SharedFrom}
	if r.HTTPStatus != 0 {
		out.HTTPStatus = new(int64(r.HTTPStatus))
	}
	if r.Login != nil {
		out.LoginURL, out.TwoStep = r.Login.URL, &r.Login.TwoStep
		out.LoginOwner, out.FoundBy = string(r.Login.Owner), string(r.Login.FoundBy)
	}
	v := r.Verdict
	if v == nil {
		return out
	}
	out.Verdict, out.Usable, out.Reasons = string(v.Result), &v.Usable, append([]string{}, v.Reasons...)
	out.Protocol, out.Method, out.HasAction = v.Protocol, v.Method, &v.HasAction
	if v.Usable {
		out.Proven = &v.Proven
	}
	if v.Login >= 0 {
		out.AJAX = &v.AJAX
	}
	out.Carrier, out.Layers, out.Transform = v.Carrier, v.Layers, v.Transform
	out.UsernameField, out.PasswordField, out.ThirdParties = v.UsernameField, v.PasswordField, v.ThirdParties
	out.PasswordOverHTTP, out.PasswordInURL, out.PasswordToThirdParty = &v.PasswordOverHTTP, &v.PasswordInURL, &v.PasswordToThirdParty
	return out
}

// csvField writes one of a row's fields. Lists are joined by spaces.
func csvField(field any) string {
	switch value := field.(type) {
	case *string:
		return cell(*value)
	case *[]string:
		return cell(strings.Join(*value, " "))
	case *int64:
		return strconv.FormatInt(*value, 10)
	case **int64:
		if *value != nil {
			return strconv.FormatInt(**value, 10)
		}
	case *bool:
		return strconv.FormatBool(*value)
	case **bool:
		if *value != nil {
			return strconv.FormatBool(**value)
		}
	case *time.Time:
		if !value.IsZero() {
			return value.Format(time.RFC3339)
		}
	}
	return ""
}

// Where the decimal mark is a comma, spreadsheets start a new cell at each semicolon.
var afterSemicolon = regexp.MustCompile(`;([ "]*[=+@-])`)

// cell returns text as a CSV field that is safe in a spreadsheet and on a terminal.
func cell(text string) string {
	if text == "" {
		return ""
	}
	if strings.Contains(text, ";") {
		text = afterSemicolon.ReplaceAllString(text, ";'$1")
	}
	return escape.Cell(escape.Terminal(text))
}
