package serve

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"horcrux/manager/internal/keystore/hosted"
)

// bench is a handler with its own clock, called without a network.
type bench struct {
	testing.TB
	dir     string
	now     time.Time
	log     bytes.Buffer
	handler http.Handler
}

const home = "192.0.2.1:1000"

func newBench(t testing.TB) *bench {
	b := &bench{TB: t, dir: t.TempDir(), now: time.Now()}
	b.handler = newHandler(Config{Dir: b.dir, Log: slog.New(slog.NewTextHandler(&b.log, nil))}, func() time.Time { return b.now })
	return b
}

func (b *bench) post(from, secret, path, body string) *httptest.ResponseRecorder {
	request, answer := httptest.NewRequest(http.MethodPost, path, strings.NewReader(body)), httptest.NewRecorder()
	request.RemoteAddr = from
	request.Header.Set("Authorization", "Bearer "+hex.EncodeToString([]byte(secret)))
	b.handler.ServeHTTP(answer, request)
	return answer
}

func (b *bench) expect(status int, from, secret, path, body string) {
	b.Helper()
	if got := b.post(from, secret, path, body).Code; got != status {
		b.Errorf("%s from %s: status %d, want %d", path, from, got, status)
	}
}

func (b *bench) offer(code string) {
	if err := record(b.dir, pairingsDir, hashOf([]byte(code))); err != nil {
		b.Fatal(err)
	}
}

func pairing(token string) string {
	hash := sha256.Sum256([]byte(token))
	body, _ := json.Marshal(hosted.Message{TokenHash: hash[:]})
	return string(body)
}

func (b *bench) pair(token string) {
	b.offer("code for " + token)
	b.expect(http.StatusOK, home, "code for "+token, hosted.PathPair, pairing(token))
}

func TestAPairingCodeWorksOnceAndNotForLong(t *testing.T) {
	b := newBench(t)
	b.offer("first")
	b.offer("second")
	b.expect(http.StatusUnauthorized, home, "first", hosted.PathAreas, "{}")
	b.expect(http.StatusOK, home, "first", hosted.PathPair, pairing("token"))
	b.expect(http.StatusUnauthorized, home, "first", hosted.PathPair, pairing("other"))
	b.expect(http.StatusUnauthorized, home, "token", hosted.PathPair, pairing("other"))
	b.now = b.now.Add(PairingLifetime + time.Minute)
	b.expect(http.StatusUnauthorized, home, "second", hosted.PathPair, pairing("other"))
	b.expect(http.StatusUnauthorized, home, "other", hosted.PathAreas, "{}")
	b.expect(http.StatusOK, home, "token", hosted.PathAreas, "{}")
}

func TestVaultsAreApartAndTokensAreNotKept(t *testing.T) {
	b := newBench(t)
	b.pair("alice's token")
	b.pair("bob's token")
	b.expect(http.StatusOK, home, "alice's token", hosted.PathSwap, `{"rows":[{"area":"hers","slot":-1,"data":"AAAA"}]}`)
	b.expect(http.StatusOK, home, "bob's token", hosted.PathDrop, `{"areas":["hers"]}`)
	b.expect(http.StatusUnauthorized, home, "mistyped token", hosted.PathAreas, "{}")
	for token, want := range map[string]bool{"alice's token": true, "bob's token": false} {
		if got := b.post(home, token, hosted.PathAreas, "{}").Body.String(); strings.Contains(got, "hers") != want {
			t.Errorf("%s sees %s", token, got)
		}
	}
	kept := b.log.String()
	_ = filepath.WalkDir(b.dir, func(path string, _ fs.DirEntry, _ error) error {
		data, _ := os.ReadFile(path)
		kept += path + string(data)
		return nil
	})
	if strings.Contains(kept, " token") || strings.Contains(kept, hex.EncodeToString([]byte(" token"))) || !strings.Contains(kept, "failed login") {
		t.Errorf("the server keeps:\n%s", kept)
	}
}

func TestGuessesAreThrottledEvenWhenRight(t *testing.T) {
	b := newBench(t)
	b.pair("token")
	for range 3 * freeFailures { // one mistyped password, in many requests
		b.expect(http.StatusUnauthorized, home, "typo", hosted.PathAreas, "{}")
	}

	var answered atomic.Int32
	var group sync.WaitGroup
	for i := range 5 * freeFailures {
		group.Go(func() {
			if b.post(fmt.Sprintf("[2001:db8::%d]:1", i), fmt.Sprint("guess", i), hosted.PathAreas, "{}").Code != http.StatusTooManyRequests {
				answered.Add(1)
			}
		})
	}
	group.Wait()
	if answered.Load() != freeFailures {
		t.Errorf("%d guesses from one network were answered", answered.Load())
	}
	b.expect(http.StatusTooManyRequests, "[2001:db8::1]:1", "token", hosted.PathAreas, "{}")
	b.now = b.now.Add(time.Minute)
	b.expect(http.StatusOK, "[2001:db8::1]:1", "token", hosted.PathAreas, "{}")
}

func TestManyAddressesShareALimitThatSparesTheOwner(t *testing.T) {
	b := newBench(t)
	b.pair("token")
	for i := range freeFailuresAll {
		b.expect(http.StatusUnauthorized, fmt.Sprintf("198.51.100.%d:1", i), "guess", hosted.PathAreas, "{}")
	}
	b.expect(http.StatusTooManyRequests, "203.0.113.1:1", "token", hosted.PathAreas, "{}")
	b.expect(http.StatusOK, home, "token", hosted.PathAreas, "{}")
}

func TestRequestsAreBounded(t *testing.T) {
	b := newBench(t)
	b.pair("token")
	rows := func(row string, count int) string { return `{"rows":[` + strings.Repeat(row+",", count) + row + "]}" }
	b.expect(http.StatusRequestEntityTooLarge, home, "token", hosted.PathSwap, strings.Repeat(" ", hosted.MaxMessageBytes+1))
	b.expect(http.StatusBadRequest, home, "token", hosted.PathGet, rows(`{"area":"a"}`, hosted.MaxGetRows))
	b.expect(http.StatusBadRequest, home, "token", hosted.PathGet, rows(`{"area":"a","slot":-1}`, maxHeads))
	b.expect(http.StatusBadRequest, home, "token", hosted.PathFill+"?area=a", "part of a slot")
}

func FuzzRequest(f *testing.F) {
	b := newBench(f)
	b.pair("token")
	for _, seed := range []string{"", "null", `{"rows":[{"area":"../x"}],"areas":["../x"]}`, `{"rows":[{"area":"a","slot":-2}]}`, `{"rows":[{"area":"a","slot":-1,"data":"AA=="}]}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, body string) {
		for _, path := range []string{hosted.PathGet, hosted.PathSwap, hosted.PathDrop} {
			if status := b.post(home, "token", path, body).Code; status >= http.StatusInternalServerError {
				t.Errorf("%s: status %d", path, status)
			}
		}
		if vaults, _ := os.ReadDir(filepath.Join(b.dir, vaultsDir)); len(vaults) != 1 {
			t.Errorf("a request wrote outside its folder: %v", vaults)
		}
	})
}
