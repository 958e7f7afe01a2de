package guard

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"horcrux/internal/testenv"
)

func TestAnUpstreamGetsOnlyCheckedAddresses(t *testing.T) {
	web := httptest.NewServer(http.NotFoundHandler())
	defer web.Close()
	site := strings.Replace(web.URL, "127.0.0.1", "inside.example", 1)
	// This one would refuse a name, as it looks none up.
	socks, err := Listen(&Dialer{LoopbackOnly: true})
	if err != nil {
		t.Fatal(err)
	}
	defer socks.Close()
	socks.Open(Terms{})
	resolver, proxy := testenv.StartDNS(t, "inside.example").Resolver(), testenv.StartProxy(t)
	get := func(upstream *url.URL, allowPrivate bool) error {
		d := &Dialer{AllowPrivate: allowPrivate, Upstream: upstream, Resolver: resolver, Timeout: time.Minute}
		response, err := (&http.Client{Transport: &http.Transport{DialContext: d.DialContext, DisableKeepAlives: true}}).Get(site)
		if err == nil {
			_ = response.Body.Close()
		}
		return err
	}
	for _, upstream := range []*url.URL{proxy.URL, {Scheme: "socks5", Host: socks.web.Addr().String()}} {
		if allowed, refused := get(upstream, true), get(upstream, false); allowed != nil || !errors.Is(refused, ErrPrivate) {
			t.Errorf("through %s: %v and %v", upstream.Scheme, allowed, refused)
		}
	}
	if proxy.Tunnels.Load() != 1 {
		t.Errorf("%d tunnels", proxy.Tunnels.Load())
	}

	closed, _ := testenv.FreePort()
	for _, upstream := range []*url.URL{
		{Scheme: "http", User: url.UserPassword("me", "hunter2"), Host: proxy.URL.Host},
		{Scheme: "socks5", User: proxy.URL.User, Host: net.JoinHostPort("127.0.0.1", fmt.Sprint(closed))},
	} {
		if err := get(upstream, true); !errors.Is(err, ErrProxyDown) || Refused(err) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("through %s: %v", upstream.Scheme, err)
		}
	}
}

func FuzzParseProxy(f *testing.F) {
	for _, password := range []string{"", "/", "#", "?", "@", "%zz", " ", "\n"} {
		f.Add("http://me:", password)
		f.Add("me:", password)
	}
	f.Fuzz(func(t *testing.T, before, after string) {
		if _, err := ParseProxy(before + "hunter2" + after + "@127.0.0.1:3128"); err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Error(err)
		}
	})
}
