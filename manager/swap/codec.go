package swap

import (
	"encoding/json"
	"mime"
	"strconv"
	"strings"

	"horcrux/internal/text/lazy"
)

// A codec says where the values in a text are, in order, and how each is quoted.
type codec struct {
	name   string
	fields func(text, contentType string, visit func(field))
}

type field struct {
	name       string
	start, end int
	quoting    quoting
}

var (
	formCodec      = &codec{"urlencoded", func(text, _ string, visit func(field)) { pairs(text, 0, "&", formQuoting, visit) }}
	linesCodec     = &codec{"text", func(text, _ string, visit func(field)) { pairs(text, 0, "\r\n", verbatim("\r", "\n"), visit) }}
	cookieCodec    = &codec{"cookie", func(text, _ string, visit func(field)) { pairs(text, 0, "; ", percentQuoting, visit) }}
	urlCodec       = &codec{"url", urlFields}
	jsonCodec      = &codec{"json", jsonFields}
	graphQLCodec   = &codec{"graphql", graphQLFields}
	xmlCodec       = &codec{"xml", xmlFields}
	multipartCodec = &codec{"multipart", multipartFields}

	formStart    = lazy.Regexp(`^[?&]?[\w.\[\]%$:-]+=[^=]`)
	graphQLStart = lazy.Regexp(`^\s*(mutation|query)\b[^{]*\{|^\s*\{\s*\w+\s*\(`)
	graphQLValue = lazy.Regexp(`(?:(\w+)\s*:\s*)?"((?:[^"\\]|\\.)*)"`)
	partName     = lazy.Regexp(`(?i)[; ]name="([^"]*)"`)
	xmlToken     = lazy.Regexp(`(?s)<!\[CDATA\[(.*?)\]\]>|<!--.*?-->|<[?!][^>]*>|<(/?)([^\s/>]+)(?:"[^"]*"|'[^']*'|[^>"'])*>|([^<]+)`)
	xmlAttribute = lazy.Regexp(`([^\s=]+)\s*=\s*("[^"]*"|'[^']*')`)
)

// codecFor goes by the text before its declared type, since scripts often send JSON as a form or as plain text.
func codecFor(text, contentType string) *codec {
	contentType = strings.ToLower(contentType)
	// Socket.IO puts a packet type before its JSON.
	trimmed := strings.TrimSpace(strings.TrimLeft(text, "0123456789"))
	first, looksLikeForm := byteAt(trimmed, 0), strings.Contains(text, "=") && formStart().MatchString(text)
	switch {
	case strings.HasPrefix(contentType, "multipart/"):
		return multipartCodec
	case strings.IndexByte(`{["`, first) >= 0 && json.Valid([]byte(trimmed)):
		return jsonCodec
	case first == '<' && strings.HasSuffix(trimmed, ">"):
		return xmlCodec
	case strings.HasSuffix(trimmed, "}") && graphQLStart().MatchString(text):
		return graphQLCodec
	case looksLikeForm && strings.HasSuffix(text, "\r\n"):
		return linesCodec
	case looksLikeForm && !strings.ContainsAny(text, " \r\n"),
		strings.HasPrefix(contentType, "application/x-www-form-urlencoded") && strings.Contains(strings.TrimRight(text, "="), "="):
		return formCodec
	}
	return nil
}

// pairs visits name=value items from offset on. An item without a name is all value.
func pairs(text string, offset int, separator string, q quoting, visit func(field)) {
	for item := range strings.SplitSeq(text[offset:], separator) {
		name, value, named := strings.Cut(item, "=")
		if !named {
			name, value = "", item
		}
		end := offset + len(item)
		visit(field{q.decode(name, nil), end - len(value), end, q})
		offset = end + len(separator)
	}
}

func urlFields(text, _ string, visit func(field)) {
	text, _, _ = strings.Cut(text, "#")
	path, _, hasQuery := strings.Cut(text, "?")
	offset := 0
	for segment := range strings.SplitSeq(path, "/") {
		visit(field{"", offset, offset + len(segment), percentQuoting})
		offset += len(segment) + 1
	}
	if hasQuery {
		pairs(text, offset, "&", formQuoting, visit)
	}
}

// jsonFields takes valid JSON. A key is visited too, under its object's path.
func jsonFields(text, _ string, visit func(field)) {
	type container struct {
		path, member string
		index        int // -1 in an object
	}
	open := []container{{index: -1}}
	for i := len(text) - len(strings.TrimLeft(text, "0123456789")); i < len(text); i++ {
		top := &open[len(open)-1]
		path := func() string {
			if top.index >= 0 {
				return join(top.path, "["+strconv.Itoa(top.index)+"]")
			}
			return join(top.path, top.member)
		}
		switch start := i; text[i] {
		case '{':
			open = append(open, container{path: path(), index: -1})
		case '[':
			open = append(open, container{path: path()})
		case '}', ']':
			open = open[:len(open)-1]
		case ',':
			if top.index >= 0 {
				top.index++
			}
		case '"':
			for i++; text[i] != '"'; i++ {
				if text[i] == '\\' {
					i++
				}
			}
			name := top.path
			if strings.HasPrefix(strings.TrimLeft(text[i+1:], " \t\r\n"), ":") {
				top.member = jsonQuoting.decode(text[start+1:i], nil)
			} else {
				name = path()
			}
			visit(field{name, start + 1, i, jsonQuoting})
		case '0', '1', '2', '3', '4', '5', '6', '7', '8', '9':
			i = len(text) - len(strings.TrimLeft(text[i:], "0123456789.eE+-")) - 1
			visit(field{path(), start, i + 1, numberQuoting})
		}
	}
}

// GraphQL's string literals are JSON's.
func graphQLFields(text, _ string, visit func(field)) {
	for _, m := range graphQLValue().FindAllStringSubmatchIndex(text, -1) {
		visit(field{text[max(m[2], 0):max(m[3], 0)], m[4], m[5], jsonQuoting})
	}
}

func xmlFields(text, _ string, visit func(field)) {
	open := []string{""}
	for _, m := range xmlToken().FindAllStringSubmatchIndex(text, -1) {
		path, token := open[len(open)-1], text[m[0]:m[1]]
		switch {
		case m[2] >= 0:
			visit(field{path, m[2], m[3], cdataQuoting})
		case m[8] >= 0:
			visit(field{path, m[8], m[9], xmlQuoting})
		case m[5] > m[4]:
			open = open[:max(len(open)-1, 1)]
		case m[6] >= 0:
			path = join(path, text[m[6]:m[7]])
			for _, a := range xmlAttribute().FindAllStringSubmatchIndex(token, -1) {
				visit(field{join(path, "@"+token[a[2]:a[3]]), m[0] + a[4] + 1, m[0] + a[5] - 1, xmlQuoting})
			}
			if !strings.HasSuffix(token, "/>") {
				open = append(open, path)
			}
		}
	}
}

func multipartFields(text, contentType string, visit func(field)) {
	_, parameters, err := mime.ParseMediaType(contentType)
	if err != nil || parameters["boundary"] == "" {
		return
	}
	delimiter, offset := "--"+parameters["boundary"], 0
	for part := range strings.SplitSeq(text, "\r\n"+delimiter) {
		head, value, _ := strings.Cut(part, "\r\n\r\n")
		end := offset + len(part)
		if name := partName().FindStringSubmatch(head); name != nil {
			visit(field{name[1], end - len(value), end, verbatim(delimiter)})
		}
		offset = end + 2 + len(delimiter)
	}
}
