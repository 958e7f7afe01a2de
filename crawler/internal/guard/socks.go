package guard

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"strconv"
	"time"
)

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
