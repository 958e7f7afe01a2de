package reports

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/parquet-go/parquet-go"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/sql"
)

var formats = []Format{JSONLines, CSV, Parquet, HAR}

func exported(t *testing.T, db *sql.DB, run scan.Run, format Format) string {
	var out strings.Builder
	_, err := Export(t.Context(), db, run, format, &out)
	must(t, err)
	return out.String()
}

func TestRowFormatsAgree(t *testing.T) {
	db, run := storeResults(t, "", "small", append(smallCrawl(), hostileSite(18)))
	lines := strings.Split(strings.TrimSpace(exported(t, db, run, JSONLines)), "\n")
	for i, want := range map[int]string{
		0:  `{"rank":1,"site":"https://site-1.example/","status":"tested","reason":"submitted","stage":"usable","verdict":"compatible","usable":true,"reasons":[],`,
		5:  `"verdict":"username_only","usable":false,"reasons":["password_not_seen"],`,
		14: `"status":"unreachable","reason":"no_such_host","stage":"visited","browser"`,
	} {
		if !strings.Contains(lines[i], want) {
			t.Errorf("got %s\nwant %s", lines[i], want)
		}
	}
	var rows []row
	must(t, json.Unmarshal([]byte("["+strings.Join(lines, ",")+"]"), &rows))
	if len(rows) != 17 || rows[16].Detail != hostile {
		t.Fatalf("%d rows, the last %+v", len(rows), rows[len(rows)-1])
	}

	file := exported(t, db, run, Parquet)
	columnar, err := parquet.Read[row](strings.NewReader(file), int64(len(file)))
	must(t, err)
	if diff := cmp.Diff(rows, columnar, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("Parquet differs: %s", diff)
	}

	table := records(t, exported(t, db, run, CSV))
	got := map[string]string{}
	for i, name := range table[0] {
		got[name] = table[4][i]
	}
	for name, want := range map[string]string{"rank": "4", "usable": "false", "reasons": strings.Join(rows[3].Reasons, " "), "password_in_url": "true", "duration_ms": "4000"} {
		if got[name] != want {
			t.Errorf("CSV has %s %q, not %q", name, got[name], want)
		}
	}
	if len(table) != 18 || table[15][7] != "" {
		t.Errorf("CSV has %d lines, and %q for an unreachable site", len(table), table[15])
	}
}

func TestHAR(t *testing.T) {
	site := submitted(1, "https://*/in?a=1%202&b=%zz&a#top", credentials)
	site.Capture.Requests = append(site.Capture.Requests, analyze.Request{URL: "wss://site-1.example/", Type: "websocket", Body: []byte{0xff, 0}, Truncated: true})
	db, run := storeResults(t, "", "small", []scan.Result{site, ended(2, scan.NoLoginFound)})
	text := exported(t, db, run, HAR)

	var loose struct{ Log map[string]any }
	must(t, json.Unmarshal([]byte(text), &loose))
	require := func(object any, names string) map[string]any {
		fields, _ := object.(map[string]any)
		for name := range strings.FieldsSeq(names) {
			if fields[name] == nil {
				t.Fatalf("HAR 1.2 requires %s in %v", name, object)
			}
		}
		return fields
	}
	require(require(loose.Log, "version creator entries")["creator"], "name version")
	for _, entry := range loose.Log["entries"].([]any) {
		fields := require(entry, "startedDateTime time request response cache timings")
		require(require(fields["request"], "method url httpVersion cookies headers queryString headersSize bodySize")["postData"], "mimeType text")
		require(require(fields["response"], "status statusText httpVersion cookies headers content redirectURL headersSize bodySize")["content"], "size mimeType")
		require(fields["timings"], "send wait receive")
	}

	var har struct{ Log struct{ Entries []harEntry } }
	must(t, json.Unmarshal([]byte(text), &har))
	login, frame := har.Log.Entries[0], har.Log.Entries[1]
	if !login.Login || login.Request.PostData.Text != credentials || strings.Contains(login.Request.URL, "#") ||
		!cmp.Equal(login.Request.Cookies, []harPair{{"sid", sessionToken}}) ||
		!cmp.Equal(login.Request.QueryString, []harPair{{"a", "1 2"}, {"b", "%zz"}, {"a", ""}}) {
		t.Errorf("the login is %+v", login)
	}
	if body, _ := base64.StdEncoding.DecodeString(frame.Request.PostData.Text); frame.Login || !bytes.Equal(body, []byte{0xff, 0}) || !frame.Request.PostData.Truncated {
		t.Errorf("the frame is %+v", frame)
	}
}

func TestEmptyExportsAreWellFormed(t *testing.T) {
	db, run := storeResults(t, "", "waiting", []scan.Result{{Site: siteAt(1)}})
	file := exported(t, db, run, Parquet)
	rows, err := parquet.Read[row](strings.NewReader(file), int64(len(file)))
	if err != nil || len(rows) > 0 || exported(t, db, run, JSONLines) != "" ||
		len(records(t, exported(t, db, run, CSV))) != 1 || !json.Valid([]byte(exported(t, db, run, HAR))) {
		t.Errorf("an export is malformed; Parquet has %v, %v", rows, err)
	}
}

type fullDisk struct{}

var errFull = errors.New("no space left")

func (fullDisk) Write([]byte) (int, error) { return 0, errFull }

func TestExportReportsAFullDisk(t *testing.T) {
	db, run := storeResults(t, "", "small", smallCrawl())
	for _, format := range formats {
		if _, err := Export(t.Context(), db, run, format, fullDisk{}); !errors.Is(err, errFull) {
			t.Errorf("%s: %v", format, err)
		}
	}
}
