package robots

import (
	"net/http"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestParse(t *testing.T) {
	for _, c := range []struct {
		name, file, path string
		status           int
		// These say whether the path is allowed by default, and when the rules for "*" count.
		named, everyone bool
	}{
		{"named", "User-agent: SwapScan\nDisallow: /", "/", 200, false, false},
		{"named with a version", "user-agent: swapscan/1.0 # them\r\ndisallow: /login\r\n", "/login?next=1", 200, false, false},
		{"named among others", "User-agent: A\nUser-agent: SWAPSCAN\nDisallow: /", "/", 200, false, false},
		{"byte-order mark and old line ends", "\uFEFFUser-agent: SwapScan\rDisallow: /", "/", 200, false, false},
		{"stray lines", "Disallow: /x\n<html>\nUser-agent: SwapScan\nCrawl-delay: soon\nDisallow: /", "/", 200, false, false},
		{"for everyone", "User-agent: *\nDisallow: /", "/", 200, true, false},
		{"our group overrides everyone's", "User-agent: *\nDisallow: /\n\nUser-agent: SwapScan\nDisallow:", "/", 200, true, true},
		{"another robot", "User-agent: s\nDisallow: /\nUser-agent: SwapScanner\nDisallow: /", "/", 200, true, true},
		{"longest match", "User-agent: SwapScan\nDisallow: /\nAllow: /login", "/login", 200, true, true},
		{"wildcard", "User-agent: SwapScan\nDisallow: /*.php$", "/a/index.php", 200, false, false},
		{"missing", "User-agent: SwapScan\nDisallow: /", "/", 404, true, true},
		{"server error", "", "/", 503, true, false},
		{"no answer", "", "/", 0, true, false},
		{"another kind of success", "User-agent: SwapScan\nDisallow: /", "/", 203, false, false},
		{"two groups", "User-agent: SwapScan\nAllow: /a\nUser-agent: B\nDisallow: /b\nUser-agent: SwapScan\nDisallow: /c", "/c", 200, false, false},
		{"a group with no rules", "User-agent: *\nDisallow: /\nUser-agent: SwapScan", "/", 200, true, true},
		{"UTF-16", "\xff\xfe" + strings.Join(strings.Split("User-agent: SwapScan\nDisallow: /\n", ""), "\x00") + "\x00", "/", 200, false, false},
		{"cut in a rule", "User-agent: SwapScan\nDisallow: /\n#" + strings.Repeat(" ", MaxSize-43) + "\nAllow: /public", "/", 200, false, false},
	} {
		for everyone, want := range map[bool]bool{false: c.named, true: c.everyone} {
			if got := Parse(c.status, []byte(c.file), everyone).Allow(c.path); got != want {
				t.Errorf("%s, with everyone's rules %v: allowed = %v", c.name, everyone, got)
			}
		}
	}
}

func TestPatterns(t *testing.T) {
	for _, c := range []struct{ rules, open, closed string }{
		{"Allow: /*.php$|Disallow: /private", "/a.php", "/private/in.php"},
		{"Allow: /private/*.php|Disallow: /private", "/private/in.php", "/private/in"},
		{"Disallow: /go/|Allow: /go/|Disallow: /x", "/go/in", "/x"},
		{"Allow: /go/|Disallow: /go/|Disallow: /x", "/go/in", "/x"},
		{"Disallow: /in$", "/go/in /in/ /in?a", "/in"},
		{"Disallow: /|Allow: /$", "/ /robots.txt", "/a /?a"},
		{"Disallow: /a$b", "/a", "/a$b /a%24b"},
		{"Disallow: /a%2Ab", "/axb", "/a*b"},
		{"Disallow: /Login", "/login", "/Login"},
		{"Disallow: /вход", "/выход", "/вход /%D0%B2%D1%85%D0%BE%D0%B4 /%d0%b2%d1%85%d0%be%d0%b4"},
		{"Disallow: /%e3%83%84", "/", "/ツ /%E3%83%84"},
		{"Disallow: /%62az|Disallow: /~a", "/", "/baz /%7Ea"},
		{"Disallow: /a%2Fb", "/a/b", "/a%2fb"},
		{"Disallow: /a b", "/a", "/a%20b"},
		{"Disallow: /100%", "/100", "/100% /100%25"},
		{"Disallow: /in?to=https://a.example", "/in", "/in?to=https%3A%2F%2Fa.example /in?to=https://a.example/"},
		{"Disallow: /*?", "/a /a%3F", "/a?b"},
		{"Disallow: *a*a$|Disallow: private", "/a", "/aa /a/b/a /private"},
	} {
		rules := Parse(http.StatusOK, []byte("User-agent: SwapScan\n"+strings.ReplaceAll(c.rules, "|", "\n")), false)
		for want, paths := range map[bool]string{true: c.open, false: c.closed} {
			for path := range strings.FieldsSeq(paths) {
				if rules.Allow(path) != want {
					t.Errorf("%s: %s allowed = %v", c.rules, path, !want)
				}
			}
		}
	}
}

func TestPatternsMatchAsRegularExpressionsDo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pattern, path := rapid.StringMatching(`/[ab/*]{0,6}\$?`).Draw(t, "pattern"), rapid.StringMatching(`/[ab/]{0,8}`).Draw(t, "path")
		if want := regexp.MustCompile("^" + strings.ReplaceAll(pattern, "*", ".*")).MatchString(path); newRule(pattern, false).matches(path) != want {
			t.Fatalf("want %v", want)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add("User-agent: *\nDisallow: /(*\nAllow: /$")
	f.Add("User-agent: SwapScan\nAllow: /a b#c")
	f.Fuzz(func(t *testing.T, file string) {
		Parse(http.StatusOK, []byte(file), true).Allow("/")
		if strings.Contains(strings.ToLower(strings.ReplaceAll(file, "\x00", "")), Token) {
			return
		}
		if !Parse(http.StatusOK, []byte(file), false).Allow("/") {
			t.Error("a file that does not name the scanner closed the site")
		}
		if Parse(http.StatusOK, []byte("\n"+file+"\nUser-agent: SwapScan\nDisallow: /"), false).Allow("/") {
			t.Error("other lines hid the opt-out")
		}
	})
}
