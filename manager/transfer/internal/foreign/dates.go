package foreign

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"horcrux/internal/text/lazy"
)

// dayOrder is what a file shows of how to read 01/02/2024.
type dayOrder struct{ dayFirst, monthFirst bool }

var (
	numericDate = lazy.Regexp(`^(\d{1,2})([./-]) ?(\d{1,2})[./-] ?(\d{4}|\d{2})\b`)
	yearFirst   = lazy.Regexp(`^(\d{4})[./-](\d{1,2})[./-](\d{1,2})T?`)
	number      = lazy.Regexp(`^\d+([.,]\d+)?(E\+?\d+)?$`)
	// Weekdays, ordinals and a zone's name after its offset add nothing.
	dateFiller = lazy.Regexp(`^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\b|\(.*\)$|\bAT\b|\bOF\b|,|(\d)(?:ST|ND|RD|TH)\b`)
	clock      = lazy.Regexp(`(\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([AP]M)? ?(?:Z|UTC|GMT)? ?(?:([+-])(\d\d?):?(\d\d)?)?(?: [A-Z]{3,4}\b)?`)
)

var dayLayouts = []string{
	"2006 1 2", "Jan 2 2006", "January 2 2006", "2 Jan 2006", "2 January 2006", "2 Jan 06", "2006 Jan 2",
}

func (o *dayOrder) learn(text string) {
	if match := numericDate().FindStringSubmatch(strings.TrimSpace(text)); match != nil {
		o.dayFirst = o.dayFirst || atoi(match[1]) > 12
		o.monthFirst = o.monthFirst || atoi(match[3]) > 12
	}
}

// date reads one of the item's dates. One that is not understood becomes a field, with a warning.
func (it *Item) date(name, text string) time.Time {
	if trimmed := strings.TrimSpace(text); !isSet(trimmed) || atoi(trimmed) < 0 { // which is how Chrome says that it has none
		return time.Time{}
	}
	t, err := parseTime(text, it.export.dayOrder)
	if err != nil {
		it.unreadDate = true
		it.addMarkedField(name, text, true)
		it.warnf("the date in %q %v, and was kept as a field", name, err)
	}
	return t
}

var (
	errDate          = errors.New("is not understood")
	errAmbiguousDate = errors.New("could have the day or the month first")
)

// parseTime reads a date as programs and spreadsheets spell it. Without a zone, it is taken as UTC.
func parseTime(text string, order dayOrder) (t time.Time, err error) {
	text = strings.ToUpper(strings.Join(strings.Fields(text), " "))
	for _, layout := range []string{time.RFC3339, "20060102", "20060102150405", "20060102T150405Z0700", "20060102T150405"} {
		if t, err = time.Parse(layout, text); err == nil && t.Year() > 1970 && t.Year() < 2200 {
			return t.UTC().Truncate(time.Second), nil
		}
	}
	if number().MatchString(text) {
		t = countedTime(text)
	} else if t, err = spelledTime(text, order); err != nil {
		return time.Time{}, err
	}
	if t.Unix() < 0 || t.Year() >= 2200 {
		return time.Time{}, errDate
	}
	return t.UTC().Truncate(time.Second), nil
}

// countedTime tells the unit by the size of the count.
func countedTime(text string) time.Time {
	n, _ := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	switch {
	case n > 25569 && n < 1e5: // a spreadsheet's days since 1900
		return time.Unix(int64(math.Round((n-25569)*86400)), 0)
	case n > 1.2e16 && n < 2e16: // Chrome's microseconds since 1601
		return time.Unix(int64(n/1e6)-11644473600, 0)
	case n < 1e8 || n > 1e19:
		return time.Time{}
	}
	for n >= 1e11 { // Unix time in thousandths, millionths or billionths
		n /= 1000
	}
	return time.Unix(int64(n), 0)
}

func spelledTime(text string, order dayOrder) (time.Time, error) {
	text = dateFiller().ReplaceAllString(yearFirst().ReplaceAllString(text, "$1 $2 $3 "), "$2 ")
	var sinceMidnight time.Duration
	if match := clock().FindStringSubmatch(text); match != nil {
		hour, minute, second := atoi(match[1]), atoi(match[2]), atoi(match[3])
		if hour > 23 || minute > 59 || second > 60 {
			return time.Time{}, errDate
		}
		if match[4] != "" {
			hour %= 12
		}
		if match[4] == "PM" {
			hour += 12
		}
		zone := atoi(match[5]+match[6])*60 + atoi(match[5]+match[7])
		sinceMidnight = time.Duration((hour*60+minute-zone)*60+second) * time.Second
		text = strings.Replace(text, match[0], " ", 1)
	}
	text = strings.TrimSpace(text)
	if match := numericDate().FindStringSubmatch(text); match != nil && match[0] == text {
		day, month, year := atoi(match[1]), atoi(match[3]), atoi(match[4])
		switch {
		case day > 12 || day == month:
		case month > 12 || order.monthFirst && !order.dayFirst:
			day, month = month, day
		case match[2] != "." && order.dayFirst == order.monthFirst:
			return time.Time{}, errAmbiguousDate
		}
		if year < 100 {
			year = 1970 + (year+30)%100
		}
		text = fmt.Sprint(year, month, day)
	}
	text = strings.Join(strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" ./-", r) }), " ")
	for _, layout := range dayLayouts {
		if day, err := time.Parse(layout, strings.Replace(text, "SEPT ", "SEP ", 1)); err == nil {
			return day.Add(sinceMidnight), nil
		}
	}
	return time.Time{}, errDate
}

func atoi(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}
