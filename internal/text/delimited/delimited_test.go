package delimited

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var savedTables = map[string]string{
	"site,has_login\na.com,yes\n":                                "[2 a.com yes]",
	"\ufeffsep=;\r\nLabels;\r\n;\r\nHas login;Site\r\nno;a.com":  "[5 a.com no]",
	"site\tnote\thas_login\na.com\t\"x\ny\"\tyes\nb.com\n\x1a":   "[2 a.com yes 4 b.com ]",
	"site, has_login\n\"a.com\", \"yes\"\nhas_login,site\nno,b ": "[2 a.com yes 4 b no]",
	"\"site,has_login\"\n\"a.com,yes\"\n":                        "[2 a.com yes]",
	"site,label\na.com,yes\n":                                    "names the columns site and has_login",
	"site,has_login\n\"a.com,yes\n":                              "line 2: a quote is never closed",
	"site,has_login\na,b.com,yes\n":                              "line 2: more cells",
}

func TestRead(t *testing.T) {
	for text, want := range savedTables {
		records, err := Read(text, "site", "has_login")
		var got []any
		for _, r := range records {
			got = append(got, r.Line, r.Get("site"), r.Get("has_login"))
		}
		if !strings.Contains(fmt.Sprint(got, err), want) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestWrittenRowsComeBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		cell := rapid.StringMatching(`[a-c][a-c,;|\t" \n]{0,5}`)
		want := rapid.SliceOfN(rapid.SliceOfN(cell, 3, 3), 1, 5).Draw(t, "rows")
		var text strings.Builder
		w := csv.NewWriter(&text)
		w.Comma = rapid.SampledFrom([]rune(delimiters)).Draw(t, "delimiter")
		if err := w.WriteAll(want); err != nil {
			t.Fatal(err)
		}
		s := NewScanner(text.String())
		if s.GuessDelimiter(3) {
			return
		}
		if got := s.Rows(9); !slices.EqualFunc(got, want, func(r Row, cells []string) bool { return slices.Equal(r.Cells, cells) }) {
			t.Fatalf("got %+v", got)
		}
	})
}

func TestADelimiterThatWinsWithoutFittingIsInDoubt(t *testing.T) {
	if s := NewScanner("a,;b;\"c\n,d\""); !s.GuessDelimiter(3) {
		t.Errorf("%q was chosen without doubt", s.Delimiter)
	}
}

func FuzzRead(f *testing.F) {
	for text := range savedTables {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		records, _ := Read(text, "site")
		for i, r := range records {
			if r.Line > CountLineEnds(text)+1 || i > 0 && r.Line <= records[i-1].Line {
				t.Fatalf("record %d is on line %d", i, r.Line)
			}
		}
	})
}
