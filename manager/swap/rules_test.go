package swap_test

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"horcrux/manager/swap"
)

const exampleRules = `# Rules for two sites
version: 1
sites:
  - site: Example.com
    password: sha256(field("auth.nonce") + ":" + lower(username) + password)
    login_hosts: [id.example.net]
---
version: 1
sites:
  - site: 127.0.0.1:8443
    username: reverse(username)
`

func TestRuleOverANonce(t *testing.T) {
	body := func(c swap.Credentials) string {
		return fmt.Sprintf(`{"u":%q,"proof":"%x","auth":{"nonce":"n1"}}`, c.Username, sha256.Sum256([]byte("n1:"+c.Username+c.Password)))
	}
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(exampleRules)
	for _, file := range []string{exampleRules, "\uFEFF" + strings.ReplaceAll(exampleRules, "\n", "\r\n"), utf16} {
		rules, err := swap.ParseRules([]byte(file))
		if err != nil {
			t.Fatal(err)
		}
		got, err := swap.New(page, dummies, rules).Swap(post("", body(dummies)), real, false, nil)
		if err != nil || string(got.Body) != body(real) {
			t.Errorf("got %s, %v; want %s", got.Body, err, body(real))
		}
		if finds := swap.New("https://example.org/", dummies, rules).Find(post("", body(dummies))); len(finds) != 1 {
			t.Errorf("the rule reached another site: %+v", finds)
		}
	}
}

func TestLoginHostIsExact(t *testing.T) {
	rules, _ := swap.ParseRules([]byte(exampleRules))
	for url, want := range map[string]error{
		"https://id.example.net/a": nil, "https://example.net/": swap.OtherSite, "https://a.id.example.net/": swap.OtherSite,
		"https://id.example.net:444/": swap.OtherSite, "http://id.example.net:443/": swap.NotHTTPS,
	} {
		request := post(formType, "p=PURL")
		request.URL = url
		if _, err := swap.New(page, dummies, rules).Swap(request, real, false, nil); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", url, err, want)
		}
	}
}

func TestBadRulesNameTheirLine(t *testing.T) {
	const head = "version: 1\nsites:\n  - site: example.com\n"
	for file, want := range map[string]string{
		"sites: []":                                `line 1: "version: 1" is missing`,
		"\nversion: 2":                             `line 2: version "2" is not supported`,
		"a: b: c":                                  "line 1: mapping values",
		head:                                       "line 3: the rule for example.com has no",
		head + "    pasword: x":                    `line 4: unknown key "pasword"`,
		head + "    password: rot13(password)":     `line 4: password: unknown function "rot13"`,
		head + "    password: md5(password":        `line 4: password: it ends where ")"`,
		head + "    password: md5(username)":       "line 4: password: it does not use password",
		head + "    password: hmac_md5(password)":  "line 4: password: hmac_md5 takes 2",
		head + "    username: username + password": "line 4: username: it must not use password",
		head + "    login_hosts: ['*.a.com']":      "line 4: login_hosts: expected a host",
		head + "    password: " + strings.Repeat("hex(", 13) + "password" + strings.Repeat(")", 13): "line 4: password: more than 12",
		head + "    password: password\n  - site: www.example.com":                                  "line 5: example.com already has a rule",
		"version: 1\nsites:\n  - site: id.example.com":                                              "line 3: site: a rule covers a whole site, so write example.com",
	} {
		if _, err := swap.ParseRules([]byte(file)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q\n got %v\nwant %s", file, err, want)
		}
	}
}

func FuzzParseRules(f *testing.F) {
	f.Add([]byte(exampleRules))
	f.Add([]byte("# nothing yet\n"))
	located := regexp.MustCompile(`^line \d+: `)
	f.Fuzz(func(t *testing.T, file []byte) {
		rules, err := swap.ParseRules(file)
		if err != nil && !located.MatchString(err.Error()) {
			t.Fatalf("no line in %q", err)
		}
		if finds := swap.New(page, dummies, rules).Find(post(formType, "p=PURL")); len(finds) == 0 {
			t.Fatal("a rule hid a plain dummy")
		}
	})
}
