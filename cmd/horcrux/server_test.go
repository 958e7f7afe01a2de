package main

import (
	"bytes"
	"context"
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"sync"
	"sync/atomic"

	"horcrux/manager/serve"
)

// faultyServer is a 'horcrux serve' on loopback, behind a proxy that can make it fail.
type faultyServer struct {
	dir, url string
	// writesLeft is how many more rows it will swap. Below zero there is no limit.
	writesLeft atomic.Int64
	// downAfter has it stop altogether with the last of those, whose answer is lost.
	down, downAfter atomic.Bool
	stop            func()
}

func startServer(dir string) (*faultyServer, error) {
	server, err := serve.New(serve.Config{Dir: dir})
	if err != nil {
		return nil, err
	}
	// The proxy shows the server's own certificate, so the pin in a pairing code fits both.
	certificate, err := tls.LoadX509KeyPair(filepath.Join(dir, "tls.pem"), filepath.Join(dir, "tls.pem"))
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(ctx, listener) })

	s, forward := &faultyServer{dir: dir}, httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "https", Host: listener.Addr().String()})
	quiet, inner := log.New(io.Discard, "", 0), &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}
	forward.Transport, forward.ErrorLog = inner, quiet
	s.writesLeft.Store(-1)
	proxy := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.down.Load() || r.URL.Path == "/v1/swap" && !s.takeWrite() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		// An HTTP/1 server closes a request's body once the answer begins. If the transport to the server behind
		// has not yet read the body's end by then, it fails, and drops the connection in the middle of the answer.
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		if s.downAfter.Load() && s.writesLeft.Load() == 0 {
			s.down.Store(true)
			forward.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		}
		forward.ServeHTTP(w, r)
	}))
	proxy.TLS, proxy.Config.ErrorLog = &tls.Config{Certificates: []tls.Certificate{certificate}}, quiet
	proxy.StartTLS()
	s.url, s.stop = proxy.URL, func() {
		proxy.Close()
		inner.CloseIdleConnections()
		cancel()
		serving.Wait()
	}
	return s, nil
}

func (s *faultyServer) takeWrite() bool {
	left := s.writesLeft.Load()
	return left < 0 || left > 0 && s.writesLeft.CompareAndSwap(left, left-1)
}
