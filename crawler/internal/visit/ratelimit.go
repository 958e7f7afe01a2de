package visit

import (
	"net/http"
	"strconv"
	"strings"
	"time"

	"horcrux/internal/browser/tab"
)

// The pause after a 429 that names none, and the longest that a site can ask for.
const (
	usualPause = 10 * time.Minute
	maxPause   = 7 * 24 * time.Hour
)

// rateLimit ends a visit to a site that has answered 429.
type rateLimit struct{ tab.Request }

func (l rateLimit) Error() string { return "HTTP 429 from " + l.URL }

// pause reads Retry-After, which is a number of seconds or a date.
func (l rateLimit) pause(now time.Time) time.Duration {
	header, _, _ := strings.Cut(l.RetryAfter, "\n") // Chrome joins repeated headers so
	if seconds, err := strconv.ParseFloat(header, 64); err == nil && seconds >= 0 {
		return time.Duration(min(seconds, maxPause.Seconds()) * float64(time.Second))
	}
	if date, err := http.ParseTime(header); err == nil {
		return min(max(date.Sub(now), 0), maxPause)
	}
	return usualPause
}
