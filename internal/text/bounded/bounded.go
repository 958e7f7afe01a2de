// Package bounded reads input up to a limit that is an error to pass. With
// io.LimitReader alone, a file that was cut short would pass for a whole one.
package bounded

import (
	"errors"
	"fmt"
	"io"
)

// ErrTooLarge matches the error of a reader that has passed its limit.
var ErrTooLarge = errors.New("larger than the limit")

// Reader reads from source, and fails once that has given more than limit bytes.
func Reader(source io.Reader, limit int64) io.Reader {
	return &reader{source: io.LimitReader(source, limit+1), left: limit, limit: limit}
}

// ReadAll returns all of source, or an error if that is more than limit bytes.
func ReadAll(source io.Reader, limit int64) ([]byte, error) {
	return io.ReadAll(Reader(source, limit))
}

type reader struct {
	source      io.Reader
	left, limit int64
}

func (r *reader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	r.left -= int64(n)
	if r.left < 0 {
		return 0, fmt.Errorf("%w of %s", ErrTooLarge, size(r.limit))
	}
	return n, err
}

func size(bytes int64) string {
	switch {
	case bytes%(1<<20) == 0:
		return fmt.Sprintf("%d MiB", bytes>>20)
	case bytes%(1<<10) == 0:
		return fmt.Sprintf("%d KiB", bytes>>10)
	}
	return fmt.Sprintf("%d bytes", bytes)
}
