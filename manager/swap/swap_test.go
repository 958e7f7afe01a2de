package swap_test

import (
	"encoding/base64"
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"

	"horcrux/manager/swap"
)

const (
	page     = "https://www.example.com/login"
	formType = "application/x-www-form-urlencoded"
)

var (
	dummies = swap.Credentials{Username: "dummyuser4711x", Password: "Dq@dummyPass47x9"}
	real    = swap.Credentials{Username: "al+ice", Password: `a b&=+%"\é<`}
)

// post fills in USER, PASS, and PURL for the percent-encoded password.
func post(contentType, body string) swap.Request {
	return swap.Request{URL: page, Header: http.Header{"Content-Type": {contentType}}, Body: []byte(fill(body))}
}

var fill = strings.NewReplacer("USER", dummies.Username, "PASS", dummies.Password, "PURL", "Dq%40dummyPass47x9").Replace

func b64(text string) string { return base64.StdEncoding.EncodeToString([]byte(fill(text))) }

func TestSwapChangesOnlyTheDummies(t *testing.T) {
	const part = "--b\r\nContent-Disposition: form-data; name=\"pw\"\r\n\r\n"
	for _, c := range []struct{ name, contentType, body, want, field, layers string }{
		{"form", formType, "x=a+b%2fc%&u=USER&auth%5Bpw%5D=PURL&", "x=a+b%2fc%&u=al%2Bice&auth%5Bpw%5D=a%20b%26%3D%2B%25%22%5C%C3%A9%3C&", "auth[pw]", "urlencoded"},
		{"form without a type", "text/plain", "p=PURL", "p=a%20b%26%3D%2B%25%22%5C%C3%A9%3C", "p", "urlencoded"},
		{"json", "application/json", `{ "a":"\u00e9\/", "params" : [1e3,{},"PASS"] }`, `{ "a":"\u00e9\/", "params" : [1e3,{},"a b&=+%\"\\é<"] }`, "params[2]", "json"},
		{"json with an escaped dummy", "", `["\ud83d\ude00Dq\u0040dummyPass47x9\n"]`, `["\ud83d\ude00a b&=+%\"\\é<\n"]`, "[0]", "json"},
		{"json declared as a form", formType, `{"p":"PASS","q":"a=b"}`, `{"p":"a b&=+%\"\\é<","q":"a=b"}`, "p", "json"},
		{"socket.io", "", `42["auth",{"password":"PASS"}]`, `42["auth",{"password":"a b&=+%\"\\é<"}]`, "[1].password", "json"},
		{"graphql", "application/json", `{"query":"mutation { in(pw: \"PASS\") }"}`, `{"query":"mutation { in(pw: \"a b&=+%\\\"\\\\é<\") }"}`, "query.pw", "json graphql"},
		{"xml text", "text/xml", `<?xml version="1.0"?><a><b/><p>&lt;PASS</p></a>`, `<?xml version="1.0"?><a><b/><p>&lt;a b&amp;=+%&#34;\é&lt;</p></a>`, "a.p", "xml"},
		{"xml attribute", "text/xml", `<a x=">" p='PASS'/>`, `<a x=">" p='a b&amp;=+%&#34;\é&lt;'/>`, "a.@p", "xml"},
		{"multipart", "multipart/form-data; boundary=b", part + "PASS\r\n--b--\r\n", part + real.Password + "\r\n--b--\r\n", "pw", "multipart"},
		{"text form", "text/plain", "u=USER\r\np=PASS\r\n", "u=al+ice\r\np=" + real.Password + "\r\n", "p", "text"},
		{"bare text", "text/plain", "USER|PASS", "al+ice|" + real.Password, "", ""},
		{"percent-encoded in json", "", `{"p":"PURL"}`, `{"p":"a%20b%26%3D%2B%25%22%5C%C3%A9%3C"}`, "p", "json"},
		{"json in a form keeps its own escapes", formType, "d=%7b%22p%22:+%22PURL%22%7d", "d=%7b%22p%22:+%22a%20b%26%3D%2B%25%5C%22%5C%5C%C3%A9%3C%22%7d", "d.p", "urlencoded json"},
		{"json in base64 in json", "", `{"d":"` + b64(`{"u":"USER","p":"PASS"}`) + `"}`, `{"d":"` + b64(`{"u":"al+ice","p":"a b&=+%\"\\é<"}`) + `"}`, "d.p", "json base64 json"},
		{"unpadded base64", "", strings.TrimRight(b64("PASS"), "="), strings.TrimRight(b64(real.Password), "="), "", "base64"},
	} {
		t.Run(c.name, func(t *testing.T) {
			got, err := swap.New(page, dummies, nil).Swap(post(c.contentType, c.body), real, false, nil)
			if err != nil || string(got.Body) != c.want {
				t.Fatalf("got %q, %v\nwant %q", got.Body, err, c.want)
			}
			i := slices.IndexFunc(got.Replaced, func(r swap.Replacement) bool { return r.Secret == swap.Password })
			if find := got.Replaced[i]; find.Field != c.field || strings.Join(find.Layers, " ") != c.layers {
				t.Errorf("found at %q in %v, want %q in %s", find.Field, find.Layers, c.field, c.layers)
			}
		})
	}
}

// The digests are the published ones of "abc" and of "message digest".
func TestBuiltInTransforms(t *testing.T) {
	for name, pair := range map[string][2]string{
		"md5":        {"f96b697d7cb7938d525a2f31aaf161d0", "900150983cd24fb0d6963f7d28e17f72"},
		"md5_upper":  {"F96B697D7CB7938D525A2F31AAF161D0", "900150983CD24FB0D6963F7D28E17F72"},
		"md5_base64": {"+WtpfXy3k41SWi8xqvFh0A==", "kAFQmDzST7DWlj99KOF/cg=="},
		"sha1":       {"c12252ceda8be8994d5fa0290a47231c1d16aae3", "a9993e364706816aba3e25717850c26c9cd0d89d"},
		"sha256":     {"f7846f55cf23e14eebeab5b4e1550cad5b509e3348fbc4efa3a1413d393cb650", "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"},
		"hex":        {"6d65737361676520646967657374", "616263"},
		"sha512": {
			"107dbf389d9e9f71a3a95f6c055b9251bc5268c2be16d6c13492ea45b0199f3309e16455ab1e96118e8a905d5597b72038ddb372a89826046de66687bb420e7c",
			"ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f",
		},
	} {
		engine := swap.New(page, swap.Credentials{Password: "message digest"}, nil)
		got, err := engine.Swap(post("", `["`+pair[0]+`"]`), swap.Credentials{Password: "abc"}, false, nil)
		if err != nil || string(got.Body) != `["`+pair[1]+`"]` || got.Replaced[0].Transform != name {
			t.Errorf("%s: got %s, %+v, %v", name, got.Body, got.Replaced, err)
		}
	}
}

func TestFormsUseThePagesCharset(t *testing.T) {
	for charset, want := range map[string]string{
		"": "p=%C3%A9%D0%B6", "UTF-16LE": "p=%C3%A9%D0%B6", "windows-1252": "p=%E9%26%231078%3B", "windows-1251": "p=%26%23233%3B%E6",
	} {
		request := post(formType, "p=PURL")
		request.Charset = charset
		got, err := swap.New(page, dummies, nil).Swap(request, swap.Credentials{Password: "éж"}, false, nil)
		if err != nil || string(got.Body) != want {
			t.Errorf("%s: got %s, %v; want %s", charset, got.Body, err, want)
		}
	}
}

func TestAuthorizationHeader(t *testing.T) {
	engine := swap.New(page, dummies, nil)
	request := swap.Request{URL: page, Header: http.Header{"Authorization": {"Basic " + b64("USER:PASS")}}}
	got, err := engine.Swap(request, real, false, nil)
	if user, password, _ := (&http.Request{Header: got.Header}).BasicAuth(); err != nil || user != real.Username || password != real.Password {
		t.Errorf("got %q, %q, %v", user, password, err)
	}
	if request.Header.Get("Authorization") != "Basic "+b64("USER:PASS") {
		t.Error("the caller's header was changed")
	}
	request.Header.Set("Authorization", fill("Bearer PASS"))
	if _, err := engine.Swap(request, swap.Credentials{Password: "a\r\nX-Injected: 1"}, false, nil); !errors.Is(err, swap.Unencodable) {
		t.Errorf("a line break in a header gave %v", err)
	}
}

func TestOnlyBoundFieldsAreSwapped(t *testing.T) {
	engine, bound := swap.New(page, dummies, nil), func(f swap.Find) bool { return f.Field == "password" }
	got, err := engine.Swap(post(formType, "comment=PURL&password=PURL"), swap.Credentials{Password: "real"}, false, bound)
	if err != nil || string(got.Body) != fill("comment=PURL&password=real") {
		t.Errorf("got %s, %v", got.Body, err)
	}
	if _, err := engine.Swap(post(formType, "comment=PURL"), real, false, bound); !errors.Is(err, swap.NoDummy) {
		t.Errorf("an unbound field gave %v", err)
	}
}

func TestShortDummiesMustStandAlone(t *testing.T) {
	engine := swap.New(page, swap.Credentials{Password: "4711"}, nil)
	got, err := engine.Swap(post("", `{"time":1747110000,"pin":4711}`), swap.Credentials{Password: "9876"}, false, nil)
	if err != nil || string(got.Body) != `{"time":1747110000,"pin":9876}` {
		t.Errorf("got %s, %v", got.Body, err)
	}
	if _, err := engine.Swap(post("", `{"pin":4711}`), swap.Credentials{Password: `1,"admin":true`}, false, nil); !errors.Is(err, swap.Unencodable) {
		t.Errorf("text in a number gave %v", err)
	}
}

func TestPolicy(t *testing.T) {
	to := func(url string) func(*swap.Request) { return func(r *swap.Request) { r.URL = fill(url) } }
	body := func(text string) func(*swap.Request) {
		return func(r *swap.Request) { r.Header, r.Body = http.Header{}, []byte(fill(text)) }
	}
	header := func(name, value, text string) func(*swap.Request) {
		return func(r *swap.Request) { body(text)(r); r.Header.Set(name, fill(value)) }
	}
	for _, c := range []struct {
		name, page string
		change     func(*swap.Request)
		allowHTTP  bool
		want       error
	}{
		{"subdomain", page, to("https://id.example.com:8443/100%"), false, nil},
		{"other site", page, to("https://example.org/"), true, swap.OtherSite},
		{"look-alike", page, to("https://example.com.evil.org/"), false, swap.OtherSite},
		{"user information", page, to("https://example.com@evil.org/"), false, swap.OtherSite},
		{"shared suffix", "https://a.github.io/", to("https://b.github.io/"), false, swap.OtherSite},
		{"other port of an address", "https://127.0.0.1:1/", to("https://127.0.0.1:2/"), false, swap.OtherSite},
		{"page without a site", "about:blank", to("data:,x"), false, swap.OtherSite},
		{"http", page, to("http://example.com/"), false, swap.NotHTTPS},
		{"http on loopback", "http://127.0.0.1:1/", to("http://127.0.0.1:1/"), false, swap.NotHTTPS},
		{"http by choice", page, to("http://example.com/"), true, nil},
		{"other scheme", page, to("ftp://example.com/"), true, swap.NotHTTPS},
		{"foreign frame", page, func(r *swap.Request) { r.Frame = "https://evil.org/" }, false, swap.ForeignFrame},
		{"websocket", page, func(r *swap.Request) { r.WebSocket = true }, false, swap.WebSocket},
		{"partial", page, func(r *swap.Request) { r.Partial = true }, false, swap.PartialBody},
		{"password in the query too", page, to(page + "?p=PURL"), false, swap.InURL},
		{"password in the path too", page, to(page + "/" + b64("PASS")), false, swap.InURL},
		{"username in the query too", page, to(page + "?u=USER"), false, nil},
		{"username only in the query", page, func(r *swap.Request) { body("p=PURL")(r); to(page + "?u=USER")(r) }, false, swap.InURL},
		{"cookie", page, header("Cookie", "a=b; p=PURL", ""), false, swap.InCookie},
		{"remembered username", page, header("Cookie", "u=USER", "p=PURL"), false, nil},
		{"custom header", page, header("X-Password", "PASS", "u=USER"), false, swap.InHeader},
		{"protocol buffer", page, body("\x12\x10PASS"), false, swap.UnknownEncoding},
		{"serialised php", page, body(`a:1:{s:16:"PASS";}`), false, swap.UnknownEncoding},
		{"xml comment", page, body(`<a><!-- PASS --></a>`), false, swap.UnknownEncoding},
		{"flood", page, body(strings.Repeat("PASS ", 1000)), false, swap.TooManyDummies},
		{"nothing", page, body("a=b"), false, swap.NoDummy},
	} {
		request := post(formType, "u=USER&p=PURL")
		c.change(&request)
		got, err := swap.New(c.page, dummies, nil).Swap(request, real, c.allowHTTP, nil)
		if !errors.Is(err, c.want) || err != nil && (got.Body != nil || err.Error() == "") {
			t.Errorf("%s: got %v with body %q, want %v", c.name, err, got.Body, c.want)
		}
		if cookie := request.Header.Get("Cookie"); err == nil && got.Header.Get("Cookie") != cookie {
			t.Errorf("%s: the cookie was rewritten", c.name)
		}
	}
}

func BenchmarkSwap(b *testing.B) {
	engine, request := swap.New(page, dummies, nil), post(formType, "csrf="+strings.Repeat("Zx9", 20)+"&username=USER&password=PURL")
	for b.Loop() {
		if _, err := engine.Swap(request, real, false, nil); err != nil {
			b.Fatal(err)
		}
	}
}

func TestCredentialsBeforeTheHostAnswerAChallenge(t *testing.T) {
	engine := swap.New(page, dummies, nil)
	got, err := engine.Swap(swap.Request{URL: fill("https://USER:PURL@example.com/dav?to=a@b")}, real, false, nil)
	if err != nil || got.URL != "https://example.com/dav?to=a@b" || got.Challenge == nil || *got.Challenge != real {
		t.Errorf("got %+v, %v", got, err)
	}
	for url, want := range map[string]swap.Reason{
		"https://USER:PURL@evil.example/":             swap.OtherSite,
		"https://example.com:PURL@evil.example/":      swap.OtherSite,
		"http://USER:PURL@example.com/":               swap.NotHTTPS,
		"https://USER:PURL@example.com/?p=PURL":       swap.InURL,
		"https://example.com/USER:PURL/@example.com/": swap.InURL,
	} {
		if _, err := engine.Swap(swap.Request{URL: fill(url)}, real, false, nil); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %s", url, err, string(want))
		}
	}
}
