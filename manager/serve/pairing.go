package serve

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/folder"
	"horcrux/manager/internal/keystore/hosted"
	"horcrux/manager/internal/private"
)

// PairingLifetime is how long a pairing code waits to be used.
const PairingLifetime = time.Hour

// A secret is recorded as a file named by its hash. Both kinds are random, so a fast hash will do.
const (
	pairingsDir = "pairings"
	tokensDir   = "tokens"
	vaultsDir   = "vaults"
)

// NewPairingCode returns a code with which one vault can pair with the server whose folder is dir.
func NewPairingCode(dir string) (string, error) {
	pin, err := os.ReadFile(filepath.Join(dir, pinFile))
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("no server has run in %s yet", dir)
	}
	if err != nil {
		return "", err
	}
	secret := make([]byte, hosted.PairingSecretBytes)
	rand.Read(secret)
	return hosted.PairingCode(secret, strings.TrimSpace(string(pin))), record(dir, pairingsDir, hashOf(secret))
}

func hashOf(secret []byte) string {
	sum := sha256.Sum256(secret)
	return hex.EncodeToString(sum[:])
}

func record(dir, kind, hash string) error {
	if err := private.MakeDir(filepath.Join(dir, kind)); err != nil {
		return err
	}
	return private.WriteFile(filepath.Join(dir, kind, hash), nil)
}

// spendPairing succeeds once for a code, because only one caller can remove its file.
func (h *handler) spendPairing(_ *http.Request, secret []byte) bool {
	path := filepath.Join(h.Dir, pairingsDir, hashOf(secret))
	info, err := os.Stat(path)
	return err == nil && os.Remove(path) == nil && private.SyncDir(filepath.Dir(path)) == nil && h.now().Sub(info.ModTime()) < PairingLifetime
}

func (h *handler) pair(_ context.Context, _ string, request hosted.Message) (none hosted.Message, _ error) {
	if len(request.TokenHash) != sha256.Size {
		return none, keystore.ErrMalformed
	}
	hash := hex.EncodeToString(request.TokenHash)
	if err := private.MakeDir(string(h.storeOf(hash))); err != nil {
		return none, err
	}
	h.Log.Info("paired a vault", "folder", h.storeOf(hash))
	h.tokens.Lock()
	defer h.tokens.Unlock()
	if _, err := os.Stat(h.tokenPath(hash)); err == nil { // pairing anew would empty its list of keys
		return none, keystore.ErrMalformed
	}
	return none, record(h.Dir, tokensDir, hash)
}

func (h *handler) storeOf(tokenHash string) folder.Store {
	return folder.Store(filepath.Join(h.Dir, vaultsDir, tokenHash))
}
