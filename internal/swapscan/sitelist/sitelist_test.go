package sitelist

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"horcrux/internal/site"
)

// collect returns the sites as "rank,url" and the bad rows.
func collect(args []string, opts Options) (sites, bad []string, err error) {
	opts.BadRow = func(err error) { bad = append(bad, err.Error()) }
	for s, err := range Read(args, opts) {
		if err != nil {
			return sites, bad, err
		}
		sites = append(sites, fmt.Sprintf("%d,%s", s.Rank, s.URL))
	}
	return sites, bad, nil
}

func fromText(text string, opts Options) (sites, bad []string, err error) {
	opts.Stdin = strings.NewReader(text)
	return collect([]string{"-"}, opts)
}

func utf16(text string) string {
	encoded, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	return encoded
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func zipped(namesAndTexts ...string) string {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for pair := range slices.Chunk(namesAndTexts, 2) {
		member, _ := w.Create(pair[0])
		_, _ = io.WriteString(member, pair[1])
	}
	_ = w.Close()
	return out.String()
}

func save(t testing.TB, content string) string {
	t.Helper()
	name := filepath.Join(t.TempDir(), "list")
	if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return name
}

var sameTwoSites = map[string]string{
	"tranco":          "1,a.com\r\n2,b.org\r\n",
	"fenced":          "```csv\n1,a.com\n2,b.org\n```\n",
	"majestic":        "GlobalRank,TldRank,Domain,TLD,RefSubNets,IDN_Domain\n1,1,a.com,com,9,a.com\n2,1,b.org,org,8,b.org\n",
	"crux":            "origin,rank\nhttps://a.com,1\nhttps://b.org,2\n",
	"radar":           "domain\na.com\nb.org",
	"radar top":       "rank,domain,categories\n1,a.com,Search;News\n2,b.org,\"Shops, Food\"\n",
	"plain":           "A.COM.\n\n  b.org  \na.com\nhttps://b.org:443/#top\n",
	"old mac":         "a.com\rb.org\r",
	"bom":             "\ufeff1,a.com\n\ufeff2,b.org\n\x1a",
	"utf-16 tabs":     utf16("Rank\tDomain\r\n1\ta.com\r\n2\tb.org\r\n"),
	"semicolons":      "sep=;\nTop sites, March;;\n;;\nRank;Web site;Note\n1;a.com;x, y\n2,0;b.org;\n",
	"quoted":          "\"1\",\"a.com\"\n\"2\", \"b.org\"\n",
	"comments":        "# mine\n// too\na.com # first, see c.com\n\"# x, y\"\nb.org\n",
	"numbered":        "1. a.com\n2) b.org\n",
	"bullets":         "- a.com\n- b.org\n",
	"one line":        "a.com, b.org",
	"rank last":       "a.com,1\nb.org,2\n",
	"margins":         ",1,a.com,,\n,2.0,b.org,,\n",
	"joined files":    "rank,domain\n1,a.com\ndomain;rank\nb.org;2\n",
	"name and url":    "Site,URL\nAlpha,https://a.com\nb.org,\n",
	"gzip":            gzipped("1,a.com\n2,b.org\n"),
	"zip":             zipped("__MACOSX/._l.csv", "\x00\x05", "notes.txt", "c.com", "l.csv", "1,a.com\n2,b.org\n"),
	"zip of two":      zipped("README", "hello", "x.txt", "a.com", "y.txt", utf16("b.org")),
	"formula error":   "#REF!,a.com\n2,b.org\n",
	"stray quote":     "1,\"a.com\n2,b.org\n",
	"pasted with pad": "\u00a0a.com\u200b\n“b.org”\n",
}

func TestFormats(t *testing.T) {
	want := []string{"1,https://a.com/", "2,https://b.org/"}
	for name, text := range sameTwoSites {
		for _, arg := range []string{"-", save(t, text)} {
			got, bad, err := collect([]string{arg}, Options{Stdin: strings.NewReader(text)})
			if err != nil || bad != nil || !slices.Equal(got, want) {
				t.Errorf("%s from %s: %q, bad rows %q, error %v", name, arg, got, bad, err)
			}
		}
	}
}

func TestRows(t *testing.T) {
	for text, want := range map[string]string{
		"1,Bücher.de":                         "1,https://xn--bcher-kva.de/",
		"1,b\xfccher.de":                      "1,https://xn--bcher-kva.de/",
		"\"1,000\",a.com\n1E+06,b.com":        "1000,https://a.com/ 1000000,https://b.com/",
		"Site,Rank (2024)\na.com,7":           "7,https://a.com/",
		"rank,domain\n１２,a.com":               "12,https://a.com/",
		"1,000\ta.com\n2.000;b.com":           "1000,https://a.com/ 2000,https://b.com/",
		"http://a.com,1000\nhttps://a.com,50": "1000,http://a.com/ 50,https://a.com/",
		"https://a.com/in;jsessionid=1":       "1,https://a.com/in;jsessionid=1",
		"7,https://a.com/?scope=x,y":          "7,https://a.com/?scope=x,y",
		"a.com\nhttps://a.com/x,y":            "1,https://a.com/ 2,https://a.com/x,y",
		"https://a.com/login,Alpha":           "1,https://a.com/login",
		"localhost:8080\n10.0.0.1\n::1":       "1,https://localhost:8080/ 2,https://10.0.0.1/ 3,https://[::1]/",
		"https://me:secret@a.com/":            "1,https://a.com/",
		"1,163.com\n2,1e1.net":                "1,https://163.com/ 2,https://1e1.net/",
	} {
		got, bad, err := fromText(text, Options{})
		if err != nil || bad != nil || strings.Join(got, " ") != want {
			t.Errorf("%q: %q, bad rows %q, error %v", text, got, bad, err)
		}
	}
}

func TestBadRowsAreNamedAndTheRestGoesOn(t *testing.T) {
	text := "My list\n1,a.com\n2,not a site\r\nx,c.com\n4,ftp://me:secret@d.com\n5,\n6,com\n" +
		strings.Repeat("e", 2*maxLineBytes) + "\n8,\x1b[2J\n9,z.com\n"
	got, bad, err := fromText(text, Options{})
	if want := []string{"1,https://a.com/", "9,https://z.com/"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
	want := []string{
		`standard input: line 1: not a domain or URL: "My list"`,
		`standard input: line 3: not a domain or URL: "2,not a site"`,
		`standard input: line 4: the rank is not a whole number from 0 to 2147483647: "x,c.com"`,
		`standard input: line 5: not an http or https URL: "…@d.com"`,
		`standard input: line 6: no site in this row: "5,"`,
		`standard input: line 7: not a domain or URL: "6,com"`,
		`standard input: line 8: longer than 16384 bytes: "` + strings.Repeat("e", 59) + `…"`,
		`standard input: line 9: not a domain or URL: "8,\x1b[2J"`,
	}
	if diff := cmp.Diff(want, bad); diff != "" {
		t.Error(diff)
	}
}

func TestUnusableLists(t *testing.T) {
	long := gzipped(strings.Repeat("1,a.com\n", 5000))
	for text, want := range map[string]string{
		"":                                    "no usable site",
		"rank,domain\n":                       "no usable site",
		"<html>Not found</html>":              "no usable site",
		"\x7fELF\x02\x00" + long:              "not a text file",
		long[:len(long)-12]:                   "cut short",
		zipped("a.csv", "a.com")[:40]:         "incomplete zip",
		zipped("[Content_Types].xml", "<x/>"): "save it as CSV",
	} {
		if _, _, err := fromText(text, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: error %v, want %q", text, err, want)
		}
	}
}

func TestArguments(t *testing.T) {
	t.Chdir(t.TempDir())
	var got []Site
	for s, err := range Read([]string{"A.com", "http://b.zip/x", save(t, "c.com\na.com"), "shop.test/login", "127.0.0.1:81"}, Options{}) {
		if err != nil {
			t.Fatal(err)
		}
		got = append(got, s)
	}
	want := []Site{
		{1, "https://a.com/", true}, {2, "http://b.zip/x", false}, {3, "https://c.com/", true},
		{4, "https://shop.test/login", true}, {5, "https://127.0.0.1:81/", true},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	for _, missing := range []string{"top-1m.csv", "top-1m.csv.zip", "sites", "sites.dat", "lists/top", "./a.com", "/a.com", `C:\top.csv`} {
		sites, _, err := collect([]string{"a.com", missing}, Options{})
		if sites != nil || err == nil || !strings.HasPrefix(err.Error(), missing+": no such file") {
			t.Errorf("%s: %q, %v", missing, sites, err)
		}
	}
	if _, _, err := collect([]string{"."}, Options{}); err == nil || !strings.Contains(err.Error(), "folder") {
		t.Errorf("a folder: %v", err)
	}
}

func TestPickingAPart(t *testing.T) {
	const text = "1,a.com\n2,b.com\n3,a.com\n9,z.com\n4,d.com\n"
	for _, test := range []struct {
		opts Options
		want string
	}{
		{Options{Limit: 2}, "[1,https://a.com/ 2,https://b.com/] <nil>"},
		{Options{MinRank: 2, MaxRank: 4}, "[2,https://b.com/ 4,https://d.com/] <nil>"},
		{Options{MinRank: 3, Limit: 1}, "[9,https://z.com/] <nil>"},
		{Options{MinRank: 10}, "[] none of the 4 sites has a rank in the chosen range"},
		{Options{MinRank: 3, MaxRank: 2}, "[] the lowest rank, 3, is above the highest, 2"},
		{Options{Limit: -1}, "[] a limit or rank cannot be negative"},
	} {
		sites, _, err := fromText(text, test.opts)
		if got := fmt.Sprint(sites, err); got != test.want {
			t.Errorf("%+v: %s", test.opts, got)
		}
	}
}

func TestAListInAlphabeticalOrderHasNoRanks(t *testing.T) {
	sorted := "domain\n" + strings.Join(strings.Split("abcdefghijkl", ""), ".com\n") + ".com\n"
	for text, want := range map[string]bool{
		sorted: true, sorted + "b-b.com\n": true, "a.com\nb.com\nc.com\n": false,
		strings.NewReplacer("a.com", "z.com", "e.com", "y.com").Replace(sorted): false,
		"domain,rank\n" + strings.ReplaceAll(sorted[7:], "\n", ",1000\n"):       false,
	} {
		for _, limit := range []int{0, 2} {
			got := false
			sites, _, err := fromText(text, Options{Limit: limit, Unranked: func() { got = true }})
			if err != nil || got != want || limit > 0 && len(sites) != limit {
				t.Errorf("%q with a limit of %d: unranked %t, %q, %v", text, limit, got, sites, err)
			}
		}
	}
}

func TestAGuessedEncodingIsNamed(t *testing.T) {
	var got string
	if _, _, err := fromText("b\xfccher.de", Options{Guessed: func(_, encoding string) { got = encoding }}); err != nil || got != "windows-1252" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAnyWayOfSavingGivesTheSameSites(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		domains := rapid.SliceOfNDistinct(rapid.StringMatching(`[a-z0-9]{1,8}\.(com|org|co\.uk)`), 1, 20, rapid.ID).Draw(t, "domains")
		delimiter := rapid.SampledFrom([]string{",", ";", "\t", " | "}).Draw(t, "delimiter")
		end := rapid.SampledFrom([]string{"\n", "\r\n", "\r", "\n\n"}).Draw(t, "end")
		quote := rapid.SampledFrom([]string{"", `"`}).Draw(t, "quote")
		text := rapid.SampledFrom([]string{"", "Rank" + delimiter + "Domain" + end}).Draw(t, "header")
		var want []string
		for _, domain := range domains {
			rank := rapid.IntRange(1, 1e6).Draw(t, "rank")
			text += fmt.Sprint(rank) + delimiter + quote + domain + quote + end
			want = append(want, fmt.Sprintf("%d,https://%s/", rank, domain))
		}
		text = rapid.SampledFrom([]func(string) string{strings.ToUpper, strings.Clone, utf16, gzipped}).Draw(t, "saved")(text)
		if got, bad, err := fromText(text, Options{}); err != nil || bad != nil || !slices.Equal(got, want) {
			t.Fatalf("got %q, bad rows %q, error %v", got, bad, err)
		}
	})
}

func FuzzRead(f *testing.F) {
	for _, text := range sameTwoSites {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		seen := map[string]bool{}
		for s, err := range Read([]string{"-"}, Options{Stdin: strings.NewReader(text)}) {
			if err != nil {
				return
			}
			u, _, err := site.Parse(s.URL)
			if len(s.URL) <= site.MaxLength && (err != nil || u.String() != s.URL) || seen[s.URL] || s.Rank < 0 {
				t.Fatalf("%+v is not a new, normalised site: %v", s, err)
			}
			seen[s.URL] = true
		}
		if len(seen) == 0 {
			t.Fatal("neither a site nor an error")
		}
	})
}

// BenchmarkMillionRows reads a million distinct sites and 100,000 duplicates.
// MB-from-OS is all the memory that the Go runtime ever asked for.
func BenchmarkMillionRows(b *testing.B) {
	const sites = 1_000_000
	name := save(b, "")
	file, err := os.Create(name)
	if err != nil {
		b.Fatal(err)
	}
	defer file.Close()
	w := bufio.NewWriter(file)
	for i := range sites + sites/10 {
		fmt.Fprintf(w, "%d,site-number-%d.com\r\n", i+1, i%sites)
	}
	if err := w.Flush(); err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		count := 0
		for _, err := range Read([]string{name}, Options{}) {
			if err != nil {
				b.Fatal(err)
			}
			count++
		}
		if count != sites {
			b.Fatalf("read %d sites", count)
		}
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.Sys)/1e6, "MB-from-OS")
}
