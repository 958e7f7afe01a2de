// Package serve runs a keystore that vaults reach over TLS. It sees only
// shares, and gives each paired vault a folder of its own.
package serve

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"

	"horcrux/manager/internal/private"
)

const (
	maxConnections = 512
	// transferTime lets the largest table through a line of one megabit a second.
	transferTime = 10 * time.Minute
)

// Config describes a server.
type Config struct {
	// Dir is the folder for the shares, the hashed tokens and the self-made certificate. It is required.
	Dir string
	// CertFile and KeyFile name the user's own certificate, and are read again when it is renewed.
	// If both are empty, the server makes a certificate, which vaults pin when they pair.
	CertFile, KeyFile string
	// Log is told of pairings, failed logins and storage errors, never of a secret. Nil discards.
	Log *slog.Logger
}

// Server is a keystore that is ready to serve.
type Server struct{ http *http.Server }

// New prepares the server's folder and certificate.
func New(config Config) (*Server, error) {
	if config.Dir == "" {
		return nil, errors.New("a server needs a folder")
	}
	if config.Log == nil {
		config.Log = slog.New(slog.DiscardHandler)
	}
	if err := private.MakeDir(config.Dir); err != nil {
		return nil, err
	}
	certificate, err := openCertificate(config)
	if err != nil {
		return nil, err
	}
	return &Server{&http.Server{
		Handler:           newHandler(config, time.Now),
		TLSConfig:         &tls.Config{MinVersion: tls.VersionTLS13, GetCertificate: certificate.current},
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: transferTime, WriteTimeout: transferTime, IdleTimeout: 2 * time.Minute,
		MaxHeaderBytes: 8 << 10,
		ErrorLog:       slog.NewLogLogger(config.Log.Handler(), slog.LevelDebug), // mostly port scanners
	}}, nil
}

// Serve answers on listener until ctx ends, and then lets requests under way finish. It may be called once.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	failed := make(chan error, 1)
	go func() { failed <- s.http.ServeTLS(netutil.LimitListener(listener, maxConnections), "", "") }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	if s.http.Shutdown(grace) != nil {
		return s.http.Close()
	}
	return nil
}
