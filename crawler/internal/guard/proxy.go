package guard

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
)

// Proxy is a SOCKS5 server on loopback through which one browser context reaches
// the network. It passes nothing but through a passage that is open.
type Proxy struct {
	dialer *Dialer
	// WebSockets have a listener of their own, since nothing else tells them apart under TLS.
	web, sockets net.Listener
	passage      atomic.Pointer[Passage]
}

// Listen starts a proxy.
func Listen(dialer *Dialer) (p *Proxy, err error) {
	p = &Proxy{dialer: dialer}
	p.Open(Terms{}).Close()
	if p.web, err = p.listen(false); err != nil {
		return nil, err
	}
	if p.sockets, err = p.listen(true); err != nil {
		return nil, errors.Join(err, p.web.Close())
	}
	return p, nil
}

func (p *Proxy) listen(forSockets bool) (net.Listener, error) {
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
			go p.passage.Load().serve(browser, forSockets)
		}
	}()
	return listener, nil
}

// Open passes new connections on these terms. The last passage must have been closed.
func (p *Proxy) Open(terms Terms) *Passage {
	passage := &Passage{terms: terms, dialer: p.dialer}
	passage.open, passage.close = context.WithCancel(context.Background())
	p.passage.Store(passage)
	return passage
}

// URL is the proxy for all but WebSockets. With SOCKS5, Chrome leaves DNS to the proxy.
func (p *Proxy) URL() string { return "socks5://" + p.web.Addr().String() }

// Rules is the proxy as Chrome takes it. Chrome sends a WebSocket by the rule for "socks" if there is one.
func (p *Proxy) Rules() string {
	return "http=" + p.URL() + ";https=" + p.URL() + ";socks=socks5://" + p.sockets.Addr().String()
}

// Close stops the proxy and ends its connections.
func (p *Proxy) Close() {
	_ = p.web.Close()
	_ = p.sockets.Close()
	p.passage.Load().Close()
}
