package robots

import (
	"net/http"
	"strings"
	"testing"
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
	} {
		for everyone, want := range map[bool]bool{false: c.named, true: c.everyone} {
			if got := Parse(c.status, []byte(c.file), everyone).Allow(c.path); got != want {
				t.Errorf("%s, with everyone's rules %v: allowed = %v", c.name, everyone, got)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("User-agent: *\nDisallow: /(*\nAllow: /$")
	f.Add("User-agent: SwapScan\nAllow: /a b#c")
	f.Fuzz(func(t *testing.T, file string) {
		Parse(http.StatusOK, []byte(file), true).Allow("/")
		if strings.Contains(strings.ToLower(file), Token) {
			return
		}
		if !Parse(http.StatusOK, []byte(file), false).Allow("/") {
			t.Error("a file that does not name the scanner closed the site")
		}
		if Parse(http.StatusOK, []byte(file+"\nUser-agent: SwapScan\nDisallow: /"), false).Allow("/") {
			t.Error("other lines hid the opt-out")
		}
	})
}
