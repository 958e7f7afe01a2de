package visit

import (
	"errors"
	"net"
	"net/url"

	"horcrux/internal/site"
)

// errUsedRoom ends a visit that has pressed no key, so that it begins anew in a room that has no past.
var errUsedRoom = errors.New("an earlier visit in this browser context has been there")

// past holds the sites that have had a tab's page or a part in a login. A room keeps later visits away from them for
// two reasons. Chrome cannot clear its TLS sessions, but keeps them under the site of the tab's page. And late
// traffic to such a site could be an old page's, with its password.
type past map[string]bool

func (p past) add(url string) { p[chromeSite(hostAndPort(url))] = true }

func (p past) has(address string) bool { return p[chromeSite(address)] }

// chromeSite returns the site of "host:port". Unlike site.Key, Chrome never counts the port.
func chromeSite(address string) string {
	host, _, _ := net.SplitHostPort(address)
	return site.Key(&url.URL{Host: net.JoinHostPort(host, "0")})
}

// mayContact rules on traffic while the window is not sealed. It needs the lock.
func (w *window) mayContact(address string) bool {
	switch {
	case w.closed:
		return false
	case !w.room.past.has(address):
		return true
	case w.bound: // Chrome now pauses the visit's requests, which tells them from an old page's
		return w.isUnderWayTo(address)
	}
	w.abort(interruption{errUsedRoom})
	return false
}
