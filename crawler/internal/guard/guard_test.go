package guard

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/proxy"

	"horcrux/internal/testenv"
)

func TestPublic(t *testing.T) {
	for want, addresses := range map[bool]string{
		true: "1.1.1.1 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 223.255.255.255 " +
			"2606:4700::1 ::ffff:8.8.8.8 64:ff9b::808:808 2002:808:808::",
		false: "0.0.0.0 10.0.0.1 100.64.0.1 127.0.0.1 127.255.0.9 169.254.169.254 168.63.129.16 172.16.0.1 172.31.255.255 192.168.1.1 " +
			"198.18.0.1 224.0.0.1 255.255.255.255 :: ::1 fe80::1%eth0 fc00::1 fd00:ec2::254 ff02::1 2001:db8::1 2001::1 " +
			"::ffff:127.0.0.1 ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::a00:1 64:ff9b:1::1 2002:7f00:1::",
	} {
		for address := range strings.FieldsSeq(addresses) {
			if got := Public(netip.MustParseAddr(address)); got != want {
				t.Errorf("Public(%s) = %v", address, got)
			}
		}
	}
}

func TestCheck(t *testing.T) {
	public, private, loopback := netip.MustParseAddr("1.1.1.1"), netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("127.0.0.1")
	for _, c := range []struct {
		dialer Dialer
		want   [3]error
	}{
		{Dialer{}, [3]error{nil, ErrPrivate, ErrPrivate}},
		{Dialer{AllowPrivate: true}, [3]error{}},
		{Dialer{AllowPrivate: true, LoopbackOnly: true}, [3]error{ErrNotLoopback, ErrNotLoopback, nil}},
	} {
		if got := [3]error{c.dialer.Check(public), c.dialer.Check(private), c.dialer.Check(loopback)}; got != c.want {
			t.Errorf("%+v: got %v", c.dialer, got)
		}
	}
}

func TestExcluded(t *testing.T) {
	d := Dialer{Exclude: map[string]bool{"example.com": true, "other.example:8443": true}}
	for address, want := range map[string]bool{
		"example.com:443": true, "A.B.Example.COM.:80": true, "notexample.com:443": false, "example.com.au:443": false,
		"other.example:8443": true, "other.example:443": false,
	} {
		if host, port, _ := net.SplitHostPort(address); d.Exclude.Covers(host, port) != want {
			t.Errorf("%s: want %v", address, want)
		}
	}
}

func TestExcludedAddressesAreRefusedUnderAnyName(t *testing.T) {
	port, accepted := greeter(t, "")
	for _, entry := range []string{"127.0.0.0/30", "127.0.0.1"} {
		d := Dialer{AllowPrivate: true, Exclude: map[string]bool{entry: true}, Resolver: testenv.StartDNS(t, "inside.example").Resolver()}
		for _, host := range []string{"127.0.0.1", "::ffff:127.0.0.1", "a.localhost", "inside.example"} {
			if _, err := d.DialContext(t.Context(), "tcp", net.JoinHostPort(host, port)); !errors.Is(err, ErrExcluded) || accepted.Load() > 0 {
				t.Errorf("%s with %s excluded: %v", host, entry, err)
			}
		}
		if err := d.Check(netip.MustParseAddr("127.0.0.4")); err != nil {
			t.Errorf("an address outside %s: %v", entry, err)
		}
	}
}

// greeter is a loopback listener that sends a text to each connection.
func greeter(t *testing.T, text string) (port string, accepted *atomic.Int64) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	accepted = new(atomic.Int64)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			accepted.Add(1)
			_, _ = io.WriteString(conn, text)
			_ = conn.Close()
		}
	}()
	_, port, _ = net.SplitHostPort(listener.Addr().String())
	return port, accepted
}

func through(t *testing.T, p *Proxy, address string) (string, error) {
	client, err := proxy.SOCKS5("tcp", strings.TrimPrefix(p.URL(), "socks5://"), nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	conn, err := client.Dial("tcp", address)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	text, err := io.ReadAll(conn)
	return string(text), err
}

func TestProxyRefusesWhatANameResolvesTo(t *testing.T) {
	port, accepted := greeter(t, "hello")
	dns := testenv.StartDNS(t, "innocent.example")
	for _, allow := range []bool{false, true} {
		p, err := Listen(&Dialer{AllowPrivate: allow, Timeout: time.Minute, Resolver: dns.Resolver()})
		if err != nil {
			t.Fatal(err)
		}
		passage := p.Open(Terms{})
		for _, host := range []string{"innocent.example", "127.0.0.1", "::ffff:127.0.0.1", "app.localhost"} {
			text, err := through(t, p, net.JoinHostPort(host, port))
			if allow && text != "hello" || !allow && (err == nil || accepted.Load() > 0) {
				t.Errorf("%s with AllowPrivate %v: %q, %v", host, allow, text, err)
			}
		}
		if failure := passage.Failure("innocent.example:" + port); errors.Is(failure, ErrPrivate) == allow {
			t.Errorf("with AllowPrivate %v the failure is %v", allow, failure)
		}
		p.Close()
		if _, err := through(t, p, "127.0.0.1:"+port); err == nil {
			t.Error("a closed proxy still connects")
		}
	}
}

func TestProxyStopsAtItsBudget(t *testing.T) {
	port, _ := greeter(t, strings.Repeat("x", 600))
	var overrun atomic.Bool
	p, err := Listen(&Dialer{LoopbackOnly: true, Timeout: time.Minute})
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	for range 2 { // each passage has a budget of its own
		if _, err := through(t, p, "127.0.0.1:"+port); err == nil {
			t.Error("connected with no passage open")
		}
		overrun.Store(false)
		passage := p.Open(Terms{MaxBytes: 1000, Overrun: func() { overrun.Store(true) }})
		for _, wantWhole := range []bool{true, false} {
			if text, _ := through(t, p, "127.0.0.1:"+port); (len(text) == 600) != wantWhole || overrun.Load() == wantWhole {
				t.Errorf("got %d bytes, overrun %v", len(text), overrun.Load())
			}
		}
		passage.Close()
	}
}

func FuzzHandshake(f *testing.F) {
	f.Add([]byte("\x05\x01\x00\x05\x01\x00\x03\x09a.example\x01\xbb"))
	f.Add([]byte("\x05\x01\x00\x05\x01\x00\x01\x7f\x00\x00\x01\x00\x50"))
	f.Add([]byte("GET / HTTP/1.1\r\n"))
	f.Fuzz(func(t *testing.T, sent []byte) {
		address, err := handshake(struct {
			io.Reader
			io.Writer
		}{bytes.NewReader(sent), io.Discard})
		if err == nil && (sent[0] != socksVersion || strings.HasPrefix(address, ":")) {
			t.Errorf("accepted %q as %q", sent, address)
		}
	})
}
