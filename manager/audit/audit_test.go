package audit

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"horcrux/manager/vault"
)

func year(y int) time.Time { return time.Date(y, 1, 1, 0, 0, 0, 0, time.UTC) }

func entry(id, password string, urls ...string) vault.Entry {
	return vault.Entry{ID: id, Title: "title", Username: "kwz9.vqx4", Password: password, URLs: urls}
}

func summary(findings []Finding) (lines []string) {
	for _, f := range findings {
		lines = append(lines, string(f.Kind)+" "+f.ID)
	}
	return lines
}

func TestCheck(t *testing.T) {
	const strong = "rT8!vQ2+mZx9w"
	edited, changed := entry("edited", strong+"1"), entry("changed", strong+"2")
	edited.Created, edited.Modified = year(2010), year(2030)
	changed.Created, changed.History = year(2010), []vault.OldPassword{{Password: "old", Replaced: year(2030)}}
	imported := entry("imported", strong+"3")
	imported.Created, imported.Modified = year(2030), year(2010)
	findings := Check([]vault.Entry{
		entry("common", "Passw0rd!"), entry("username", "kwz9.vqx4!!"),
		entry("here", strong, "a.test"), entry("there", strong, "b.test"),
		entry("page 1", strong+"4", "c.test/1"), entry("page 2", strong+"4", "https://www.c.test/2"),
		entry("note", "", "http://d.test"), entry("other note", ""),
		edited, changed, imported,
		entry("plain", strong+"5", "HTTP://e.test"), entry("both", strong+"6", "http://f.test", "https://f.test"),
	}, year(2020))
	want := []string{"weak common", "weak username", "reused here", "reused there", "old edited", "old imported", "http plain"}
	if diff := cmp.Diff(want, summary(findings)); diff != "" {
		t.Error(diff)
	}
	if text := fmt.Sprint(findings); strings.Contains(text, strong) || strings.Contains(text, "Passw0rd") {
		t.Errorf("a finding holds a password: %s", text)
	}
}

const scan = `{"rank":1,"site":"https://a.test/","status":"tested","verdict":"compatible","usable":true,"reasons":[]}
{"site":"https://old.a.test/","status":"tested","verdict":"compatible","usable":false,"reasons":["in_url"]}

{"site":"https://b.test/","status":"blocked"}
{"site":"http://127.0.0.1:81/","status":"tested","usable":false,"reasons":["not_https"]}
{"site":"https://cut.test/","sta`

func TestSwapping(t *testing.T) {
	allowed := entry("allowed", "pw", "http://127.0.0.1:81")
	allowed.Login.AllowHTTP = true
	var warning string
	findings, err := Swapping([]vault.Entry{
		entry("www", "pw", "https://WWW.a.test/login"), entry("own host", "pw", "old.a.test"), entry("blocked", "pw", "b.test"),
		entry("second URL", "pw", "b.test", "m.a.test"), entry("port", "pw", "http://127.0.0.1:81"), entry("other port", "pw", "http://127.0.0.1:82"),
		allowed, entry("no site", "pw"),
	}, strings.NewReader("\ufeff"+strings.ReplaceAll(scan, "\n", "\r\n")), func(message string) { warning = message })
	want := []string{
		"swap_works www", "swap_works second URL", "swap_fails own host", "swap_fails port",
		"swap_unknown blocked", "swap_unknown other port", "swap_unknown allowed",
	}
	if diff := cmp.Diff(want, summary(findings)); diff != "" || err != nil || !strings.Contains(warning, "line 6") {
		t.Error(diff, err, warning)
	}
	if _, err := Swapping(nil, strings.NewReader("rank,site\n1,a.test\n"), nil); err == nil || !strings.Contains(err.Error(), "jsonl") {
		t.Errorf("a CSV file: %v", err)
	}
}

func FuzzSwapping(f *testing.F) {
	f.Add(scan)
	f.Fuzz(func(t *testing.T, text string) {
		findings, err := Swapping([]vault.Entry{entry("a", "pw", "a.test")}, strings.NewReader(text), func(string) {})
		if err == nil && len(findings) != 1 {
			t.Errorf("%d findings for one entry", len(findings))
		}
	})
}
