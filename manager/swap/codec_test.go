package swap_test

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"encoding/xml"
	"errors"
	"flag"
	"io"
	"mime/multipart"
	"net/url"
	"os"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"

	"horcrux/manager/swap"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // the command line overrides it
	os.Exit(m.Run())
}

// format writes and reads a secret and a bystander with the standard library alone.
type format struct {
	name, contentType string
	encode            func(secret, other string) string
	decode            func(text string) (secret, other string)
}

type record struct {
	XMLName xml.Name `json:"-" xml:"r"`
	Other   string   `json:"o" xml:"o,attr"`
	Secret  string   `json:"p" xml:"p"`
}

type cdataRecord struct {
	XMLName xml.Name `xml:"r"`
	Other   string   `xml:"o,attr"`
	Secret  string   `xml:",cdata"`
}

var (
	asForm = format{"urlencoded", formType,
		func(secret, other string) string { return url.Values{"o": {"x" + other}, "p": {secret}}.Encode() },
		func(text string) (string, string) {
			values, _ := url.ParseQuery(text)
			return values.Get("p"), strings.TrimPrefix(values.Get("o"), "x")
		}}
	asJSON  = marshalled("json", json.Marshal, json.Unmarshal)
	asXML   = marshalled("xml", xml.Marshal, xml.Unmarshal)
	asCDATA = format{"cdata", "text/xml",
		func(secret, other string) string {
			text, _ := xml.Marshal(cdataRecord{Other: other, Secret: secret})
			return string(text)
		},
		func(text string) (string, string) {
			var r cdataRecord
			_ = xml.Unmarshal([]byte(text), &r)
			return r.Secret, r.Other
		}}
	asBase64 = format{"base64", "",
		func(secret, _ string) string { return base64.StdEncoding.EncodeToString([]byte(secret)) },
		func(text string) (string, string) {
			secret, _ := base64.StdEncoding.DecodeString(text)
			return string(secret), ""
		}}
	asText = format{"text", "text/plain",
		func(secret, other string) string { return "o=x" + other + "\r\np=" + secret + "\r\n" },
		func(text string) (string, string) {
			other, secret, _ := strings.Cut(text, "\r\np=")
			return strings.TrimSuffix(secret, "\r\n"), strings.TrimPrefix(other, "o=x")
		}}
	asGraphQL = format{"graphql", "application/graphql",
		func(secret, other string) string {
			s, _ := json.Marshal(secret)
			o, _ := json.Marshal(other)
			return "mutation { in(o: " + string(o) + "\np: " + string(s) + ") }"
		},
		func(text string) (secret, other string) {
			o, s, _ := strings.Cut(strings.TrimSuffix(strings.TrimPrefix(text, "mutation { in(o: "), ") }"), "\np: ")
			_, _ = json.Unmarshal([]byte(s), &secret), json.Unmarshal([]byte(o), &other)
			return secret, other
		}}
	asMultipart = format{"multipart", "multipart/form-data; boundary=bound",
		func(secret, other string) string {
			var out strings.Builder
			writer := multipart.NewWriter(&out)
			_ = errors.Join(writer.SetBoundary("bound"), writer.WriteField("p", secret), writer.WriteField("o", other), writer.Close())
			return out.String()
		},
		func(text string) (string, string) {
			var values [2][]byte
			reader := multipart.NewReader(strings.NewReader(text), "bound")
			for i := range values {
				if part, err := reader.NextPart(); err == nil {
					values[i], _ = io.ReadAll(part)
				}
			}
			return string(values[0]), string(values[1])
		}}
)

func marshalled(name string, marshal func(any) ([]byte, error), unmarshal func([]byte, any) error) format {
	return format{name, "application/" + name,
		func(secret, other string) string {
			text, _ := marshal(record{Other: other, Secret: secret})
			return string(text)
		},
		func(text string) (string, string) {
			var r record
			_ = unmarshal([]byte(text), &r)
			return r.Secret, r.Other
		}}
}

// roundTrip wraps the dummy in layers, outermost first, swaps, and unwraps the result.
func roundTrip(t rapid.TB, layers []format, password, other string) error {
	text := dummies.Password
	for i := len(layers) - 1; i >= 0; i-- {
		text = layers[i].encode(text, other)
	}
	request := post(layers[0].contentType, "")
	request.Body = []byte(text)
	swapped, err := swap.New(page, dummies, nil).Swap(request, swap.Credentials{Password: password}, false, nil)
	if err != nil {
		return err
	}
	got := string(swapped.Body)
	for _, layer := range layers {
		var wantOther, gotOther string
		text, wantOther = layer.decode(text)
		if got, gotOther = layer.decode(got); gotOther != wantOther {
			t.Fatalf("%s: the other field became %q in %q", layer.name, gotOther, swapped.Body)
		}
	}
	if got != password {
		t.Fatalf("the server reads %q, not %q, from %q", got, password, swapped.Body)
	}
	return nil
}

var hostile = rapid.Custom(func(t *rapid.T) string {
	piece := rapid.OneOf(
		rapid.SampledFrom([]string{"&", "=", "+", "%", "%41", `"`, `\`, `\u0041`, "é", "😀", " ", "<", ">", "]]>", "]", "&amp;", "'", "$1", "--", `","admin":"`, "&admin=1"}),
		rapid.StringOfN(rapid.RuneFrom(nil, unicode.L, unicode.N, unicode.P, unicode.Sm), 1, 4, -1))
	return strings.Join(rapid.SliceOfN(piece, 1, 8).Draw(t, "pieces"), "")
})

func TestHostilePasswordsSurviveEachCodec(t *testing.T) {
	for _, f := range []format{asForm, asJSON, asXML, asCDATA, asBase64, asText, asGraphQL, asMultipart} {
		t.Run(f.name, rapid.MakeCheck(func(t *rapid.T) {
			if err := roundTrip(t, []format{f}, hostile.Draw(t, "password"), hostile.Draw(t, "other")); err != nil {
				t.Fatal(err)
			}
		}))
	}
}

func TestHostilePasswordsSurviveNesting(t *testing.T) {
	inner := []format{asForm, asJSON, asXML, asBase64, asGraphQL}
	rapid.Check(t, func(t *rapid.T) {
		layers := append([]format{rapid.SampledFrom(append(inner, asMultipart)).Draw(t, "outer")},
			rapid.SliceOfN(rapid.SampledFrom(inner), 1, 3).Draw(t, "inner")...)
		if err := roundTrip(t, layers, hostile.Draw(t, "password"), hostile.Draw(t, "other")); err != nil {
			t.Fatal(err)
		}
	})
}

// fuzzCodec checks that any password arrives whole or is refused by name, and
// that no body makes the engine panic, break JSON or report a swap falsely.
func fuzzCodec(f *testing.F, codec format) {
	f.Add(real.Password, []byte(codec.encode(dummies.Password, "other")))
	f.Add("a\r\n--bound\r\n\x00", []byte(codec.encode(asBase64.encode(asJSON.encode(dummies.Password, dummies.Username), ""), "%")))
	engine := swap.New(page, dummies, nil)
	f.Fuzz(func(t *testing.T, password string, body []byte) {
		if password != "" && utf8.ValidString(password) {
			if err := roundTrip(t, []format{codec}, password, "other"); err != nil && !errors.Is(err, swap.Unencodable) {
				t.Fatal(err)
			}
		}
		request := post(codec.contentType, "")
		request.Body = body
		const marker = "RealPassword0000"
		swapped, err := engine.Swap(request, swap.Credentials{Username: "RealUsername00", Password: marker}, false, nil)
		if err != nil {
			return
		}
		if json.Valid(body) && !json.Valid(swapped.Body) {
			t.Fatalf("%q is no longer JSON", swapped.Body)
		}
		if bytes.Equal(body, swapped.Body) {
			t.Fatalf("a swap was reported, but %q is unchanged", body)
		}
	})
}

func FuzzForm(f *testing.F)      { fuzzCodec(f, asForm) }
func FuzzJSON(f *testing.F)      { fuzzCodec(f, asJSON) }
func FuzzXML(f *testing.F)       { fuzzCodec(f, asXML) }
func FuzzCDATA(f *testing.F)     { fuzzCodec(f, asCDATA) }
func FuzzBase64(f *testing.F)    { fuzzCodec(f, asBase64) }
func FuzzText(f *testing.F)      { fuzzCodec(f, asText) }
func FuzzGraphQL(f *testing.F)   { fuzzCodec(f, asGraphQL) }
func FuzzMultipart(f *testing.F) { fuzzCodec(f, asMultipart) }

func FuzzURLAndHeaders(f *testing.F) {
	f.Add(fill("/a/USER?p=PURL#x"), fill("a=b; p=PASS"), "Basic "+b64("USER:PASS"))
	engine := swap.New(page, dummies, nil)
	f.Fuzz(func(t *testing.T, path, cookie, authorization string) {
		request := post(formType, "p=PURL")
		request.URL += path
		request.Header["Cookie"], request.Header["Referer"], request.Header["Authorization"] = []string{cookie}, []string{path}, []string{authorization}
		swapped, err := engine.Swap(request, real, false, nil)
		if err == nil && (swapped.Header.Get("Cookie") != cookie || swapped.Header.Get("Referer") != path) {
			t.Fatalf("headers were rewritten: %q", swapped.Header)
		}
	})
}
