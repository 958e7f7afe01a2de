package bounded

import (
	"errors"
	"strings"
	"testing"
	"testing/iotest"
)

func TestTheLimitIsTheLastSizeThatFits(t *testing.T) {
	for limit, stated := range map[int64]string{10: "10 bytes", 2 << 10: "2 KiB", 1 << 20: "1 MiB"} {
		text := strings.Repeat("x", int(limit))
		if data, err := ReadAll(iotest.HalfReader(strings.NewReader(text)), limit); err != nil || string(data) != text {
			t.Errorf("at the limit of %s: %d bytes, %v", stated, len(data), err)
		}
		_, err := ReadAll(strings.NewReader(text+"x"), limit)
		if !errors.Is(err, ErrTooLarge) || err.Error() != "larger than the limit of "+stated {
			t.Errorf("past the limit of %s: %v", stated, err)
		}
	}
}
