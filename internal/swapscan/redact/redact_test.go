package redact

import (
	"crypto/sha256"
	"encoding/base64"
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"horcrux/analyze"
	"horcrux/manager/swap"
)

const (
	user, password = "k3vq8xw2mzp7", "Qx@yU3ZjPBvXbRj5"
	form           = "application/x-www-form-urlencoded"
	site           = "https://example.com/"
)

// Browsers report a header as the page spelled it.
var typeHeader = strings.ToLower("Content-Type")

// Each case judges its capture dozens of times, and only a token's length and letters vary.
func TestMain(m *testing.M) {
	_ = flag.Set("rapid.checks", "25")
	m.Run()
}

var credentials = url.Values{"user": {user}, "pass": {password}}.Encode()

func capture(requests ...analyze.Request) analyze.Capture {
	return analyze.Capture{Page: site, Username: user, Password: password, Requests: requests}
}

func post(contentType, body string, headers ...string) analyze.Request {
	r := analyze.Request{Method: "POST", URL: site + "in", Type: "xhr", Header: http.Header{typeHeader: {contentType}}, Body: []byte(body)}
	for i := 0; i < len(headers); i += 2 {
		r.Header.Add(headers[i], headers[i+1])
	}
	return r
}

func object(token string) string {
	return fmt.Sprintf(`{"csrf":%q,"user":%q,"pass":%q}`, token, user, password)
}

func encoded(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }

// Each hides a token in a capture.
var hidingPlaces = map[string]func(token string) analyze.Capture{
	"form field": func(t string) analyze.Capture { return capture(post(form, "state="+t+"&"+credentials)) },
	"field name": func(t string) analyze.Capture { return capture(post(form, credentials+"&"+t+"0123=1")) },
	"repeated field": func(t string) analyze.Capture {
		return capture(post(form, "a=1&a="+t+"0123&"+credentials))
	},
	"JSON": func(t string) analyze.Capture { return capture(post("application/json", object(t))) },
	"JSON in a form": func(t string) analyze.Capture {
		return capture(post(form, "data="+url.QueryEscape(object(t))))
	},
	"base64 in a form": func(t string) analyze.Capture {
		return capture(post(form, "data="+url.QueryEscape(encoded(object(t)))))
	},
	"base64 in JSON": func(t string) analyze.Capture {
		return capture(post("application/json", `{"data":"`+encoded(object(t))+`"}`))
	},
	"XML": func(t string) analyze.Capture {
		return capture(post("text/xml", "<a><key>"+t+"</key><u>"+user+"</u><p>"+password+"</p></a>"))
	},
	"multipart": func(t string) analyze.Capture {
		part := "--Boundary7MA4YWxk\r\nContent-Disposition: form-data; name=%q\r\n\r\n%s\r\n"
		return capture(post("multipart/form-data; boundary=Boundary7MA4YWxk",
			fmt.Sprintf(part+part+part+"--Boundary7MA4YWxk--\r\n", "key", t, "u", user, "p", password)))
	},
	"binary body": func(t string) analyze.Capture {
		return capture(post("application/x-protobuf", "\x0a\x0c"+user+"\x12\x10"+password+"\x1a\x08"+t))
	},
	"headers": func(t string) analyze.Capture {
		return capture(post(form, credentials, "Cookie", "sid="+t, "Authorization", "Bearer "+t, "X-Csrf", t, "Referer", site+t))
	},
	"cookie beside a dummy": func(t string) analyze.Capture {
		return capture(post(form, "user="+user, "Cookie", "sid="+t+"; p="+url.QueryEscape(password)+"; other="+t))
	},
	"query beside a dummy": func(t string) analyze.Capture {
		return capture(analyze.Request{Method: "GET", Type: "document", URL: site + "in;jsessionid=" + t + "0123?sid=" + t + "&" + credentials})
	},
	"another request": func(t string) analyze.Capture { return capture(post(form, "ping="+t), post(form, credentials)) },
	"page, action and frame": func(t string) analyze.Capture {
		c := capture(post(form, credentials))
		c.Page, c.Action, c.Requests[0].Frame = "https://me:"+t+"@example.com/#"+t, site+"?code="+t, site+"?s="+t
		return c
	},
}

// readable returns all of a capture as text, with its fields decoded too.
func readable(c analyze.Capture) string {
	text := fmt.Sprint(c.Page, c.Action)
	for _, r := range c.Requests {
		text += fmt.Sprint(r.URL, r.Frame, r.Header, string(r.Body),
			swap.Fields(swap.Request{Body: r.Body, Header: http.Header{"Content-Type": r.Header[typeHeader]}}))
	}
	return text
}

func sameVerdict(a, b analyze.Capture, rules *swap.Rules) bool {
	x, y := analyze.Judge(a, rules), analyze.Judge(b, rules)
	x.Login = y.Login
	return reflect.DeepEqual(x, y)
}

func TestTokensGoAndTheVerdictStays(t *testing.T) {
	for name, hide := range hidingPlaces {
		t.Run(name, func(t *testing.T) {
			rapid.Check(t, func(t *rapid.T) {
				token := rapid.StringMatching(`Z[a-wA-Z2-9]{5,40}`).Draw(t, "token")
				original := hide(token)
				if !strings.Contains(readable(original), token) || analyze.Judge(original, nil).Result != analyze.Compatible {
					t.Fatalf("the case shows nothing: %s", readable(original))
				}
				clean, err := Capture(original)
				if err != nil || strings.Contains(readable(clean), token) || !sameVerdict(original, clean, nil) {
					t.Fatalf("got %s, %v", readable(clean), err)
				}
				if !reflect.DeepEqual(original, hide(token)) {
					t.Fatal("the original was changed")
				}
			})
		})
	}
}

func TestNamesAndCaptionsStayAndLongValuesShrink(t *testing.T) {
	state := url.QueryEscape(encoded(strings.Repeat("\xff\x01state", 2000)))
	clean, err := Capture(capture(post(form, "__VIEWSTATE="+state+"&id=20260101&go=Log+in&"+credentials)))
	if want := "__VIEWSTATE=%2Fxxxxxxxxxxxxxxxx%3D&id=11111111&go=Log+in&" + credentials; err != nil || string(clean.Requests[0].Body) != want {
		t.Errorf("got %.300s, %v", clean.Requests[0].Body, err)
	}
}

func TestWhatARuleNeedsStays(t *testing.T) {
	const nonce = "5b1f09c4d7e2"
	rules, err := swap.ParseRules([]byte("version: 1\nsites:\n  - site: example.com\n    password: sha256(field(\"nonce\") + password)\n"))
	if err != nil {
		t.Fatal(err)
	}
	original := capture(post(form, fmt.Sprintf("user=%s&nonce=%s&csrf=c0ffee42c0ffee&proof=%x", user, nonce, sha256.Sum256([]byte(nonce+password)))))
	clean, err := Capture(original, rules)
	if err != nil || !analyze.Judge(clean, rules).Usable || strings.Contains(readable(clean), "c0ffee") {
		t.Errorf("with the rule: %s, %v", readable(clean), err)
	}
	if clean, err = Capture(original); err != nil || strings.Contains(readable(clean), nonce) {
		t.Errorf("without it: %s, %v", readable(clean), err)
	}
}

func TestHugeRequestIsRefused(t *testing.T) {
	if _, err := Capture(capture(post(form, credentials+"&a="+strings.Repeat("!", maxBytes)))); err == nil {
		t.Error("no error")
	}
}

func FuzzCapture(f *testing.F) {
	for _, hide := range hidingPlaces {
		r := hide("Zabc123").Requests[0]
		f.Add(r.URL, strings.Join(r.Header[typeHeader], ""), r.Header.Get("Cookie"), string(r.Body))
	}
	f.Fuzz(func(t *testing.T, address, contentType, cookie, body string) {
		request := post(contentType, body, "Cookie", cookie)
		request.URL = address
		if clean, err := Capture(capture(request)); err == nil && !sameVerdict(capture(request), clean, nil) {
			t.Errorf("the verdict changed for %s", readable(clean))
		}
	})
}
