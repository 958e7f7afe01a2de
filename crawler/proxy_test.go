package crawler

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"testing"
	"time"

	"horcrux/crawler/internal/guard"
	"horcrux/internal/testenv"
)

// refusingSOCKS starts a proxy that says of every host that it refused the connection.
func refusingSOCKS(t *testing.T) *url.URL {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	ok(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			for _, reply := range [][]byte{{5, 0}, {5, 5, 0, 1, 0, 0, 0, 0, 0, 0}} {
				_, _ = conn.Read(make([]byte, 64))
				_, _ = conn.Write(reply)
			}
			_ = conn.Close()
		}
	}()
	return &url.URL{Scheme: "socks5", Host: listener.Addr().String()}
}

func TestDeadSitesAreToldFromABrokenProxy(t *testing.T) {
	sound, broken := testenv.StartProxy(t), testenv.StartProxy(t)
	broken.Refusal.Store(http.StatusServiceUnavailable)
	closedPort, err := testenv.FreePort()
	ok(t, err)
	for proxy, want := range map[*url.URL]int{sound.URL: benefitOfDoubt, broken.URL: 0, refusingSOCKS(t): 0} {
		dialer := &guard.Dialer{LoopbackOnly: true, Upstream: proxy, Timeout: time.Minute}
		check := newOutageCheck(dialer, func(context.Context) ([]string, error) { return nil, nil })
		dialer.Failed = check.noteFailure
		believed := 0
		for range benefitOfDoubt + 1 {
			began := time.Now()
			_, _ = dialer.DialContext(t.Context(), "tcp", fmt.Sprint("127.0.0.1:", closedPort))
			if check.proxyBehind(t.Context(), began) == nil {
				believed++
			}
		}
		if believed != want {
			t.Errorf("through %s, %d failures were put down to the site, want %d", proxy.Redacted(), believed, want)
		}
	}
}
