package regress

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
)

var errBroken = errors.New("the database went away")

func stream(results []scan.Result, last error) Results {
	return func(yield func(scan.Result, error) bool) {
		for _, result := range results {
			if !yield(result, nil) {
				return
			}
		}
		if last != nil {
			yield(scan.Result{}, last)
		}
	}
}

func tested(rank int, body string) scan.Result {
	address := fmt.Sprintf("https://site-%d.example/", rank)
	capture := analyze.Capture{Page: address, Username: "k3vq8xw2mzp7", Password: "Qx7yU3ZjPBvXbRj5",
		Requests: []analyze.Request{{Method: "POST", URL: address, Type: "xhr", Body: []byte("u=k3vq8xw2mzp7&p=Qx7yU3ZjPBvXbRj5" + body)}}}
	verdict := analyze.Judge(capture, nil)
	return scan.Result{Site: scan.Site{Rank: rank, URL: address}, Status: scan.Tested, Reason: scan.Submitted, Capture: &capture, Verdict: &verdict}
}

func TestCompare(t *testing.T) {
	verdict := func(result analyze.Result, reasons ...string) analyze.Verdict {
		return analyze.Verdict{Result: result, Usable: len(reasons) == 0, Reasons: reasons}
	}
	usable, refused := verdict(analyze.Compatible), verdict(analyze.Compatible, "not_https")
	username, password := verdict(analyze.UsernameOnly, "password_not_seen"), verdict(analyze.PasswordOnly, "username_not_seen")
	moved, leaking := usable, usable
	moved.PasswordField, leaking.ThirdParties = "pw", []string{"tracker.example"}
	for _, c := range []struct {
		before, after analyze.Verdict
		want          string
	}{
		{usable, usable, " []"},
		{usable, refused, "worse [now not_https]"},
		{refused, usable, "better [no longer not_https]"},
		{refused, verdict(analyze.Compatible, "in_url"), "changed [now in_url no longer not_https]"},
		{username, refused, "better [now not_https no longer password_not_seen]"},
		{username, password, "worse [now username_not_seen no longer password_not_seen]"},
		{password, username, "worse [now password_not_seen no longer username_not_seen]"},
		{usable, moved, `changed [password field "" → "pw"]`},
		{usable, leaking, "changed [now sent to tracker.example]"},
	} {
		if direction, why := Compare(c.before, c.after); fmt.Sprintf("%s %s", direction, why) != c.want {
			t.Errorf("got %s %s, want %s", direction, why, c.want)
		}
	}
}

// A field that Compare overlooked would go stale, since an update stores only the verdicts that changed.
func TestCompareSeesEveryField(t *testing.T) {
	for field := range reflect.TypeFor[analyze.Verdict]().Fields() {
		var after analyze.Verdict
		switch value := reflect.ValueOf(&after).Elem().FieldByIndex(field.Index); value.Kind() {
		case reflect.String:
			value.SetString(string(analyze.Compatible))
		case reflect.Bool:
			value.SetBool(true)
		case reflect.Int:
			value.SetInt(1)
		default:
			value.Set(reflect.ValueOf([]string{"x"}))
		}
		if direction, _ := Compare(analyze.Verdict{}, after); direction == "" {
			t.Errorf("%s is overlooked", field.Name)
		}
	}
}

func TestRecheckKeepsOrderUpToAnError(t *testing.T) {
	var results []scan.Result
	for rank := range 2 * inFlight {
		results = append(results, tested(rank, ""))
	}
	next, last := 0, error(nil)
	for outcome, err := range Recheck(stream(results, errBroken), nil) {
		if last = err; err == nil && (outcome.Rank != next || outcome.Direction != "") {
			t.Fatalf("outcome %d is %+v", next, outcome)
		}
		next++
	}
	if next != len(results)+1 || !errors.Is(last, errBroken) {
		t.Errorf("%d outcomes, then %v", next, last)
	}
	for _, err := range Recheck(stream([]scan.Result{{Status: scan.Tested}}, nil), nil) {
		last = err
	}
	if !strings.Contains(fmt.Sprint(last), "damaged") {
		t.Errorf("a result with no capture gave %v", last)
	}
}

func TestPairsHoldEachFinishedSiteOnce(t *testing.T) {
	run := rapid.MapOf(rapid.StringMatching(`[a-cA-C]{1,2}`), rapid.SampledFrom([]scan.Status{"", scan.NoLogin, scan.Timeout}))
	rapid.Check(t, func(t *rapid.T) {
		var streams [2]Results
		want, got := map[string][2]scan.Status{}, map[string][2]scan.Status{}
		for i := range streams {
			sites, results := run.Draw(t, "run"), []scan.Result(nil)
			for _, address := range slices.Sorted(maps.Keys(sites)) {
				results = append(results, scan.Result{Site: scan.Site{URL: address}, Status: sites[address]})
				if both := want[address]; sites[address] != "" {
					both[i] = sites[address]
					want[address] = both
				}
			}
			streams[i] = stream(results, nil)
		}
		for pair, err := range Pairs(streams[0], streams[1]) {
			if err != nil {
				t.Fatal(err)
			}
			var both [2]scan.Status
			for i, result := range []*scan.Result{pair.A, pair.B} {
				if result != nil {
					both[i] = result.Status
				}
			}
			got[pair.Site().URL] = both
		}
		if !maps.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestPairsStopAtAnError(t *testing.T) {
	sites := []scan.Result{tested(1, ""), tested(2, "")}
	var errs []error
	for _, err := range Pairs(stream(sites, nil), stream(sites[:1], errBroken)) {
		errs = append(errs, err)
	}
	if !slices.Equal(errs, []error{nil, errBroken}) {
		t.Errorf("got %v", errs)
	}
}

func TestFixturesOfLookalikeSitesStayApart(t *testing.T) {
	folder := Folder{Path: filepath.Join(t.TempDir(), "new")}
	addresses := []string{"https://a.example/A", "https://a.example/a", "http://a.example/a", "https://a.example/a?sid=1", "https://con/../../" + strings.Repeat("x", 500)}
	for _, address := range addresses {
		site := tested(1, "\xff")
		site.URL = address
		must(t, folder.Add(Outcome{Result: site}, nil))
	}
	read := 0
	for outcome, err := range Recheck(folder.Results(), nil) {
		if read++; err != nil || outcome.Direction != "" || strings.Contains(outcome.URL, "sid") {
			t.Errorf("%+v, %v", outcome, err)
		}
	}
	if read != len(addresses) {
		t.Errorf("read %d fixtures", read)
	}
	if err := folder.Add(Outcome{Result: tested(1, "&text="+strings.Repeat("a+", 40_000))}, nil); !errors.Is(err, ErrTooLarge) {
		t.Errorf("a large capture gave %v", err)
	}
	if err := folder.Expect("version: 1\nsites: []\n"); err == nil {
		t.Error("other rules were accepted")
	}
}

func TestBadFixturesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"{\n\n  oops":                         "line 3",
		`{"version": 2, "verdict": 1}`:        "version 2",
		`{"name": "a package"}`:               "no fixture",
		strings.Repeat(" ", maxReadFixture+1): "larger than the limit of 1 MiB",
	} {
		folder := Folder{Path: t.TempDir()}
		must(t, os.WriteFile(filepath.Join(folder.Path, "bad.json"), []byte(text), 0o600))
		var got error
		for _, got = range folder.Results() {
		}
		if message := fmt.Sprint(got); !strings.Contains(message, "bad.json") || !strings.Contains(message, want) {
			t.Errorf("got %q, want %q", message, want)
		}
	}
}

func FuzzFixture(f *testing.F) {
	seed, err := encodeFixture(tested(1, "&a=\xff"))
	must(f, err)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, text []byte) {
		first, err := parseFixture(text)
		if err != nil {
			return
		}
		again, err := encodeFixture(first)
		must(t, err)
		second, err := parseFixture(again)
		must(t, err)
		if direction, why := Compare(analyze.Judge(*first.Capture, nil), analyze.Judge(*second.Capture, nil)); direction != "" {
			t.Errorf("rewriting it changed %v", why)
		}
	})
}
