package main

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"horcrux/internal/testenv"
	"horcrux/manager/serve"
)

func (w *workstation) server() (url, pairingCode string) {
	s, err := startServer(w.TempDir())
	if err == nil {
		w.Cleanup(s.stop)
		pairingCode, err = serve.NewPairingCode(s.dir)
	}
	if err != nil {
		w.Fatal(err)
	}
	return s.url, pairingCode
}

func TestAKeystoreIsReachedThroughHTTPSProxy(t *testing.T) {
	testenv.SkipIfQuick(t)
	t.Parallel()
	w := newWorkstation(t)
	url, code := w.server()
	// Only the proxy knows this name, and Go sends nothing for loopback through one.
	const host = "keystore.invalid:7420"
	proxy := httptest.NewServer(http.HandlerFunc(func(answer http.ResponseWriter, r *http.Request) {
		server, err := net.Dial("tcp", strings.TrimPrefix(url, "https://"))
		if err != nil || r.Method != http.MethodConnect || r.Host != host {
			t.Errorf("%s %s: %v", r.Method, r.Host, err)
			return
		}
		defer server.Close()
		client, _, _ := http.NewResponseController(answer).Hijack()
		defer client.Close()
		_, _ = io.WriteString(client, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(client, server) }()
		_, _ = io.Copy(server, client)
	}))
	defer proxy.Close()
	w.env = append(w.env, "HTTPS_PROXY="+proxy.URL, "NO_PROXY=", "no_proxy=", "HORCRUX_PAIRING_CODE_2="+code)
	w.run("", slices.Concat([]string{"init", "--keystore", "dir:" + t.TempDir(), "--keystore", "https://" + host}, quickVault)...)
	w.run("through the proxy", "add", "example.com")
}
