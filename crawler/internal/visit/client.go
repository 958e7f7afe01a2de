package visit

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"horcrux/crawler/internal/robots"
	"horcrux/internal/scan"
	"horcrux/internal/site"
)

const maxPlainRedirects = 5

// dialError marks a failure to connect, as against one later in the exchange.
type dialError struct {
	address string
	error
}

// newClient returns the client for what needs no browser: robots.txt, and
// asking whether a well-known path exists.
func (v *visit) newClient() *http.Client {
	return &http.Client{
		Transport: &http.Transport{
			DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
				conn, err := v.Dialer.DialContext(ctx, network, address)
				if err != nil {
					return nil, dialError{address, err}
				}
				return conn, nil
			},
			// Chrome judges certificates, and repairs chains that Go cannot. This
			// client sends no dummy, and must not miss a site's wish to be left alone.
			TLSClientConfig:        &tls.Config{InsecureSkipVerify: true, MinVersion: tls.VersionTLS12},
			MaxResponseHeaderBytes: 256 << 10,
		},
		CheckRedirect: func(next *http.Request, via []*http.Request) error {
			if len(via) > maxPlainRedirects || via[0].URL.Path != robotsPath && v.permission(next.URL.String()) != nil {
				return http.ErrUseLastResponse
			}
			return nil
		},
	}
}

type answer struct {
	url    string
	status int
	body   []byte
}

func (v *visit) get(address string) (answer, error) {
	ctx, cancel := context.WithTimeout(v.lifetime, v.Dialer.Timeout+min(fetchLimit, v.Settings.Timeout/8))
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return answer{}, err
	}
	request.Header.Set("User-Agent", v.browser.UserAgent)
	response, err := v.client.Do(request)
	if err != nil {
		return answer{}, err
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(io.LimitReader(response.Body, robots.MaxSize))
	return answer{response.Request.URL.String(), response.StatusCode, body}, nil
}

const robotsPath = "/robots.txt"

// wishes is what asking an origin for its robots.txt told us.
type wishes struct {
	robots.Rules
	// unreachable is set if no connection could be made, so that no tab need try.
	unreachable *ending
}

func (v *visit) wishesOf(origin *url.URL) wishes {
	fetch, _ := v.origins.LoadOrStore(origin.String(), sync.OnceValue(func() wishes {
		answer, err := v.get(origin.String() + robotsPath)
		address := net.JoinHostPort(origin.Hostname(), site.Port(origin))
		if failed, ok := errors.AsType[dialError](err); ok && failed.address == address {
			return wishes{unreachable: dialEnding(failed.error, address)}
		}
		return wishes{Rules: robots.Parse(answer.status, answer.body, v.Settings.RobotsAll)}
	}))
	return fetch.(func() wishes)()
}

// permission returns why a page must not or cannot be opened, or nil.
func (v *visit) permission(address string) *ending {
	origin, err := site.Origin(address)
	if err != nil || !isWeb(address) {
		return nil
	}
	wishes := v.wishesOf(origin)
	if wishes.unreachable != nil {
		return wishes.unreachable
	}
	_, rest, _ := strings.Cut(address, "://")
	_, path, _ := strings.Cut(rest, "/")
	if path, _, _ = strings.Cut(path, "#"); !wishes.Allow("/" + path) {
		return end(scan.Robots, address)
	}
	return nil
}
