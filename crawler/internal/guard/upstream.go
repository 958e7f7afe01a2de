package guard

import (
	"bufio"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"syscall"
	"time"

	"golang.org/x/net/proxy"
)

// ErrProxyDown means that the operator's proxy is not there, or does not let us in. It says nothing about a site.
var ErrProxyDown = errors.New("the proxy is down")

var errProxyLogin = fmt.Errorf("%w: it refuses the user and password, or wants them", ErrProxyDown)

// defaultPorts holds the kinds of proxy. Names are looked up here, so socks5h is socks5.
var defaultPorts = map[string]string{"http": "80", "https": "443", "socks5": "1080", "socks5h": "1080"}

// ParseProxy reads the URL of a Dialer's Upstream. Its errors quote no part of that, as any may be a password.
func ParseProxy(address string) (*url.URL, error) {
	if scheme, _, _ := strings.Cut(address, "://"); defaultPorts[strings.ToLower(scheme)] == "" {
		return nil, errors.New("the proxy's URL must begin with http://, https:// or socks5://")
	}
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || strings.Trim(u.Path+u.RawQuery+u.Fragment, "/") != "" {
		return nil, errors.New("the proxy's URL must end with its host and port; percent-encode special characters in a password")
	}
	return u, nil
}

// dialUpstream gives the proxy only addresses that have been checked, and never a name to look up for itself.
func (d *Dialer) dialUpstream(ctx context.Context, host, port string) (net.Conn, error) {
	if d.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, d.Timeout)
		defer cancel()
	}
	addrs, err := d.Resolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, err
	}
	var first error
	for i, addr := range addrs {
		conn, err := d.tunnel(ctx, addr.Unmap(), port, len(addrs)-i)
		if err == nil || errors.Is(err, ErrProxyDown) {
			return conn, err
		}
		if first == nil {
			first = err
		}
	}
	return nil, first
}

// tunnel takes its share of the time that is left, so that one silent address does not hide the others.
func (d *Dialer) tunnel(ctx context.Context, addr netip.Addr, port string, addressesLeft int) (net.Conn, error) {
	if err := d.Check(addr); err != nil {
		return nil, err
	}
	conn, err := d.ReachProxy(ctx)
	if err != nil {
		return nil, err
	}
	if deadline, ok := ctx.Deadline(); ok {
		_ = conn.SetDeadline(time.Now().Add(time.Until(deadline) / time.Duration(min(addressesLeft, 2))))
	}
	defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })()
	connect := connectHTTP
	if strings.HasPrefix(d.Upstream.Scheme, "socks") {
		connect = connectSOCKS
	}
	if err := connect(conn, d.Upstream.User, net.JoinHostPort(addr.String(), port)); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, conn.SetDeadline(time.Time{})
}

// ReachProxy connects to the Upstream. The operator has named it, so it may be private.
func (d *Dialer) ReachProxy(ctx context.Context) (net.Conn, error) {
	address := d.Upstream.Host
	if d.Upstream.Port() == "" {
		address = net.JoinHostPort(d.Upstream.Hostname(), defaultPorts[d.Upstream.Scheme])
	}
	direct := &net.Dialer{Timeout: d.Timeout, Resolver: d.Resolver}
	direct.Control = (&Dialer{AllowPrivate: true, LoopbackOnly: d.LoopbackOnly}).control
	dial := direct.DialContext
	if d.Upstream.Scheme == "https" {
		dial = (&tls.Dialer{NetDialer: direct}).DialContext
	}
	conn, err := dial(ctx, "tcp", address)
	if err != nil {
		// Only the text is kept, so that the proxy's refusal is not taken for a site's.
		return nil, fmt.Errorf("%w: %s", ErrProxyDown, err.Error())
	}
	return conn, nil
}

func connectHTTP(conn net.Conn, user *url.Userinfo, address string) error {
	request := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: address}, Host: address, Header: http.Header{}}
	if user != nil {
		password, _ := user.Password()
		request.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(user.Username()+":"+password)))
	}
	if err := request.Write(conn); err != nil {
		return err
	}
	// On the web the client speaks first, so nothing follows the answer that the buffer could swallow.
	answer, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, http.DefaultMaxHeaderBytes)), request) //nolint:bodyclose // the body is the tunnel
	_, isNetwork := errors.AsType[net.Error](err)
	switch {
	case isNetwork:
		return err
	case err != nil:
		return errors.New("the proxy gave no HTTP answer")
	case answer.StatusCode == http.StatusProxyAuthRequired, answer.StatusCode == http.StatusUnauthorized: // tinyproxy sends the latter
		return errProxyLogin
	case answer.StatusCode/100 != 2:
		return fmt.Errorf("the proxy answered %d for %s", answer.StatusCode, address)
	}
	return nil
}

func connectSOCKS(conn net.Conn, user *url.Userinfo, address string) error {
	client, err := proxy.FromURL(&url.URL{Scheme: "socks5", User: user, Host: "proxy"}, opened{conn})
	if err == nil {
		_, err = client.Dial("tcp", address)
	}
	// The library gives the proxy's reply only as text.
	switch text := fmt.Sprint(err); {
	case strings.Contains(text, "authentication"):
		return errProxyLogin
	case strings.HasSuffix(text, "unknown error connection refused"):
		return syscall.ECONNREFUSED
	}
	return err
}

// opened gives the SOCKS client a connection that is already made.
type opened struct{ net.Conn }

func (o opened) Dial(_, _ string) (net.Conn, error) { return o.Conn, nil }
