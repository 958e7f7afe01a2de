package guard

import (
	"context"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// Terms say what a passage lets through.
type Terms struct {
	// Once MaxBytes have passed, in both directions together, Overrun is called and no more pass. Zero sets no limit.
	MaxBytes int64
	Overrun  func()
	// Screen, if not nil, lets something go, or ends its connection. It may hold it until ctx ends.
	Screen func(ctx context.Context, out Outbound) bool
}

// Outbound is a new connection, or some bytes on one, on their way to a server.
type Outbound struct {
	// Address is "host:port". For a new connection, its name has not been looked up yet.
	Address   string
	WebSocket bool
	// Size is zero for a new connection.
	Size int
}

// Passage is one visit's use of a proxy. Closing it ends all its connections at once.
type Passage struct {
	terms    Terms
	dialer   *Dialer
	open     context.Context
	close    context.CancelFunc
	spent    atomic.Int64
	failures sync.Map // "host:port" to the error of the last dial
}

// Failure returns why the last connection to "host:port" failed, which SOCKS cannot tell Chrome.
func (p *Passage) Failure(address string) error {
	failure, _ := p.failures.Load(address)
	err, _ := failure.(error)
	return err
}

// Close leaves the proxy passing nothing.
func (p *Passage) Close() { p.close() }

func (p *Passage) serve(browser net.Conn, webSocket bool) {
	defer browser.Close()
	defer context.AfterFunc(p.open, func() { _ = browser.Close() })()
	_ = browser.SetReadDeadline(time.Now().Add(handshakeTimeout))
	address, err := handshake(browser)
	if err != nil || !p.passes(Outbound{address, webSocket, 0}) {
		return
	}
	_ = browser.SetReadDeadline(time.Time{})
	server, err := p.dialer.DialContext(p.open, "tcp", address)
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
			return p.spend(size) && p.passes(Outbound{address, webSocket, size})
		}}, browser)
		_ = server.Close()
	}()
	_, _ = io.Copy(checked{browser, p.spend}, server)
}

func (p *Passage) passes(out Outbound) bool {
	screened := p.terms.Screen == nil || p.terms.Screen(p.open, out)
	return screened && p.open.Err() == nil
}

func (p *Passage) spend(size int) (affordable bool) {
	if p.terms.MaxBytes > 0 && p.spent.Add(int64(size)) > p.terms.MaxBytes {
		p.terms.Overrun()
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
