package transfer

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strings"

	"horcrux/internal/horcrux/entry"
	"horcrux/internal/site"
	"horcrux/internal/text/escape"
	"horcrux/manager/transfer/internal/foreign"
	"horcrux/manager/vault"
)

// caveat is something that the user should know of a CSV file, if it applies to any entry.
type caveat struct {
	text    string
	applies func(vault.Entry) bool
}

var (
	csvCaveats = []caveat{
		{"old passwords are left out", func(e vault.Entry) bool { return len(e.History) > 0 }},
		{"--match host is left out, so other hosts of the site may get the password", func(e vault.Entry) bool { return e.Match == vault.MatchHost }},
		{"a value starts like a formula, so do not open the file in a spreadsheet", func(e vault.Entry) bool {
			return slices.ContainsFunc(append([]string{e.Username, e.Password, e.Notes}, e.Tags...), func(v string) bool { return escape.Cell(v) != v })
		}},
	}
	chromeCaveats = []caveat{
		{"one-time passwords are left out", func(e vault.Entry) bool { return e.TOTP != "" }},
		{"custom fields are left out", func(e vault.Entry) bool { return len(e.Fields) > 0 }},
		{"tags are left out", func(e vault.Entry) bool { return len(e.Tags) > 0 }},
		{"URLs after the first are left out", func(e vault.Entry) bool { return len(e.URLs) > 1 }},
		{"Chrome skips rows without a password, or without the URL of a site", func(e vault.Entry) bool {
			return e.Password == "" || len(e.Sites()) == 0 && !strings.HasPrefix(strings.Join(e.URLs, ""), "android://")
		}},
		{"Chrome refuses a row whose note, username or password is over 1,000 bytes", func(e vault.Entry) bool {
			return max(len(e.Notes), len(e.Username), len(e.Password)) > 1000
		}},
	}
	bitwardenCaveats = []caveat{
		{"a custom field has several lines, which this format cannot tell from several fields", func(e vault.Entry) bool {
			return slices.ContainsFunc(e.Fields, func(f vault.Field) bool { return strings.Contains(f.Value, "\n") })
		}},
		{`a custom field's value has ": ", and Bitwarden will take all before the last one for the name`, func(e vault.Entry) bool {
			return slices.ContainsFunc(e.Fields, func(f vault.Field) bool { return strings.Contains(f.Value, ": ") })
		}},
		{"Bitwarden refuses a note of over about 7,400 bytes", func(e vault.Entry) bool { return len(e.Notes) > 7400 }}, // 10,000 once encrypted
		{"a URL has a comma, at which Bitwarden will split it", func(e vault.Entry) bool { return strings.Contains(strings.Join(e.URLs, ""), ",") }},
		{"the first tag becomes the folder and the others are left out", func(e vault.Entry) bool { return len(folders(e)) > 1 }},
	}
)

// WriteCSV writes Chrome's columns, which Edge, Firefox and Bitwarden read too.
// It returns a sentence for each kind of thing that the format cannot hold.
func WriteCSV(w io.Writer, entries []vault.Entry) (caveats []string, err error) {
	rows := [][]string{{"name", "url", "username", "password", "note"}}
	for _, e := range entries {
		rows = append(rows, []string{escape.Cell(e.Name()), append(exportURLs(e), "")[0], e.Username, e.Password, e.Notes})
	}
	var file bytes.Buffer
	if err := csv.NewWriter(&file).WriteAll(rows); err != nil {
		return nil, err
	}
	caveats = count(entries, slices.Concat(chromeCaveats, csvCaveats))
	if len(entries) > 3000 || file.Len() > 150<<10 {
		caveats = append(caveats, "Chrome may refuse a file of over 3,000 rows or 150 KiB: if it does, split the file and repeat its first line")
	}
	_, err = file.WriteTo(w)
	return caveats, err
}

// WriteBitwardenCSV is WriteCSV with Bitwarden's columns, which hold more.
func WriteBitwardenCSV(w io.Writer, entries []vault.Entry) (caveats []string, err error) {
	rows := [][]string{{
		"folder", "favorite", "type", "name", "notes", "fields", "reprompt", "login_uri", "login_username", "login_password", "login_totp",
	}}
	for _, e := range entries {
		kind, favourite := "login", ""
		if e.Username+e.Password+e.TOTP == "" && len(e.URLs) == 0 {
			kind = "note"
		}
		if slices.Contains(e.Tags, foreign.Favourite) {
			favourite = "1"
		}
		var fields []string
		for _, field := range e.Fields {
			fields = append(fields, field.Name+": "+field.Value)
		}
		rows = append(rows, []string{
			append(folders(e), "")[0], favourite, kind, escape.Cell(e.Name()), e.Notes, escape.Cell(strings.Join(fields, "\n")), "0",
			strings.Join(exportURLs(e), ","), e.Username, e.Password, e.TOTP,
		})
	}
	return count(entries, slices.Concat(bitwardenCaveats, csvCaveats)), csv.NewWriter(w).WriteAll(rows)
}

func folders(e vault.Entry) []string {
	return slices.DeleteFunc(slices.Clone(e.Tags), func(tag string) bool { return tag == foreign.Favourite })
}

// exportURLs puts web addresses first and gives each a scheme, without which Chrome refuses the row.
func exportURLs(e vault.Entry) []string {
	var web, other []string
	for _, text := range e.URLs {
		switch u, bare, err := site.Parse(text); {
		case err != nil:
			other = append(other, escape.Cell(text))
		case bare:
			web = append(web, u.String())
		default:
			web = append(web, text)
		}
	}
	return append(web, other...)
}

// count says for each caveat how many entries it touches, and names the first few.
func count(entries []vault.Entry, caveats []caveat) (sentences []string) {
	const mostNamed = 5
	for _, c := range caveats {
		touched := entry.Filter(entries, c.applies)
		var names []string
		for _, e := range touched[:min(len(touched), mostNamed)] {
			names = append(names, entry.Describe(e))
		}
		if len(touched) > mostNamed {
			names = append(names, "…")
		}
		if len(touched) > 0 {
			sentences = append(sentences, fmt.Sprintf("%d of %d entries: %s: %s", len(touched), len(entries), c.text, strings.Join(names, ", ")))
		}
	}
	return sentences
}
