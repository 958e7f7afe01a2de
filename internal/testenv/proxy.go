package testenv

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync/atomic"
	"testing"
)

// Proxy is an HTTP proxy on loopback. It fails the test if it is asked for anything but a loopback address.
type Proxy struct {
	// URL holds the user and the password that it wants.
	URL *url.URL
	// Refusal, if not zero, is the status with which it answers everything.
	Refusal atomic.Int64
	Tunnels atomic.Int64
}

// StartProxy starts a proxy for one test.
func StartProxy(t testing.TB) *Proxy {
	const user, password = "me", "hunter2/@"
	p := &Proxy{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Header.Set("Authorization", r.Header.Get("Proxy-Authorization"))
		gotUser, gotPassword, _ := r.BasicAuth()
		switch host, _, _ := net.SplitHostPort(r.Host); {
		case r.Method != http.MethodConnect || !net.ParseIP(host).IsLoopback():
			t.Errorf("the proxy was asked to %s %s", r.Method, r.Host)
		case gotUser != user || gotPassword != password:
			w.WriteHeader(http.StatusProxyAuthRequired)
		case p.Refusal.Load() != 0:
			w.WriteHeader(int(p.Refusal.Load()))
		default:
			p.tunnel(w, r.Host)
		}
	}))
	t.Cleanup(server.Close)
	p.URL = &url.URL{Scheme: "http", User: url.UserPassword(user, password), Host: server.Listener.Addr().String()}
	return p
}

func (p *Proxy) tunnel(w http.ResponseWriter, address string) {
	target, err := net.Dial("tcp", address)
	if err != nil {
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	}
	client, _, _ := http.NewResponseController(w).Hijack()
	defer client.Close()
	p.Tunnels.Add(1)
	_, _ = io.WriteString(client, "HTTP/1.1 200 OK\r\n\r\n")
	go func() {
		_, _ = io.Copy(target, client)
		_ = target.Close()
	}()
	_, _ = io.Copy(client, target)
}
