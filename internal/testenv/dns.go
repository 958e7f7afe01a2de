package testenv

import (
	"context"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/net/dns/dnsmessage"
)

// DNS is a name server on loopback that knows some names as 127.0.0.1, and the zone "com".
type DNS struct {
	// Broken makes every query fail, as when a resolver has lost its upstream.
	Broken  atomic.Bool
	address string
}

// StartDNS starts a server for one test.
func StartDNS(t testing.TB, names ...string) *DNS {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	d := &DNS{address: conn.LocalAddr().String()}
	go func() {
		for packet := make([]byte, 1500); ; {
			n, from, err := conn.ReadFrom(packet)
			if err != nil {
				return
			}
			var message dnsmessage.Message
			if message.Unpack(packet[:n]) == nil && len(message.Questions) == 1 {
				d.answer(&message, names)
				reply, _ := message.Pack()
				_, _ = conn.WriteTo(reply, from)
			}
		}
	}()
	return d
}

func (d *DNS) answer(message *dnsmessage.Message, names []string) {
	question := message.Questions[0]
	name := strings.TrimSuffix(question.Name.String(), ".")
	header := dnsmessage.ResourceHeader{Name: question.Name, Class: dnsmessage.ClassINET}
	message.Response, message.RecursionAvailable, message.Additionals = true, true, nil
	switch {
	case d.Broken.Load():
		message.RCode = dnsmessage.RCodeServerFailure
	case name == "com" && question.Type == dnsmessage.TypeNS:
		message.Answers = []dnsmessage.Resource{{Header: header, Body: &dnsmessage.NSResource{NS: dnsmessage.MustNewName("ns.example.")}}}
	case !slices.Contains(names, name):
		message.RCode = dnsmessage.RCodeNameError
	case question.Type == dnsmessage.TypeA:
		message.Answers = []dnsmessage.Resource{{Header: header, Body: &dnsmessage.AResource{A: [4]byte{127, 0, 0, 1}}}}
	}
}

// Resolver returns a resolver that asks this server and no other.
func (d *DNS) Resolver() *net.Resolver {
	return &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "udp", d.address)
	}}
}
