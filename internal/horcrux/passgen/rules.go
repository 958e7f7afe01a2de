package passgen

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"horcrux/internal/text/escape"
)

const (
	maxRulesLength  = 4096
	maxRequirements = 32
)

const (
	lower = "abcdefghijklmnopqrstuvwxyz"
	upper = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	digit = "0123456789"
	// special is the class as Apple documents it, less the space, which sites trim.
	special   = "-~!@#$%^&*_+=`|(){}[:;\"'<>,.?]"
	printable = lower + upper + digit + special + `/\`
)

// Only ASCII is generated, since a password must be typed on any keyboard.
var namedClasses = map[string]string{
	"lower": lower, "upper": upper, "digit": digit, "special": special,
	"ascii-printable": printable, "unicode": printable,
}

// Rules is what a site demands of a password. The zero value demands nothing.
type Rules struct {
	minLength, maxLength, maxConsecutive int      // 0 if not stated
	required                             []string // each set needs a character of its own
	allowed                              string   // sorted and distinct; includes the required sets
}

// ParseRules reads the value of a passwordrules attribute, such as
// "minlength: 8; required: lower, upper; required: [-;!]". Where a limit is
// repeated, the stricter one holds. The error names what it did not understand.
func ParseRules(text string) (Rules, error) {
	if len(text) > maxRulesLength {
		return Rules{}, fmt.Errorf("password rules are longer than %d bytes", maxRulesLength)
	}
	text = strings.ReplaceAll(text, "\u00a0", " ") // as in rules that were copied from a web page
	var rules Rules
	for {
		if text = strings.TrimLeft(text, "; \t\r\n\f"); text == "" {
			return rules, nil
		}
		name, rest, found := strings.Cut(text, ":")
		if !found {
			return Rules{}, fmt.Errorf("password rules: no colon in %q", escape.Clip(text, 40))
		}
		var err error
		if text, err = rules.parseProperty(strings.ToLower(strings.TrimSpace(name)), rest); err != nil {
			return Rules{}, fmt.Errorf("password rules: %w", err)
		}
	}
}

// Within narrows the rules to a field's own limits. Zero or less means no limit.
func (r Rules) Within(minLength, maxLength int) Rules {
	r.minLength, r.maxLength = max(r.minLength, minLength), tighter(r.maxLength, maxLength)
	return r
}

func (r *Rules) parseProperty(name, text string) (rest string, err error) {
	switch name {
	case "required", "allowed":
		set, rest, err := parseClasses(text)
		if err != nil {
			return "", err
		}
		r.allowed = distinct(r.allowed + set)
		if name == "required" && set != "" {
			if len(r.required) == maxRequirements {
				return "", fmt.Errorf("more than %d requirements", maxRequirements)
			}
			r.required = append(r.required, set)
		}
		return rest, nil
	case "minlength", "maxlength", "max-consecutive":
		value, rest, _ := strings.Cut(text, ";")
		n, err := strconv.Atoi(strings.TrimSpace(value))
		if err != nil || n < 0 {
			return "", fmt.Errorf("%s needs a whole number, not %q", name, escape.Clip(strings.TrimSpace(value), 40))
		}
		switch name {
		case "minlength":
			*r = r.Within(n, 0)
		case "maxlength":
			*r = r.Within(0, n)
		default:
			r.maxConsecutive = tighter(r.maxConsecutive, n)
		}
		return rest, nil
	}
	return "", fmt.Errorf("unknown property %q", escape.Clip(name, 40))
}

// parseClasses returns the union of a comma-separated list of classes.
func parseClasses(text string) (set, rest string, err error) {
	for {
		text = strings.TrimLeft(text, ", \t\r\n\f")
		if text == "" || text[0] == ';' {
			return distinct(set), text, nil
		}
		var class string
		if text[0] == '[' {
			class, text, err = parseCustomClass(text[1:])
		} else {
			class, text, err = parseNamedClass(text)
		}
		if err != nil {
			return "", "", err
		}
		set += class
	}
}

func parseNamedClass(text string) (class, rest string, err error) {
	end := strings.IndexAny(text+";", ",; \t\r\n\f")
	class, known := namedClasses[strings.ToLower(text[:end])]
	if !known {
		return "", "", fmt.Errorf("unknown character class %q", escape.Clip(text[:end], 40))
	}
	return class, text[end:], nil
}

// parseCustomClass reads up to the closing bracket. There are no escapes or
// ranges: "]" is a member only in last place, and "-" only in first.
func parseCustomClass(text string) (class, rest string, err error) {
	members, rest, closed := strings.Cut(text, "]")
	if !closed {
		return "", "", errors.New("a [ is never closed")
	}
	if after, doubled := strings.CutPrefix(rest, "]"); doubled {
		members, rest = members+"]", after
	}
	for i, char := range members {
		if strings.ContainsRune(printable, char) && (char != '-' || i == 0) {
			class += string(char)
		}
	}
	return class, rest, nil
}

// tighter returns the lower of two upper limits, where zero or less means none.
func tighter(limit, other int) int {
	if other > 0 && (limit == 0 || other < limit) {
		return other
	}
	return limit
}

func distinct(set string) string {
	chars := []byte(set)
	slices.Sort(chars)
	return string(slices.Compact(chars))
}
