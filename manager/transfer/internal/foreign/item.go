// Package foreign reads other password managers' exports into one neutral
// shape. It knows nothing of the vault. No error or warning quotes a secret.
package foreign

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Export is the content of one file.
type Export struct {
	Format   string
	Items    []Item
	Warnings []string // about the file as a whole
}

// Item is one record as its manager kept it.
type Item struct {
	Where                     string // such as "line 7"
	Title, Folder             string
	URLs, Tags                []string
	Username, Password        string
	Notes, OTP                string
	Fields                    []Field
	History                   []OldPassword
	Created, Modified, Rolled time.Time // Rolled is when the password last changed
	Skip                      string    // why the item should not be imported
	Warnings                  []string
}

// Field is any other named value.
type Field struct {
	Name, Value string
	Visible     bool // only if the export says that it is no secret
}

// part names a standard field in a warning.
type part struct{ name, text string }

// OldPassword is a password that was replaced at Until.
type OldPassword struct {
	Password string
	Until    time.Time
}

const inRecycleBin = "in the recycle bin"

func (it *Item) warnf(format string, args ...any) {
	it.Warnings = append(it.Warnings, fmt.Sprintf(format, args...))
}

func (it *Item) addField(name, value string) { it.addMarkedField(name, value, false) }

func (it *Item) addMarkedField(name, value string, visible bool) {
	if value != "" {
		it.Fields = append(it.Fields, Field{cmp.Or(strings.TrimSpace(name), "field"), value, visible})
	}
}

// offer fills an empty standard field. A second, different value becomes a named field.
func (it *Item) offer(standard *string, name, value string) {
	if *standard == "" {
		*standard = value
	} else if value != *standard {
		it.addField(name, value)
	}
}

func (it *Item) addURL(url string) {
	if url = strings.TrimSpace(url); url != "" && !slices.Contains(it.URLs, url) {
		it.URLs = append(it.URLs, url)
	}
}

func (it *Item) addTags(tags ...string) {
	for _, tag := range tags {
		if tag = strings.TrimSpace(tag); tag != "" && !slices.Contains(it.Tags, tag) {
			it.Tags = append(it.Tags, tag)
		}
	}
}

func (it *Item) tagIf(set bool, tag string) {
	if set {
		it.addTags(tag)
	}
}

// addTree keeps the leaves of a JSON value whose shape varies with the item's type.
func (it *Item) addTree(name string, value any) {
	switch value := value.(type) {
	case nil:
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			it.addTree(strings.TrimSpace(name+" "+key), value[key])
		}
	case []any:
		for _, element := range value {
			it.addTree(name, element)
		}
	default:
		it.addField(name, fmt.Sprint(value))
	}
}

func (it *Item) leaveBehind(count int, what string) {
	if count > 0 {
		it.warnf("%s not imported (%d): keep the old manager's copy", what, count)
	}
}

// parseTime reads ISO dates and Unix times in seconds, milliseconds or
// microseconds. Anything else, such as the ambiguous 01/02/2024, is the zero time.
func parseTime(text string) time.Time {
	text = strings.TrimSpace(text)
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && n > 0 {
		const year5138 = 1e11
		for n >= year5138 {
			n /= 1000
		}
		return time.Unix(n, 0).UTC()
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", time.DateTime, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil && t.Unix() > 0 && t.UTC().Year() <= 9999 {
			return t.UTC().Truncate(time.Second)
		}
	}
	return time.Time{}
}
