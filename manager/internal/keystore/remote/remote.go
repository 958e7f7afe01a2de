// Package remote holds what the keystores across a network share.
package remote

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	// Parallel bounds the requests of one call. It lets a lookup's rows go out together even one to a request.
	Parallel = 32
	// MaxResponseBytes bounds what a keystore can make the client read at once.
	MaxResponseBytes = 16 << 20
	// MaxAreas bounds a listing, which a hostile keystore could make endless.
	MaxAreas = 10_000
)

// ErrEndless means that a listing went past its bound.
var ErrEndless = errors.New("its listing does not end")

// CloudClient is shared, so that a re-sharing, which opens each keystore several times, connects to it once.
var CloudClient = sync.OnceValue(func() *http.Client { return NewClient(nil) })

// NewClient returns a client that follows no redirect, since one would carry credentials elsewhere. It uses HTTPS_PROXY.
func NewClient(tlsConfig *tls.Config) *http.Client {
	return &http.Client{
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: boundedTransport{&http.Transport{
			Proxy: http.ProxyFromEnvironment, TLSClientConfig: tlsConfig,
			MaxIdleConnsPerHost: Parallel, IdleConnTimeout: 5 * time.Minute,
			ForceAttemptHTTP2: true, HTTP2: &http.HTTP2Config{SendPingTimeout: 20 * time.Second, PingTimeout: 5 * time.Second},
			MaxResponseHeaderBytes: 64 << 10,
		}},
	}
}

type boundedTransport struct{ *http.Transport }

func (t boundedTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := t.Transport.RoundTrip(request)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, MaxResponseBytes)
	}
	return response, err
}

// Cause returns a network error without the URL around it, which may hold a signature.
func Cause(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	}
	return err
}

// Batches runs do on runs of at most size items, several at once, and joins the results in order.
func Batches[In, Out any](ctx context.Context, items []In, size int, do func(context.Context, []In) ([]Out, error)) ([]Out, error) {
	batches := slices.Collect(slices.Chunk(items, size))
	results := make([][]Out, len(batches))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(Parallel)
	for i, batch := range batches {
		group.Go(func() (err error) {
			if err = ctx.Err(); err == nil {
				results[i], err = do(ctx, batch)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return slices.Concat(results...), nil
}

// Table is the place of a keystore in a cloud: SCHEME://OWNER/NAME, and perhaps ?endpoint=URL.
type Table struct{ Scheme, Owner, Name, Endpoint string }

// ParseTable reads a cloud keystore's URL. Its errors do not quote it.
func ParseTable(u *url.URL) (Table, error) {
	query, err := url.ParseQuery(u.RawQuery)
	t := Table{u.Scheme, strings.ToLower(u.Host), strings.Trim(u.Path, "/"), strings.TrimRight(query.Get("endpoint"), "/")}
	if query.Del("endpoint"); err != nil || len(query) > 0 {
		return t, errors.New("the only setting that its URL takes is ?endpoint=URL")
	}
	return t, t.CheckEndpoint()
}

// CheckEndpoint fails unless requests to the endpoint, if any, are safe from the network.
func (t Table) CheckEndpoint() error {
	if t.Endpoint == "" {
		return nil
	}
	u, err := url.Parse(t.Endpoint)
	if err != nil || u.Host == "" || u.User != nil || strings.ContainsAny(t.Endpoint, "?#&+%; ") {
		return errors.New("the endpoint must be a plain URL, such as https://host:port")
	}
	address, _ := netip.ParseAddr(u.Hostname())
	if u.Scheme != "https" && (u.Scheme != "http" || !address.IsLoopback() && u.Hostname() != "localhost") {
		return errors.New("the endpoint must use https, unless it is on this machine")
	}
	return nil
}

func (t Table) String() string {
	text := t.Scheme + "://" + t.Owner + "/" + t.Name
	if t.Endpoint != "" {
		text += "?endpoint=" + t.Endpoint
	}
	return text
}

// Refused reports whether err shows that nothing listens there, so that trying again at once is of no use.
func Refused(err error) bool {
	failure, ok := errors.AsType[*net.OpError](err)
	return ok && (failure.Op == "dial" || failure.Op == "proxyconnect")
}
