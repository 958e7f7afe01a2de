package remote

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestRequestsReachTheOneThatServes(t *testing.T) {
	for name, folder := range map[string]string{"short": "h", "too deep for a socket": strings.Repeat("deep", 30)} {
		t.Run(name, func(t *testing.T) {
			home := filepath.Join(t.TempDir(), folder)
			if err := Send(t.Context(), home, Request{}); !errors.Is(err, ErrNotRunning) {
				t.Errorf("with no home: %v", err)
			}
			// A killed Horcrux leaves these.
			if err := errors.Join(os.Mkdir(home, 0o700), os.WriteFile(filepath.Join(home, "browser.sock"), nil, 0o600)); err != nil {
				t.Fatal(err)
			}
			stop, err := Serve(t.Context(), home, func(r Request) error {
				if r.Lock {
					return nil
				}
				return errors.New("cannot open " + r.URL)
			})
			if err != nil {
				t.Fatal(err)
			}
			if _, err := Serve(t.Context(), home, nil); !errors.Is(err, ErrRunning) {
				t.Errorf("a second server: %v", err)
			}
			if err := Send(t.Context(), home, Request{Lock: true}); err != nil {
				t.Error(err)
			}
			if err := Send(t.Context(), home, Request{URL: "there"}); err == nil || err.Error() != "cannot open there" {
				t.Errorf("got %v", err)
			}
			stop()
			if err := Send(t.Context(), home, Request{}); !errors.Is(err, ErrNotRunning) {
				t.Errorf("after the end: %v", err)
			}
		})
	}
}
