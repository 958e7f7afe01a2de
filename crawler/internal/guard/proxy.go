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
	dialer   *Dialer
	listener net.Listener
	stop     context.CancelFunc
	budget   atomic.Int64
	overrun  func()
	failures sync.Map // "host:port" to the error of the last dial
}

// Listen starts a proxy. Once it has received maxBytes it calls overrun, and passes on no more.
func Listen(dialer *Dialer, maxBytes int64, overrun func()) (*Proxy, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	p := &Proxy{dialer: dialer, listener: listener, stop: stop, overrun: sync.OnceFunc(overrun)}
	p.budget.Store(maxBytes)
	go func() {
		for {
			browser, err := listener.Accept()
			if err != nil {
				return
			}
			go p.serve(ctx, browser)
		}
	}()
	return p, nil
}

// URL is the proxy as Chrome takes it. With SOCKS5, Chrome leaves DNS to the proxy.
func (p *Proxy) URL() string { return "socks5://" + p.listener.Addr().String() }

// Failure returns why the last connection to "host:port" failed, which SOCKS cannot tell Chrome.
func (p *Proxy) Failure(address string) error {
	failure, _ := p.failures.Load(address)
	err, _ := failure.(error)
	return err
}

// Close stops the proxy and ends its connections.
func (p *Proxy) Close() {
	_ = p.listener.Close()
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

func (p *Proxy) serve(ctx context.Context, browser net.Conn) {
	defer browser.Close()
	defer context.AfterFunc(ctx, func() { _ = browser.Close() })()
	_ = browser.SetReadDeadline(time.Now().Add(handshakeTimeout))
	address, err := handshake(browser)
	if err != nil {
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
		_, _ = io.Copy(server, browser)
		_ = server.Close()
	}()
	if _, err := io.Copy(metered{browser, &p.budget}, server); errors.Is(err, errOverrun) {
		p.overrun()
	}
}

var errOverrun = errors.New("the visit has received too much")

type metered struct {
	to     io.Writer
	budget *atomic.Int64
}

func (m metered) Write(data []byte) (int, error) {
	if m.budget.Add(-int64(len(data))) < 0 {
		return 0, errOverrun
	}
	return m.to.Write(data)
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
