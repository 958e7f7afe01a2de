package guard

import (
	"errors"
	"net"
	"time"
)

const acceptPause = 100 * time.Millisecond

// listen opens a port on loopback. Its Accept fails only once it is closed: it reports any other
// failure, such as a lack of descriptors, and tries again, so that the browser is of use when that has passed.
func (d *Dialer) listen() (net.Listener, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		d.fail("", err)
		return nil, err
	}
	return patientListener{listener, d}, nil
}

type patientListener struct {
	net.Listener
	dialer *Dialer
}

func (l patientListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err == nil || errors.Is(err, net.ErrClosed) {
			return conn, err
		}
		l.dialer.fail("", err)
		time.Sleep(acceptPause)
	}
}
