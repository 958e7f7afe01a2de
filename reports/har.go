package reports

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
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
	out     *bufio.Writer
	started bool
}

type harPair struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

type harMessage struct {
	HTTPVersion string    `json:"httpVersion"`
	Cookies     []harPair `json:"cookies"`
	Headers     []harPair `json:"headers"`
	HeadersSize int       `json:"headersSize"`
	BodySize    int       `json:"bodySize"`
}

type harRequest struct {
	Method string `json:"method"`
	URL    string `json:"url"`
	harMessage
	QueryString []harPair `json:"queryString"`
	PostData    *harBody  `json:"postData,omitempty"`
}

type harBody struct {
	MimeType  string `json:"mimeType"`
	Text      string `json:"text"`
	Encoding  string `json:"_encoding,omitempty"`
	Truncated bool   `json:"_truncated,omitempty"`
}

// harResponse is always empty, with the status 0 that browsers give a request without one.
type harResponse struct {
	Status     int    `json:"status"`
	StatusText string `json:"statusText"`
	harMessage
	Content struct {
		Size     int    `json:"size"`
		MimeType string `json:"mimeType"`
	} `json:"content"`
	RedirectURL string `json:"redirectURL"`
}

type harEntry struct {
	Started  time.Time   `json:"startedDateTime"`
	Time     int         `json:"time"`
	Request  harRequest  `json:"request"`
	Response harResponse `json:"response"`
	Cache    struct{}    `json:"cache"`
	Timings  struct {
		Send    int `json:"send"`
		Wait    int `json:"wait"`
		Receive int `json:"receive"`
	} `json:"timings"`
	Site         string `json:"_site"`
	Rank         int    `json:"_rank"`
	ResourceType string `json:"_resourceType"`
	Frame        string `json:"_frame,omitempty"`
	Login        bool   `json:"_login"`
	Stopped      bool   `json:"_stopped"`
}

func (e *harEncoder) start() {
	e.started = true
	fmt.Fprintf(e.out, `{"log":{"version":"1.2","creator":{"name":"swapscan","version":%s},`+
		`"comment":"Responses and timings are not stored. Each entry bears the time at which its visit ended.","entries":[`, strconv.Quote(cli.Version()))
}

func (e *harEncoder) encode(r *scan.Result) error {
	if r.Capture == nil {
		return nil
	}
	for i, request := range r.Capture.Requests {
		entry := harEntry{Started: r.Finished, Request: harRequestOf(request), Site: r.URL, Rank: r.Rank, ResourceType: strings.ToLower(request.Type),
			Frame: request.Frame, Login: r.Verdict != nil && r.Verdict.Login == i, Stopped: request.Stopped}
		entry.Response.harMessage = emptyMessage()
		text, err := escape.JSON(entry, "")
		if err != nil {
			return err
		}
		separator := ",\n"
		if !e.started {
			separator = "\n"
			e.start()
		}
		if _, err := fmt.Fprintf(e.out, "%s%s", separator, bytes.TrimSpace(text)); err != nil {
			return err
		}
	}
	return nil
}

func (e *harEncoder) close() error {
	if !e.started {
		e.start()
	}
	_, err := e.out.WriteString("\n]}}\n")
	return err
}

func emptyMessage() harMessage {
	return harMessage{Cookies: []harPair{}, Headers: []harPair{}, HeadersSize: -1, BodySize: -1}
}

func harRequestOf(r analyze.Request) harRequest {
	address, _, _ := strings.Cut(r.URL, "#")
	_, rawQuery, _ := strings.Cut(address, "?")
	// A WebSocket frame has no method but that of its handshake.
	out := harRequest{Method: cmp.Or(r.Method, "GET"), URL: address, harMessage: emptyMessage(), QueryString: pairs(rawQuery, "&", unescape)}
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
