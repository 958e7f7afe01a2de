package browser

import (
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/testenv/samples"
)

// received is a request as a server got it. Place is its host, less the port, and path.
type received struct {
	Place, Query, Body string
	Header             http.Header
}

// servers answers for every host, over HTTPS and HTTP.
type servers struct {
	secure, plain *httptest.Server
	trust         string
	news          signal

	mu       sync.Mutex
	handlers map[string]http.HandlerFunc
	got      []received
}

func startServers(t testing.TB) *servers {
	certificate, err := samples.NewCertificate()
	if err != nil {
		t.Fatal(err)
	}
	s := &servers{handlers: map[string]http.HandlerFunc{}, news: make(signal, 1)}
	s.secure, s.plain = httptest.NewUnstartedServer(s), httptest.NewServer(s)
	s.secure.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}}
	s.secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.secure.StartTLS()
	s.trust = chrome.TrustFlag(s.secure.Certificate())
	t.Cleanup(s.secure.Close)
	t.Cleanup(s.plain.Close)
	return s
}

func (s *servers) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(strings.NewReader(string(body)))
	host, _, _ := strings.Cut(r.Host, ":")
	s.mu.Lock()
	s.got = append(s.got, received{host + r.URL.Path, r.URL.RawQuery, string(body), r.Header})
	handler := s.handlers[host+r.URL.Path]
	s.mu.Unlock()
	s.news.send()
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	for _, what := range []string{"Origin", "Methods"} {
		w.Header().Set("Access-Control-Allow-"+what, "*")
	}
	if handler == nil {
		fmt.Fprint(w, "<p id=done>Thank you")
		return
	}
	handler(w, r)
}

func (s *servers) handle(place string, handler http.HandlerFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handlers[place] = handler
}

// serve answers with text, in which :TLS and :PLAIN stand for the two ports.
func (s *servers) serve(place, text string) {
	s.handle(place, func(w http.ResponseWriter, _ *http.Request) {
		if strings.HasSuffix(place, ".js") {
			w.Header().Set("Content-Type", "text/javascript")
		}
		fmt.Fprint(w, s.ports(text))
	})
}

func (s *servers) ports(text string) string {
	port := func(server *httptest.Server) string { return server.URL[strings.LastIndex(server.URL, ":"):] }
	return strings.NewReplacer(":TLS", port(s.secure), ":PLAIN", port(s.plain)).Replace(text)
}

func (s *servers) url(place string) string {
	host, path, _ := strings.Cut(place, "/")
	return s.ports("https://" + host + ":TLS/" + path)
}

func (s *servers) requests(keep func(received) bool) []received {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.got), func(r received) bool { return !keep(r) })
}
