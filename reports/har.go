package reports

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"horcrux/analyze"
	"horcrux/internal/cli"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/escape"
)

// harEncoder writes HAR 1.2. Names that start with an underscore are the format's way to add a field.
type harEncoder struct {
	out *bufio.Writer
	// separator goes before the next entry.
	separator string
}

type harPair struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

type harRequest struct {
	Method      string    `json:"method"`
	URL         string    `json:"url"`
	HTTPVersion string    `json:"httpVersion"`
	Cookies     []harPair `json:"cookies"`
	Headers     []harPair `json:"headers"`
	HeadersSize int       `json:"headersSize"`
	BodySize    int       `json:"bodySize"`
	QueryString []harPair `json:"queryString"`
	PostData    *harBody  `json:"postData,omitempty"`
}

type harBody struct {
	MimeType  string `json:"mimeType"`
	Text      string `json:"text"`
	Encoding  string `json:"_encoding,omitempty"`
	Truncated bool   `json:"_truncated,omitempty"`
}

// The format demands these, of which nothing is stored. Browsers too give the status 0 to a request with no response.
var (
	noResponse = json.RawMessage(`{"status":0,"statusText":"","httpVersion":"","cookies":[],"headers":[],"headersSize":-1,"bodySize":-1,` +
		`"content":{"size":0,"mimeType":""},"redirectURL":""}`)
	noTimings = json.RawMessage(`{"send":0,"wait":0,"receive":0}`)
)

type harEntry struct {
	Started      time.Time       `json:"startedDateTime"`
	Time         int             `json:"time"`
	Request      harRequest      `json:"request"`
	Response     json.RawMessage `json:"response"`
	Cache        struct{}        `json:"cache"`
	Timings      json.RawMessage `json:"timings"`
	Site         string          `json:"_site"`
	Rank         int             `json:"_rank"`
	ResourceType string          `json:"_resourceType"`
	Frame        string          `json:"_frame,omitempty"`
	Login        bool            `json:"_login"`
	Stopped      bool            `json:"_stopped"`
}

func newHAREncoder(out *bufio.Writer) *harEncoder {
	fmt.Fprintf(out, `{"log":{"version":"1.2","creator":{"name":"swapscan","version":%q},`+
		`"comment":"Responses and timings are not stored. Each entry bears the time at which its visit ended.","entries":[`, cli.Version())
	return &harEncoder{out, "\n"}
}

func (e *harEncoder) encode(r *scan.Result) error {
	if r.Capture == nil {
		return nil
	}
	for i, request := range r.Capture.Requests {
		text, err := escape.JSON(harEntry{
			Started: r.Finished, Request: harRequestOf(request), Response: noResponse, Timings: noTimings,
			Site: r.URL, Rank: r.Rank, ResourceType: strings.ToLower(request.Type), Frame: request.Frame,
			Login: r.Verdict != nil && r.Verdict.Login == i, Stopped: request.Stopped,
		}, "")
		if err != nil {
			return err
		}
		if _, err := fmt.Fprintf(e.out, "%s%s", e.separator, bytes.TrimSpace(text)); err != nil {
			return err
		}
		e.separator = ",\n"
	}
	return nil
}

func (e *harEncoder) close() error {
	_, err := e.out.WriteString("\n]}}\n")
	return err
}

func harRequestOf(r analyze.Request) harRequest {
	address, _, _ := strings.Cut(r.URL, "#")
	_, rawQuery, _ := strings.Cut(address, "?")
	// A WebSocket frame has no method but that of its handshake.
	out := harRequest{Method: cmp.Or(r.Method, "GET"), URL: address, QueryString: pairs(rawQuery, "&", unescape),
		Cookies: []harPair{}, Headers: []harPair{}, HeadersSize: -1, BodySize: -1}
	var mimeType string
	for _, name := range slices.Sorted(maps.Keys(r.Header)) {
		for _, value := range r.Header[name] {
			out.Headers = append(out.Headers, harPair{name, value})
			switch strings.ToLower(name) {
			case "cookie":
				out.Cookies = append(out.Cookies, pairs(value, ";", strings.TrimSpace)...)
			case "content-type":
				mimeType = value
			}
		}
	}
	if !r.Truncated {
		out.BodySize = len(r.Body)
	}
	if len(r.Body) > 0 || r.Truncated {
		out.PostData = &harBody{MimeType: mimeType, Text: string(r.Body), Truncated: r.Truncated}
		if !utf8.Valid(r.Body) {
			out.PostData.Text, out.PostData.Encoding = base64.StdEncoding.EncodeToString(r.Body), "base64"
		}
	}
	return out
}

// pairs keeps the order, and the malformed pairs, that the standard parsers lose.
func pairs(text, separator string, decode func(string) string) []harPair {
	found := []harPair{}
	for pair := range strings.SplitSeq(text, separator) {
		if name, value, _ := strings.Cut(pair, "="); pair != "" {
			found = append(found, harPair{decode(name), decode(value)})
		}
	}
	return found
}

func unescape(text string) string {
	if decoded, err := url.QueryUnescape(text); err == nil && utf8.ValidString(decoded) {
		return decoded
	}
	return text
}
