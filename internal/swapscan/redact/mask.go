package redact

import (
	"encoding/base64"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// A masker overwrites words and leaves the punctuation between them, which keeps any format whole.
type masker struct {
	// values holds the words that stand in fields' values and are not their names.
	values map[string]bool
	// spared holds the text whose words are never masked.
	spared string
}

type span struct{ start, end int }

var (
	wordOrEscape = regexp.MustCompile(`%(?:25)*[[:xdigit:]]{2}|\\u[[:xdigit:]]{4}|\\[nrt]|&(?:amp|lt|gt|quot|apos|#\w{1,7});|([[:alnum:]]+)`)
	base64Run    = regexp.MustCompile(`((?:[\w+/-]|%2[BF]|\\/){16,})|%[[:xdigit:]]{2}`)
	longMask     = regexp.MustCompile(`x{8}(?:[x1+/_-]|%2[BF]){32,}x`)
	unescaper    = strings.NewReplacer("%2B", "+", "%2F", "/", `\/`, "/")
)

func matches(pattern *regexp.Regexp, text string) (found []span) {
	for _, match := range pattern.FindAllStringSubmatchIndex(text, -1) {
		if match[2] >= 0 {
			found = append(found, span{match[2], match[3]})
		}
	}
	return found
}

// words returns the runs of letters and digits that are no part of an escape.
func words(text string) []span { return matches(wordOrEscape, text) }

func (m *masker) secret(word string) bool {
	if len(word) < 3 || strings.Contains(m.spared, word) || slices.Contains([]string{"true", "false", "null"}, word) {
		return false
	}
	return m.values[word] || len(word) >= 20 || len(word) >= 8 && strings.ContainsAny(word, "0123456789") || len(word) >= 5 && numeric(word)
}

func numeric(word string) bool { return strings.Trim(word, "0123456789") == "" }

func binary(text string) bool {
	return !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) })
}

// mask returns text with all the masking that harmless allows.
func (m *masker) mask(text string, harmless func(string) bool) string {
	if binary(text) { // with no words to go by, every byte is suspect
		each := make([]span, len(text))
		for i := range each {
			each[i] = span{i, i + 1}
		}
		return overwrite(text, each, harmless)
	}
	text, encoded := m.maskEncoded(text, harmless)
	text = overwrite(text, slices.DeleteFunc(words(text), func(w span) bool {
		return !m.secret(text[w.start:w.end]) || slices.ContainsFunc(encoded, func(e span) bool { return e.start <= w.start && w.end <= e.end })
	}), harmless)
	if short := longMask.ReplaceAllString(text, "xxxxxxxxxxxxxxxx"); short != text && harmless(short) {
		return short
	}
	return text
}

// overwrite masks the spans all at once if it may, and otherwise half at a time.
func overwrite(text string, spans []span, harmless func(string) bool) string {
	if len(spans) == 0 {
		return text
	}
	masked := []byte(text)
	for _, s := range spans {
		filler := "x"
		if numeric(text[s.start:s.end]) {
			filler = "1" // a JSON number must stay one
		}
		copy(masked[s.start:], strings.Repeat(filler, s.end-s.start))
	}
	switch {
	case harmless(string(masked)):
		return string(masked)
	case len(spans) == 1:
		return text
	}
	half := len(spans) / 2
	return overwrite(overwrite(text, spans[:half], harmless), spans[half:], harmless)
}

// maskEncoded masks inside the runs of base64 that cannot be masked whole, since
// a dummy in them may have a token beside it. It returns where those runs are.
func (m *masker) maskEncoded(text string, harmless func(string) bool) (masked string, runs []span) {
	shift := 0
	for _, s := range matches(base64Run, text) {
		before, run, after := text[:s.start+shift], text[s.start+shift:s.end+shift], text[s.end+shift:]
		dialect, escaper := base64.RawStdEncoding, strings.NewReplacer()
		switch {
		case strings.ContainsAny(run, "-_"):
			dialect = base64.RawURLEncoding
		case strings.Contains(run, `\`):
			escaper = strings.NewReplacer("/", `\/`)
		case !strings.ContainsAny(run, "+/") && strings.HasSuffix(before, "="), strings.Contains(run, "%"):
			escaper = strings.NewReplacer("+", "%2B", "/", "%2F")
		}
		decoded, err := dialect.DecodeString(unescaper.Replace(run))
		if err != nil || binary(string(decoded)) || harmless(before+strings.Repeat("x", len(run))+after) {
			continue
		}
		encode := func(inner string) string { return escaper.Replace(dialect.EncodeToString([]byte(inner))) }
		changed := encode(m.mask(string(decoded), func(inner string) bool { return harmless(before + encode(inner) + after) }))
		if harmless(before + changed + after) {
			text, shift = before+changed+after, shift+len(changed)-len(run)
			runs = append(runs, span{len(before), len(before) + len(changed)})
		}
	}
	return text, runs
}
