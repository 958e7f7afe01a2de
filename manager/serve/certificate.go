package serve

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"horcrux/manager/internal/keystore/hosted"
	"horcrux/manager/internal/private"
)

const (
	ownCertificateFile = "tls.pem"
	pinFile            = "pin"
)

// certificate is the server's certificate, read again when its file changes.
type certificate struct {
	Config
	mutex    sync.Mutex
	loaded   *tls.Certificate
	modified time.Time
}

func openCertificate(config Config) (*certificate, error) {
	unlock, err := private.Lock(context.Background(), filepath.Join(config.Dir, "lock"))
	if err != nil {
		return nil, err
	}
	defer unlock()
	if (config.CertFile == "") != (config.KeyFile == "") {
		return nil, errors.New("a certificate and its key go together")
	}
	if config.CertFile == "" {
		config.CertFile = filepath.Join(config.Dir, ownCertificateFile)
		config.KeyFile = config.CertFile
		if _, err := os.Stat(config.CertFile); errors.Is(err, fs.ErrNotExist) {
			if err := makeCertificate(config.CertFile); err != nil {
				return nil, err
			}
		}
	}
	c := &certificate{Config: config}
	return c, c.reload()
}

func (c *certificate) current(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	// A renewal writes two files, and the earlier pair serves until both are there.
	if err := c.reload(); err != nil {
		c.Log.Warn("keeping the earlier certificate", "error", err)
	}
	return c.loaded, nil
}

func (c *certificate) reload() error {
	info, err := os.Stat(c.CertFile)
	if err != nil || info.ModTime().Equal(c.modified) {
		return err
	}
	pair, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
	if err != nil {
		return fmt.Errorf("certificate: %w", err)
	}
	c.loaded, c.modified = &pair, info.ModTime()
	return private.WriteFile(filepath.Join(c.Dir, pinFile), []byte(pinOf(pair)+"\n"))
}

// pinOf does not pin a certificate from a public authority, whose key may change at each renewal.
func pinOf(pair tls.Certificate) string {
	chain := x509.NewCertPool()
	for _, encoded := range pair.Certificate[1:] {
		if intermediate, err := x509.ParseCertificate(encoded); err == nil {
			chain.AddCert(intermediate)
		}
	}
	if _, err := pair.Leaf.Verify(x509.VerifyOptions{Intermediates: chain}); err == nil {
		return hosted.PublicPin
	}
	return hosted.Pin(pair.Leaf)
}

func makeCertificate(path string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Horcrux keystore"}, NotBefore: time.Now(), NotAfter: time.Now().AddDate(100, 0, 0),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	encodedKey, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	return private.WriteFile(path, slices.Concat(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encodedKey})))
}
