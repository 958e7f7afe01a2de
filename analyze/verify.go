package analyze

import (
	"encoding/base64"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"horcrux/manager/swap"
)

// probes stand in for real credentials. The second is for a username that
// travels as a JSON number, as a customer or phone number may.
var probes = []swap.Credentials{
	{Username: "probe+user@example.com", Password: `p&r=o+b%e"4\é <'1>`},
	{Username: "12025550100", Password: `p&r=o+b%e"4\é <'1>`},
}

// verifier reads a request before and after a swap as a server would. It uses
// the standard library's decoders and none of the engine's, so that a fault in
// the engine cannot hide itself.
type verifier struct {
	expected *strings.Replacer
	dummies  []string
}

// verified reports whether the swapped request differs from the original by exactly the probe.
func verified(before swap.Request, after swap.Swapped, probe swap.Credentials) bool {
	plain := map[swap.Secret]string{swap.Username: probe.Username, swap.Password: probe.Password}
	var v verifier
	var pairs []string
	for _, r := range after.Replaced {
		if r.Transform == "none" {
			r.Real = plain[r.Secret]
		}
		pairs, v.dummies = append(pairs, r.Dummy, r.Real), append(v.dummies, r.Dummy)
	}
	v.expected = strings.NewReplacer(pairs...)

	changed := string(before.Body) != string(after.Body)
	if after.Challenge != nil {
		u, err := url.Parse(before.URL)
		if err != nil {
			return false
		}
		password, _ := u.User.Password()
		if *after.Challenge != (swap.Credentials{Username: v.expected.Replace(u.User.Username()), Password: v.expected.Replace(password)}) {
			return false
		}
		changed = true
	}
	for name, values := range before.Header {
		same := func(a, b string) bool { return a == b }
		if strings.EqualFold(name, "Authorization") {
			same = func(a, b string) bool { changed = changed || a != b; return v.same(a, b, envelope{}) }
		}
		if !slices.EqualFunc(values, after.Header[name], same) {
			return false
		}
	}
	return changed && len(before.Header) == len(after.Header) &&
		v.same(string(before.Body), string(after.Body), envelope{contentType: before.Header.Get("Content-Type"), charset: before.Charset})
}

type envelope struct {
	contentType, charset string
	depth                int
}

// A decoder returns all the names, values and structure in a text, in order.
type decoder func(text, contentType string) (items []string, ok bool)

var decoders = []decoder{decodeMultipart, decodeJSON, decodeXML, decodeGraphQL, decodeLines, decodeForm}

func (v verifier) same(before, after string, in envelope) bool {
	holdsDummy := slices.ContainsFunc(v.dummies, func(dummy string) bool { return before == dummy })
	if before == after || in.depth > 2*swap.MaxLayers {
		return before == after && !holdsDummy
	}
	for _, decode := range decoders {
		if items, ok := decode(before, in.contentType); ok {
			swapped, ok := decode(after, in.contentType)
			return ok && slices.EqualFunc(items, swapped, func(a, b string) bool {
				return v.same(fromCharset(a, in.charset), fromCharset(b, in.charset), envelope{depth: in.depth + 1})
			})
		}
	}
	return v.expected.Replace(before) == after || v.sameBase64(before, after, in.depth)
}

var base64Run = regexp.MustCompile(`[\w+/-]+=*`)

func (v verifier) sameBase64(before, after string, depth int) bool {
	return slices.Equal(base64Run.Split(before, -1), base64Run.Split(after, -1)) &&
		slices.EqualFunc(base64Run.FindAllString(before, -1), base64Run.FindAllString(after, -1), func(a, b string) bool {
			for _, dialect := range []*base64.Encoding{base64.StdEncoding, base64.URLEncoding, base64.RawStdEncoding, base64.RawURLEncoding} {
				if plain, err := dialect.DecodeString(a); err == nil && a != b {
					swapped, err := dialect.DecodeString(b)
					return err == nil && v.same(string(plain), string(swapped), envelope{depth: depth + 1})
				}
			}
			return a == b
		})
}

// fromCharset reads a form's value. Where the charset has no é, a browser sends a character reference.
func fromCharset(value, charset string) string {
	page, err := htmlindex.Get(charset)
	if err != nil || strings.HasPrefix(strings.ToLower(charset), "utf") {
		return value
	}
	if _, err := page.NewEncoder().String("é"); err != nil {
		decoded, _ := page.NewDecoder().String(value)
		return strings.ReplaceAll(decoded, "&#233;", "é")
	}
	decoded, _ := page.NewDecoder().String(value)
	return decoded
}

func decodeMultipart(text, contentType string) (items []string, ok bool) {
	_, parameters, _ := mime.ParseMediaType(contentType)
	if parameters["boundary"] == "" {
		return nil, false
	}
	for reader := multipart.NewReader(strings.NewReader(text), parameters["boundary"]); ; {
		part, err := reader.NextRawPart()
		if err != nil {
			return items, errors.Is(err, io.EOF)
		}
		value, err := io.ReadAll(part)
		if err != nil {
			return nil, false
		}
		items = append(items, part.FormName(), part.FileName(), string(value))
	}
}

func decodeJSON(text, _ string) (items []string, ok bool) {
	document := strings.TrimLeft(text, "0123456789")
	if !strings.ContainsAny(document, `{["`) || !json.Valid([]byte(document)) {
		return nil, false
	}
	items = []string{strings.TrimSuffix(text, document)}
	reader := json.NewDecoder(strings.NewReader(document))
	reader.UseNumber()
	for {
		token, err := reader.Token()
		switch value := token.(type) {
		case string:
			items = append(items, "string", value)
		case json.Number:
			items = append(items, "number", value.String())
		case json.Delim:
			items = append(items, value.String())
		default:
			if err != nil {
				return items, errors.Is(err, io.EOF)
			}
			literal, _ := json.Marshal(value)
			items = append(items, string(literal))
		}
	}
}

func decodeXML(text, _ string) (items []string, ok bool) {
	if !strings.HasPrefix(strings.TrimSpace(text), "<") {
		return nil, false
	}
	reader := xml.NewDecoder(strings.NewReader(text))
	// A script's string is sent as UTF-8 whatever its declaration says.
	reader.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	var characters []byte
	for {
		token, err := reader.Token()
		if err != nil {
			return append(items, string(characters)), errors.Is(err, io.EOF)
		}
		switch token := token.(type) {
		case xml.CharData:
			characters = append(characters, token...)
		case xml.StartElement:
			items, characters = append(items, string(characters), token.Name.Local), nil
			for _, attribute := range token.Attr {
				items = append(items, attribute.Name.Local, attribute.Value)
			}
		case xml.EndElement:
			items, characters = append(items, string(characters), "/"), nil
		}
	}
}

var graphQLOperation = regexp.MustCompile(`^\s*(mutation\b|query\b|\{)[^"=]*\(`)

// decodeGraphQL returns the string literals and the text between them.
func decodeGraphQL(text, _ string) (items []string, ok bool) {
	if !graphQLOperation.MatchString(text) {
		return nil, false
	}
	for {
		quote := strings.IndexByte(text, '"')
		if quote < 0 {
			return append(items, text), len(items) > 0
		}
		var literal string
		reader := json.NewDecoder(strings.NewReader(text[quote:]))
		if reader.Decode(&literal) != nil {
			return nil, false
		}
		items, text = append(items, text[:quote], literal), text[quote+int(reader.InputOffset()):]
	}
}

// decodeLines reads a form with enctype="text/plain".
func decodeLines(text, _ string) (items []string, ok bool) {
	for line := range strings.SplitSeq(text, "\r\n") {
		items = append(items, strings.SplitN(line, "=", 2)...)
	}
	return items, strings.HasSuffix(text, "\r\n")
}

var undeclaredForm = regexp.MustCompile(`^[^\s="{]+=[^\s=]\S*$`)

func decodeForm(text, contentType string) (items []string, ok bool) {
	declared := strings.Contains(strings.ToLower(contentType), "x-www-form-urlencoded") && strings.Contains(strings.TrimRight(text, "="), "=")
	if !declared && !undeclaredForm.MatchString(text) {
		return nil, false
	}
	for pair := range strings.SplitSeq(text, "&") {
		for _, raw := range strings.SplitN(pair, "=", 2) {
			// Servers pass over a stray percent sign in a field that they do not read.
			if value, err := url.QueryUnescape(raw); err == nil {
				raw = value
			}
			items = append(items, raw)
		}
	}
	return items, true
}
