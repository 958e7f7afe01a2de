package textfile

import (
	"os"

	"horcrux/internal/text/bounded"
)

// ReadFile returns a file's text as UTF-8, or an error if that is more than limit bytes.
func ReadFile(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return bounded.ReadAll(NewReader(file), limit)
}
