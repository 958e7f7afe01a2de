package guard

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// Proxy is a SOCKS5 server on loopback through which one visit's browser
// context reaches the network. Closing it cuts the context off at once.
type Proxy struct {
	dialer *Dialer
	// WebSockets have a listener of their own, since nothing else tells them apart under TLS.
	web, sockets net.Listener
	stop         context.CancelFunc
	budget       atomic.Int64
	overrun      func()
	screen       atomic.Pointer[Screen]
	failures     sync.Map // "host:port" to the error of the last dial
}

// Outbound is a new connection, or some bytes on one, on their way to a server.
type Outbound struct {
	// Address is "host:port". For a new connection, its name has not been looked up yet.
	Address   string
	WebSocket bool
	// Size is zero for a new connection.
	Size int
}

// A Screen lets something go, or ends its connection. It may hold it until ctx ends.
type Screen func(ctx context.Context, out Outbound) bool

// Listen starts a proxy. Once maxBytes have passed, in both directions together, it calls overrun and passes on no more.
func Listen(dialer *Dialer, maxBytes int64, overrun func()) (*Proxy, error) {
	ctx, stop := context.WithCancel(context.Background())
	p := &Proxy{dialer: dialer, stop: stop, overrun: sync.OnceFunc(overrun)}
	p.budget.Store(maxBytes)
	var err error
	if p.web, err = p.listen(ctx, false); err != nil {
		stop()
		return nil, err
	}
	if p.sockets, err = p.listen(ctx, true); err != nil {
		stop()
		return nil, errors.Join(err, p.web.Close())
	}
	return p, nil
}

func (p *Proxy) listen(ctx context.Context, forSockets bool) (net.Listener, error) {
	listener, err := p.dialer.listen()
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			browser, err := listener.Accept()
			if err != nil {
				return
			}
			go p.serve(ctx, browser, forSockets)
		}
	}()
	return listener, nil
}

// URL is the proxy for all but WebSockets. With SOCKS5, Chrome leaves DNS to the proxy.
func (p *Proxy) URL() string { return "socks5://" + p.web.Addr().String() }

// Rules is the proxy as Chrome takes it. Chrome sends a WebSocket by the rule for "socks" if there is one.
func (p *Proxy) Rules() string {
	return "http=" + p.URL() + ";https=" + p.URL() + ";socks=socks5://" + p.sockets.Addr().String()
}

// Seal has screen rule on all that the browser sends from now on.
func (p *Proxy) Seal(screen Screen) { p.screen.Store(&screen) }

func (p *Proxy) passes(ctx context.Context, out Outbound) bool {
	screen := p.screen.Load()
	return screen == nil || (*screen)(ctx, out)
}

// Failure returns why the last connection to "host:port" failed, which SOCKS cannot tell Chrome.
func (p *Proxy) Failure(address string) error {
	failure, _ := p.failures.Load(address)
	err, _ := failure.(error)
	return err
}

// Close stops the proxy and ends its connections.
func (p *Proxy) Close() {
	_ = p.web.Close()
	_ = p.sockets.Close()
	p.stop()
}

const (
	socksVersion   = 5
	commandConnect = 1
	addressIPv4    = 1
	addressName    = 3
	addressIPv6    = 4
	replySucceeded = 0
	replyFailed    = 1

	handshakeTimeout = 30 * time.Second
)

func reply(code byte) []byte { return []byte{socksVersion, code, 0, addressIPv4, 0, 0, 0, 0, 0, 0} }

func (p *Proxy) serve(ctx context.Context, browser net.Conn, webSocket bool) {
	defer browser.Close()
	defer context.AfterFunc(ctx, func() { _ = browser.Close() })()
	_ = browser.SetReadDeadline(time.Now().Add(handshakeTimeout))
	address, err := handshake(browser)
	if err != nil || !p.passes(ctx, Outbound{address, webSocket, 0}) {
		return
	}
	_ = browser.SetReadDeadline(time.Time{})
	server, err := p.dialer.DialContext(ctx, "tcp", address)
	if err != nil {
		p.failures.Store(address, err)
		_, _ = browser.Write(reply(replyFailed))
		return
	}
	defer server.Close()
	p.failures.Delete(address)
	if _, err := browser.Write(reply(replySucceeded)); err != nil {
		return
	}
	go func() {
		_, _ = io.Copy(checked{server, func(size int) bool {
			return p.spend(size) && p.passes(ctx, Outbound{address, webSocket, size})
		}}, browser)
		_ = server.Close()
	}()
	_, _ = io.Copy(checked{browser, p.spend}, server)
}

func (p *Proxy) spend(size int) (affordable bool) {
	if p.budget.Add(-int64(size)) < 0 {
		p.overrun()
		return false
	}
	return true
}

// checked writes only what allow agrees to.
type checked struct {
	to    io.Writer
	allow func(size int) bool
}

func (c checked) Write(data []byte) (int, error) {
	if !c.allow(len(data)) {
		return 0, net.ErrClosed
	}
	return c.to.Write(data)
}

// handshake answers a client's greeting and returns the "host:port" that it asks for (RFC 1928).
func handshake(client io.ReadWriter) (address string, err error) {
	read := func(n int) []byte {
		data := make([]byte, n)
		if err == nil {
			_, err = io.ReadFull(client, data)
		}
		return data
	}
	greeting := read(2)
	if read(int(greeting[1])); err != nil || greeting[0] != socksVersion {
		return "", errors.Join(err, errors.New("not a SOCKS5 greeting"))
	}
	_, err = client.Write([]byte{socksVersion, 0}) // no authentication
	request := read(4)
	var host string
	switch request[3] {
	case addressIPv4:
		host = netip.AddrFrom4([4]byte(read(4))).String()
	case addressIPv6:
		host = netip.AddrFrom16([16]byte(read(16))).String()
	case addressName:
		host = string(read(int(read(1)[0])))
	}
	port := binary.BigEndian.Uint16(read(2))
	if err != nil || host == "" || request[1] != commandConnect {
		return "", errors.Join(err, errors.New("not a SOCKS5 connect request"))
	}
	return net.JoinHostPort(host, strconv.Itoa(int(port))), nil
}
