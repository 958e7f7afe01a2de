package samples

import (
	"crypto/tls"
	"encoding/pem"
	"io"
	"log"
	"net"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const maxBody = 1 << 20

// Server serves every sample, and keeps what they receive. A sample also
// answers as NAME-1, NAME-2 and so on, each a site of its own.
type Server struct {
	// Certificate is the PEM text that a browser must trust.
	Certificate string

	server                   *http.Server
	pages                    map[string]string
	secure, plain, untrusted string // ports

	mu       sync.Mutex
	received map[string][]Request
}

// Request is a request, or a WebSocket message, as a sample received it.
type Request struct {
	Method, Path, Query string
	Header              http.Header
	Body                []byte
}

// Start serves the samples on three loopback ports: HTTPS, HTTP, and HTTPS with an unknown certificate.
func Start() (s *Server, err error) {
	s = &Server{received: map[string][]Request{}}
	s.server = &http.Server{Handler: s, ReadHeaderTimeout: time.Minute, ErrorLog: log.New(io.Discard, "", 0)}
	var listeners []net.Listener
	for _, port := range []*string{&s.secure, &s.plain, &s.untrusted} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		*port = strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
		if port != &s.plain {
			certificate, err := NewCertificate()
			if err != nil {
				return nil, err
			}
			listener = tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12})
			if port == &s.secure {
				s.Certificate = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}))
			}
		}
		listeners = append(listeners, listener)
	}
	s.pages = loadPages(s.secure, s.plain)
	for _, listener := range listeners {
		go func() { _ = s.server.Serve(listener) }()
	}
	return s, nil
}

// Close stops the server.
func (s *Server) Close() { _ = s.server.Close() }

// URL returns the front page of the sample of that name.
func (s *Server) URL(name string) string {
	scheme, port := "https", s.secure
	switch name {
	case "plain-http":
		scheme, port = "http", s.plain
	case "bad-certificate":
		port = s.untrusted
	}
	return scheme + "://" + name + ".localhost:" + port + "/"
}

var copyNumber = regexp.MustCompile(`-\d+$`)

func hostOf(r *http.Request) string {
	host, _, _ := strings.Cut(r.Host, ".localhost")
	return host
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(io.LimitReader(r.Body, maxBody))
	s.record(r, body)
	s.respond(w, r, copyNumber.ReplaceAllString(hostOf(r), ""))
}

func (s *Server) record(r *http.Request, body []byte) {
	host := hostOf(r)
	name := host[strings.LastIndex(host, ".")+1:]
	s.mu.Lock()
	defer s.mu.Unlock()
	s.received[name] = append(s.received[name], Request{r.Method, r.URL.Path, r.URL.RawQuery, r.Header, body})
}

// Received returns all that the site of that name has received, on its subdomains too.
func (s *Server) Received(name string) []Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.received[name])
}

// Count returns how many requests for a path the site of that name has received.
func (s *Server) Count(name, path string) int {
	return len(slices.DeleteFunc(s.Received(name), func(r Request) bool { return r.Path != path }))
}
