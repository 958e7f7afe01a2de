package escape

import (
	"bytes"
	"encoding/json"
	"fmt"
	"unicode"
)

// JSON encodes value and ends it with a newline; an empty indent gives one line.
// It also escapes the characters that JSON allows but a terminal or a page would act on.
func JSON(value any, indent string) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false) // it would also escape each & of a URL or form
	encoder.SetIndent("", indent)
	if err := encoder.Encode(value); err != nil {
		return nil, err
	}
	acts := func(r rune) bool {
		if r < 0x7f {
			return r == '<'
		}
		return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)
	}
	if !bytes.ContainsFunc(text.Bytes(), acts) {
		return text.Bytes(), nil
	}
	var escaped []byte
	for _, r := range text.String() {
		if acts(r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, r)
		} else {
			escaped = append(escaped, string(r)...)
		}
	}
	return escaped, nil
}
