package swap

import (
	"encoding/hex"
	"encoding/json"
	"encoding/xml"
	"html"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"

	"horcrux/internal/text/lazy"
)

// quoting is how a format writes a value.
type quoting struct {
	// leads holds the bytes that can start an escape.
	leads string
	// unescape decodes the escape at the start of raw. A width of zero means that it is none.
	unescape func(raw string) (decoded string, width int)
	// escape fails if the format cannot carry the value.
	escape func(value string) (escaped string, ok bool)
}

var (
	percentQuoting = quoting{"%", unescapePercent, escapePercent}
	formQuoting    = quoting{"%+", unescapePercent, escapePercent}
	jsonQuoting    = quoting{`\`, unescapeJSON, escapeJSON}
	xmlQuoting     = quoting{"&", unescapeXML, escapeXML}
	numberQuoting  = quoting{escape: func(value string) (string, bool) { return value, wholeNumber().MatchString(value) }}
	// Leaving the section for the value avoids every way in which it could form "]]>".
	cdataQuoting = quoting{escape: func(value string) (string, bool) {
		escaped, ok := escapeXML(value)
		if escaped != value || strings.Contains(value, "]") {
			escaped = "]]>" + escaped + "<![CDATA["
		}
		return escaped, ok
	}}

	wholeNumber = lazy.Regexp(`^(0|[1-9][0-9]*)$`)
	jsonEscape  = lazy.Regexp(`^\\(?:u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w|u\w{4}|.)`)
	xmlEntity   = lazy.Regexp(`^&#?\w{1,8};`)
)

// verbatim is the quoting of a format that has no escapes, and so cannot carry its delimiters.
func verbatim(delimiters ...string) quoting {
	return quoting{escape: func(value string) (string, bool) {
		return value, !slices.ContainsFunc(delimiters, func(d string) bool { return strings.Contains(value, d) })
	}}
}

// decode returns the value that raw stands for. If offsets is not nil, it gets
// the offset in raw of each byte of the value, and of its end.
func (q quoting) decode(raw string, offsets *[]int) string {
	if offsets == nil && !strings.ContainsAny(raw, q.leads) {
		return raw
	}
	value := make([]byte, 0, len(raw))
	for i := 0; i < len(raw); {
		decoded, width := raw[i:i+1], 1
		if strings.IndexByte(q.leads, raw[i]) >= 0 {
			if text, n := q.unescape(raw[i:]); n > 0 {
				decoded, width = text, n
			}
		}
		for value = append(value, decoded...); offsets != nil && len(*offsets) < len(value); {
			*offsets = append(*offsets, i)
		}
		i += width
	}
	if offsets != nil {
		*offsets = append(*offsets, len(raw))
	}
	return string(value)
}

func unescapePercent(raw string) (string, int) {
	if raw[0] == '+' {
		return " ", 1
	}
	decoded, _ := hex.DecodeString(raw[1:min(3, len(raw))])
	return string(decoded), 3 * len(decoded)
}

// Every decoder reads %20 as a space; not every one reads + so.
func escapePercent(value string) (string, bool) {
	return strings.ReplaceAll(url.QueryEscape(value), "+", "%20"), true
}

func unescapeJSON(raw string) (decoded string, width int) {
	if next := byteAt(raw, 1); next == '"' || next == '\\' || next == '/' {
		return raw[1:2], 2
	}
	escape := jsonEscape().FindString(raw[:min(12, len(raw))])
	if json.Unmarshal([]byte(`"`+escape+`"`), &decoded) != nil {
		return "", 0
	}
	return decoded, len(escape)
}

func escapeJSON(value string) (string, bool) {
	var out strings.Builder
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return out.String()[1 : out.Len()-2], err == nil && utf8.ValidString(value)
}

func unescapeXML(raw string) (string, int) {
	entity := xmlEntity().FindString(raw[:min(12, len(raw))])
	return html.UnescapeString(entity), len(entity)
}

// EscapeText puts U+FFFD for what XML cannot hold.
func escapeXML(value string) (string, bool) {
	var out strings.Builder
	err := xml.EscapeText(&out, []byte(value))
	return out.String(), err == nil && strings.Count(out.String(), "\uFFFD") == strings.Count(value, "\uFFFD")
}

// inCharset encodes text as a browser does in a form: a character that the
// charset lacks becomes &#N;, and a UTF-16 page submits UTF-8.
func inCharset(text, charset string) string {
	page, err := htmlindex.Get(charset)
	if name, _ := htmlindex.Name(page); err != nil || strings.HasPrefix(name, "utf-") || name == "replacement" {
		return text
	}
	encoded, _ := encoding.HTMLEscapeUnsupported(page.NewEncoder()).String(text)
	return encoded
}
