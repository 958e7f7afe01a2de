package site

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var parsed = []struct {
	text, url, key string
	bare           bool
}{
	{"example.com", "https://example.com/", "example.com", true},
	{" WWW.Example.COM. ", "https://www.example.com/", "example.com", true},
	{"//example.com/a", "https://example.com/a", "example.com", true},
	{"example.com/?next=https://other.com", "https://example.com/?next=https://other.com", "example.com", true},
	{"HTTP://me:secret@example.com:80/A?b#c", "http://example.com/A?b", "example.com", false},
	{"https://example.com:0443", "https://example.com/", "example.com", false},
	{"http://example.com:443", "http://example.com:443/", "example.com", false},
	{"login.bank.co.uk:8443", "https://login.bank.co.uk:8443/", "bank.co.uk", true},
	{"alice.github.io", "https://alice.github.io/", "alice.github.io", true},
	{"Bücher.de", "https://xn--bcher-kva.de/", "xn--bcher-kva.de", true},
	{"faß.de", "https://xn--fa-hia.de/", "xn--fa-hia.de", true},
	{"ｅｘａｍｐｌｅ．ｃｏｍ．", "https://example.com/", "example.com", true},
	{"my_host.example.com", "https://my_host.example.com/", "example.com", true},
	{"router", "https://router/", "router", true},
	{"localhost:3000", "https://localhost:3000/", "localhost:3000", true},
	{"http://10.0.0.1", "http://10.0.0.1/", "10.0.0.1:80", false},
	{"0:0::1", "https://[::1]/", "[::1]:443", true},
	{"https://[::1]:8443", "https://[::1]:8443/", "[::1]:8443", false},
}

func TestParse(t *testing.T) {
	for _, want := range parsed {
		u, bare, err := Parse(want.text)
		if err != nil {
			t.Errorf("%q: %v", want.text, err)
		} else if u.String() != want.url || bare != want.bare || Key(u) != want.key {
			t.Errorf("got %s, bare %t, key %s; want %+v", u, bare, Key(u), want)
		}
	}
}

func TestParseRefusesWithoutQuoting(t *testing.T) {
	for _, text := range []string{
		"", ".", "secret here", "secret..com", "me@secret.com", "ftp://secret.com", "javascript:secret()", "https://",
		"secret.com:0", "secret.com:65536", "https://me:secret@a b", "127.1", "0x7f000001", "2130706433", "1.2.3.256",
		"1.2.3.09", "99999999999999999999999", "a.0x", "[fe80::1%25eth0]", "*.secret.com", "secret\x00.com",
		strings.Repeat("a", 64) + ".com", "a.com/" + strings.Repeat("a", MaxLength),
	} {
		if u, _, err := Parse(text); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%.40q: %v, %v", text, u, err)
		}
	}
}

func TestKeyOf(t *testing.T) {
	for url, want := range map[string]string{
		"https://a.example.com/100%":         "example.com",
		"wss://Example.com.":                 "example.com",
		"ws://127.0.0.1/x":                   "127.0.0.1:80",
		"https://example.com@evil.com/":      "evil.com",
		`https://evil.com\@example.com/`:     "evil.com",
		"https://evil.com#@example.com/":     "evil.com",
		"https://example.com.evil.com/":      "evil.com",
		"about:blank":                        "",
		"blob:https://example.com/1":         "",
		"data:text/html,https://example.com": "",
		"file:///etc/passwd":                 "",
	} {
		if got := KeyOf(url); got != want {
			t.Errorf("%s: got %q, want %q", url, got, want)
		}
	}
}

func TestSubdomainsShareAKeyAndNeighboursDoNot(t *testing.T) {
	label := rapid.StringMatching(`[a-z][a-z0-9]{0,9}`)
	rapid.Check(t, func(t *rapid.T) {
		suffix := rapid.SampledFrom([]string{".com", ".co.uk", ".github.io"}).Draw(t, "suffix")
		domain := "site-" + label.Draw(t, "name") + suffix
		prefix := label.Draw(t, "prefix")
		if got := KeyOf("https://" + prefix + "." + domain); got != domain {
			t.Fatalf("subdomain has key %s", got)
		}
		if KeyOf("https://"+prefix+domain) == domain {
			t.Fatal("another domain has the same key")
		}
	})
}

func FuzzParse(f *testing.F) {
	for _, seed := range parsed {
		f.Add(seed.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		u, _, err := Parse(text)
		if err != nil || len(u.String()) > MaxLength {
			return
		}
		again, bare, err := Parse(u.String())
		if err != nil || bare || again.String() != u.String() || KeyOf(u.String()) != Key(u) {
			t.Fatalf("%q reads again as %q: %v", u, again, err)
		}
	})
}
