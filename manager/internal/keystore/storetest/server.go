package storetest

import (
	"context"
	"net"
	"testing"

	"horcrux/manager/serve"
)

// Serve runs a keystore server on loopback until the test ends, and returns its URL.
func Serve(t testing.TB, config serve.Config) string {
	t.Helper()
	server, err := serve.New(config)
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- server.Serve(ctx, listener) }()
	t.Cleanup(func() {
		stop()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return "https://" + listener.Addr().String()
}
