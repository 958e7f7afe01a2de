package core

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf16"

	"horcrux/internal/text/lazy"
)

// echoes maps each real password, and each transform of it that was sent, to its dummy.
type echoes map[string]string

var (
	// Such a password can be a word of the page itself. Replacing it would break the page, and tell it the password.
	wordLike = lazy.Regexp(`^(.{0,5}|[A-Za-z]{0,8}|\d{0,8})$`)
	plainRun = lazy.Regexp(`[A-Za-z0-9]+`)
)

// scrub returns text with the dummy in place of each password, however that is escaped.
func (e echoes) scrub(text []byte) []byte {
	for real, dummy := range e {
		if wordLike().MatchString(real) {
			continue
		}
		// No escaping touches letters and digits, so most texts are cleared without the costly pattern.
		runs := plainRun().FindAllString(real, -1)
		replace := func(text []byte) []byte {
			for _, run := range runs {
				if !bytes.Contains(text, []byte(run)) {
					return text
				}
			}
			return spellings(real).ReplaceAllLiteral(text, []byte(dummy))
		}
		text = inBase64(replace(text), len(real), replace)
	}
	return text
}

// spellings matches text under any mix of HTML, JSON, JavaScript and URL escapes, each also applied twice.
func spellings(text string) *regexp.Regexp {
	var pattern strings.Builder
	for _, r := range text {
		if plainRun().MatchString(string(r)) {
			pattern.WriteRune(r)
			continue
		}
		var percent, unicode string
		for _, b := range []byte(string(r)) {
			percent += fmt.Sprintf(`(?:%%(?:25)?|\\+x)%02x`, b)
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			unicode += fmt.Sprintf(`(?:\\+|(?:%%5c)+|%%)u%04x`, unit)
		}
		ways := fmt.Sprintf(`(?:&|\\+u0026)(?:amp;)?(?:#0*%d|#x0*%x|[a-z]{2,8}\d*);|(?:%%5c)*%s|%s|(?:%%|\\+x)%02x|\x{%x}`, r, r, percent, unicode, r, r)
		switch {
		case r == ' ':
			ways += `|\+|%2b`
		case r == '\t':
			ways += `|(?:\\|%5c)t`
		case r > '~':
			ways += `|\x{fffd}{1,2}` // how the pattern sees bytes of another charset
		}
		pattern.WriteString(`\\*(?i:` + ways + `)`)
	}
	return regexp.MustCompile(pattern.String())
}

// inBase64 applies replace to what each run of base64 in text decodes to, if that has at least size bytes.
func inBase64(text []byte, size int, replace func([]byte) []byte) []byte {
	outside := func(r rune) bool {
		return (r|0x20 < 'a' || r|0x20 > 'z') && (r < '/' || r > '9') && r != '+' && r != '-' && r != '_'
	}
	for run := range bytes.FieldsFuncSeq(text, outside) {
		if len(run) < size*4/3 {
			continue
		}
		dialect := base64.RawStdEncoding
		if bytes.ContainsAny(run, "-_") {
			dialect = base64.RawURLEncoding
		}
		plain, _ := dialect.AppendDecode(nil, run)
		if clean := replace(plain); !bytes.Equal(clean, plain) {
			padded := append(bytes.Clone(run), "=="[:min(-len(run)&3, 2)]...)
			if len(padded) > len(run) {
				text = bytes.ReplaceAll(text, padded, dialect.WithPadding('=').AppendEncode(nil, clean))
			}
			text = bytes.ReplaceAll(text, run, dialect.AppendEncode(nil, clean))
		}
	}
	return text
}
