package robots

import (
	"fmt"
	"strconv"
	"strings"
)

// A rule is one Allow or Disallow line.
type rule struct {
	allows bool
	// parts is the canonical pattern, split at its stars. The last must end the path.
	parts  []string
	length int
}

func newRule(pattern string, allows bool) rule {
	if pattern[0] != '/' && pattern[0] != '*' {
		pattern = "/" + pattern
	}
	pattern, anchored := strings.CutSuffix(pattern, "$")
	pattern = canonical(pattern, true)
	if anchored {
		return rule{allows, strings.Split(pattern, "*"), len(pattern) + len("$")}
	}
	return rule{allows, strings.Split(pattern+"*", "*"), len(pattern)}
}

// matches takes each part where it first fits, so that no pattern makes it backtrack.
func (r rule) matches(path string) bool {
	rest, found := strings.CutPrefix(path, r.parts[0])
	if !found || len(r.parts) == 1 {
		return found && rest == ""
	}
	last := len(r.parts) - 1
	for _, part := range r.parts[1:last] {
		_, rest, found = strings.Cut(rest, part)
		if !found {
			return false
		}
	}
	return strings.HasSuffix(rest, r.parts[last])
}

// canonical gives one spelling to all that mean the same. A delimiter differs
// from its escape; any other byte is escaped unless it is unreserved. In a path,
// * and $ are escaped, which is how a pattern names them.
func canonical(text string, isPattern bool) string {
	var out strings.Builder
	delimiters := "/?&=;+"
	for i := 0; i < len(text); i++ {
		b, escaped := text[i], false
		if b == '%' && i+2 < len(text) {
			if value, err := strconv.ParseUint(text[i+1:i+3], 16, 8); err == nil {
				b, escaped, i = byte(value), true, i+2
			}
		}
		unreserved := 'a' <= b && b <= 'z' || 'A' <= b && b <= 'Z' || '0' <= b && b <= '9' || strings.IndexByte("-._~", b) >= 0
		isDelimiter := strings.IndexByte(delimiters, b) >= 0 || isPattern && b == '*'
		// Within a query, a slash or a question mark delimits nothing, and is the same escaped or not.
		ordinary := !isDelimiter && (b == '/' || b == '?')
		if unreserved || ordinary || isDelimiter && !escaped {
			out.WriteByte(b)
		} else {
			fmt.Fprintf(&out, "%%%02X", b)
		}
		if b == '?' && !escaped {
			delimiters = "&=;+"
		}
	}
	return out.String()
}
