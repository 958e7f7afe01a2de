package audit

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"horcrux/internal/site"
	"horcrux/internal/text/textfile"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

// The kinds that Swapping finds, in the order in which it returns them.
const (
	SwapWorks   Kind = "swap_works"
	SwapFails   Kind = "swap_fails"
	SwapUnknown Kind = "swap_unknown"
)

const maxLineBytes = 64 << 20

// result is the part of a line of 'swapscan export --format jsonl' that scripts may rely on.
type result struct {
	Site    string   `json:"site"`
	Status  string   `json:"status"`
	Usable  bool     `json:"usable"`
	Reasons []string `json:"reasons"`

	host string
}

func (r result) tested() bool { return strings.EqualFold(strings.TrimSpace(r.Status), "tested") }

// Swapping says for each entry with a site and a password whether a scan found
// that the password can be swapped in. It streams the scan's JSONL export, and
// tells warn of lines that it cannot read. If it can read none, it fails.
func Swapping(entries []vault.Entry, scan io.Reader, warn func(string)) ([]Finding, error) {
	results := map[string][]result{}
	for _, e := range entries {
		for _, key := range e.Sites() {
			results[key] = nil
		}
	}
	if err := readResults(scan, results, warn); err != nil {
		return nil, err
	}
	byKind := map[Kind][]Finding{}
	for _, e := range entries {
		if e.Password != "" && len(e.Sites()) > 0 {
			f := judge(e, nearest(e, results))
			byKind[f.Kind] = append(byKind[f.Kind], f)
		}
	}
	return slices.Concat(byKind[SwapWorks], byKind[SwapFails], byKind[SwapUnknown]), nil
}

// readResults keeps the results of the sites that are keys of wanted.
func readResults(scan io.Reader, wanted map[string][]result, warn func(string)) error {
	lines := bufio.NewScanner(textfile.NewReader(scan))
	lines.Buffer(nil, maxLineBytes)
	var number, good, bad, firstBad int
	for lines.Scan() {
		number++
		line := bytes.Trim(lines.Bytes(), " \t\r\x1a\ufeff")
		if len(line) == 0 {
			continue
		}
		var r result
		err := json.Unmarshal(line, &r)
		u, _, siteErr := site.Parse(r.Site)
		if err != nil || siteErr != nil {
			bad, firstBad = bad+1, cmp.Or(firstBad, number)
			continue
		}
		good++
		if known, ok := wanted[site.Key(u)]; ok {
			r.host = u.Host
			wanted[site.Key(u)] = append(known, r)
		}
	}
	switch {
	case lines.Err() != nil:
		return fmt.Errorf("line %d: %w", number+1, lines.Err())
	case good == 0:
		return errors.New("no results in it: expected what 'swapscan export --format jsonl' prints")
	case bad > 0:
		warn(fmt.Sprintf("left out lines of the scan that are not results: %d, the first on line %d", bad, firstBad))
	}
	return nil
}

// nearest prefers a tested login to none, and then the entry's own host to its neighbours on the site.
func nearest(e vault.Entry, results map[string][]result) (best *result) {
	bestScore := -1
	for _, u := range site.ParseAll(e.URLs) {
		for _, r := range results[site.Key(u)] {
			score := 0
			if r.tested() {
				score += 2
			}
			if site.WithoutWWW(r.host) == site.WithoutWWW(u.Host) {
				score++
			}
			if score > bestScore {
				best, bestScore = &r, score
			}
		}
	}
	return best
}

func judge(e vault.Entry, r *result) Finding {
	switch {
	case r == nil:
		return finding(SwapUnknown, e, "not in the scan")
	case !r.tested():
		return finding(SwapUnknown, e, "%s was not tested: %s", r.host, cmp.Or(r.Status, "not visited"))
	case r.Usable:
		return finding(SwapWorks, e, "tested at %s", r.host)
	case e.Login.AllowHTTP && slices.Equal(r.Reasons, []string{string(swap.NotHTTPS)}):
		return finding(SwapUnknown, e, "%s was refused for plain HTTP, which this account allows", r.host)
	}
	return finding(SwapFails, e, "tested at %s: %s", r.host, cmp.Or(strings.Join(r.Reasons, ", "), "not usable"))
}
