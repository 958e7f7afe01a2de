// Package lazy puts off work that every command would otherwise do at its start.
package lazy

import (
	"regexp"
	"sync"
)

// Regexp compiles pattern on first use. One with a count, such as {3,255}, can take milliseconds.
func Regexp(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}
