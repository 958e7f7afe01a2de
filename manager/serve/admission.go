package serve

import (
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/hosted"
	"horcrux/manager/internal/private"
)

// A token's file is empty until its vault revokes a device. From then on it lists
// public keys, one a line, and a request must prove one of them beside the token.
func (h *handler) tokenPath(hash string) string { return filepath.Join(h.Dir, tokensDir, hash) }

func (h *handler) admittedKeys(hash string) ([]string, error) {
	data, err := os.ReadFile(h.tokenPath(hash))
	return strings.Fields(string(data)), err
}

func (h *handler) admits(r *http.Request, token []byte) bool {
	keys, err := h.admittedKeys(hashOf(token))
	if err != nil || len(keys) == 0 {
		return err == nil
	}
	// A proxy may join repeated headers with commas.
	proofs := strings.Split(strings.Join(r.Header.Values(hosted.ProofHeader), ","), ",")
	return len(proofs) <= hosted.MaxProofs && slices.ContainsFunc(proofs, func(proof string) bool {
		return slices.Contains(keys, hex.EncodeToString(hosted.ProvenKey(strings.TrimSpace(proof), token)))
	})
}

func (h *handler) admit(_ context.Context, hash string, request hosted.Message) (none hosted.Message, err error) {
	if len(request.Keys) == 0 || len(request.Keys) > hosted.MaxKeys {
		return none, keystore.ErrMalformed
	}
	h.tokens.Lock()
	defer h.tokens.Unlock()
	keys, err := h.admittedKeys(hash)
	if err != nil || len(keys) == 0 && !request.Only {
		return none, err
	}
	if request.Only {
		keys = nil
	}
	for _, key := range request.Keys {
		if len(key) != ed25519.PublicKeySize {
			return none, keystore.ErrMalformed
		}
		keys = append(keys, hex.EncodeToString(key))
	}
	if keys = slices.Compact(slices.Sorted(slices.Values(keys))); len(keys) > hosted.MaxKeys {
		return none, keystore.ErrMalformed
	}
	return none, private.WriteFile(h.tokenPath(hash), []byte(strings.Join(keys, "\n")+"\n"))
}

// unpair voids a token. Its folder goes too, unless shares are left in it.
func (h *handler) unpair(r *http.Request, hash string, _ []byte) (hosted.Message, error) {
	h.tokens.Lock()
	defer h.tokens.Unlock()
	path, store := h.tokenPath(hash), h.storeOf(hash)
	if err := errors.Join(private.Remove(path), private.SyncDir(filepath.Dir(path))); err != nil {
		return hosted.Message{}, err
	}
	h.Log.Info("unpaired a vault", "folder", store)
	if areas, err := store.Areas(r.Context()); err != nil || len(areas) > 0 {
		return hosted.Message{}, nil
	}
	return hosted.Message{}, os.RemoveAll(string(store))
}
