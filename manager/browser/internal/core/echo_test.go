package core

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"html/template"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/chromedp/cdproto/network"

	"horcrux/manager/swap"
)

const dummy = "Xk@dummy2345"

func unquoted(text string) string { return text[1 : len(text)-1] }

func inJSON(text string) string {
	quoted, _ := json.Marshal(text)
	return unquoted(string(quoted))
}

// escapings are ways in which servers repeat a value.
var escapings = map[string]func(string) string{
	"plain": func(s string) string { return s }, "html": html.EscapeString, "query": url.QueryEscape, "path": url.PathEscape,
	"json": inJSON, "javascript": template.JSEscapeString,
	"json in json":  func(s string) string { return inJSON(inJSON(s)) },
	"json in html":  func(s string) string { return html.EscapeString(inJSON(s)) },
	"html in json":  func(s string) string { return inJSON(html.EscapeString(s)) },
	"json in query": func(s string) string { return url.QueryEscape(inJSON(s)) },
	"query twice":   func(s string) string { return url.QueryEscape(url.QueryEscape(s)) },
	"html twice":    func(s string) string { return html.EscapeString(html.EscapeString(s)) },
	"json in ASCII": func(s string) (out string) {
		for _, unit := range utf16.Encode([]rune(s)) {
			if unit < ' ' || unit > '~' {
				out += fmt.Sprintf(`\u%04X`, unit)
			} else {
				out += unquoted(strconv.Quote(string(rune(unit))))
			}
		}
		return out
	},
}

func FuzzScrub(f *testing.F) {
	for _, seed := range []string{`c0rrect horse&B=+%"é`, `a\b/c<'d'>😀`, "пароль-пароль", `\\\"&amp;%25`, ".*+?()[]{}|^$", "tab\there"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, tail string) {
		password := "Zq7" + tail + "9wK"
		if !utf8.ValidString(password) || len(password) > 200 || strings.ContainsFunc(password, func(r rune) bool { return !unicode.IsPrint(r) && r != '\t' }) {
			return
		}
		for name, escape := range escapings {
			text := "<p>was " + escape(password) + "!"
			if got := string(echoes{password: dummy}.scrub([]byte(text))); got != "<p>was "+dummy+"!" {
				t.Errorf("%s: %q became %q", name, text, got)
			}
		}
	})
}

func TestScrubLooksInsideBase64(t *testing.T) {
	const password = "open?? sesame>>é"
	for _, dialect := range []*base64.Encoding{base64.StdEncoding, base64.URLEncoding} {
		for _, prefix := range []string{"", "a", "a:"} {
			wrap := func(s string) string { return `{"was":"` + dialect.EncodeToString([]byte(prefix+s)) + `"}` }
			if got := string(echoes{password: dummy}.scrub([]byte(wrap(password)))); strings.Replace(got, "=", "", 2) != strings.Replace(wrap(dummy), "=", "", 2) {
				t.Errorf("got %s, want %s", got, wrap(dummy))
			}
		}
	}
}

func TestScrubLeavesOtherTextAlone(t *testing.T) {
	for password, text := range map[string]string{
		"password": `<input type="password">`, "123456": "order 123456", "a-b": "a-b",
		"horse&battery": "horse battery, horse&staple, \xff horse", "пароль-пароль": "&nbsp;&nbsp; привет-привет",
	} {
		if got := string(echoes{password: dummy}.scrub([]byte(text))); got != text {
			t.Errorf("with the password %q, %q became %q", password, text, got)
		}
	}
}

func TestEndpointsIgnoreWhatVariesBetweenLogins(t *testing.T) {
	for _, test := range []struct {
		a, b string
		same bool
	}{
		{"/login?next=/a", "/login?next=/b", true},
		{"/login;jsessionid=A1", "/login;jsessionid=ZZ", true},
		{"/flow/0b9c2a3e-aaaa-4bbb-8ccc-ddddeeeeffff/go", "/flow/f1e2d3c4-1111-4222-9333-444455556666/go", true},
		{"/v1/login", "/v2/login", false},
		{"/login", "/login/comment", false},
		{"/s/a1b2c3d4", "/s/comment", false},
	} {
		of := func(path string) any {
			return endpointOf(request{Request: swap.Request{URL: "https://example.com" + path}}, "p")
		}
		if same := of(test.a) == of(test.b); same != test.same {
			t.Errorf("%v and %v: same is %v", of(test.a), of(test.b), same)
		}
	}
}

func TestCookiesAreMendedOnEveryKindOfHost(t *testing.T) {
	const password = "open sesame 42"
	x := exchange{echoes: echoes{password: dummy}, setCookies: "last=" + password}
	for address, domain := range map[string]string{
		"https://id.bank.test:8443/in": ".bank.test", "https://192.0.2.1:8443/in": "192.0.2.1", "https://[2001:db8::1]:8443/in": "[2001:db8::1]",
	} {
		seen := inspected{cookies: []*network.Cookie{{Name: "last", Value: password, Domain: domain}, {Name: "last", Value: password, Domain: "ank.test"}}}
		seen.Request = &network.Request{URL: address}
		if mended, planted := x.mendCookies(seen); planted || len(mended) != 1 || mended[0].Value != dummy {
			t.Errorf("%s: mended %d cookies, planted: %v", address, len(mended), planted)
		}
	}
}
