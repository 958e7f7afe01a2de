package serve

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"horcrux/manager/internal/keystore"
	"horcrux/manager/internal/keystore/hosted"
)

const (
	// maxBusy requests are worked on at once, which with their size limits bounds the server's memory.
	maxBusy = 16
	// maxHeads bounds the answer to a Get, since a head is far larger than a slot.
	maxHeads = 8
)

type handler struct {
	Config
	now      func() time.Time
	throttle *throttle
	busy     chan struct{}
	// tokens is held while a token's file changes.
	tokens sync.Mutex
}

// operation answers a request from the holder of the secret with the given hash.
type operation func(r *http.Request, hash string, body []byte) (hosted.Message, error)

func newHandler(config Config, now func() time.Time) http.Handler {
	h := &handler{Config: config, now: now, throttle: newThrottle(), busy: make(chan struct{}, maxBusy)}
	mux := http.NewServeMux()
	for path, do := range map[string]storeCall{
		hosted.PathPrepare: prepare, hosted.PathGet: get, hosted.PathSwap: swap, hosted.PathAreas: areas, hosted.PathDrop: drop,
	} {
		mux.Handle("POST "+path, h.guard(h.admits, hosted.MaxMessageBytes, h.onStore(do)))
	}
	mux.Handle("POST "+hosted.PathFill, h.guard(h.admits, hosted.MaxFillBytes, h.fill))
	mux.Handle("POST "+hosted.PathAdmit, h.guard(h.admits, hosted.MaxMessageBytes, h.admit))
	mux.Handle("POST "+hosted.PathUnpair, h.guard(h.admits, hosted.MaxMessageBytes, h.unpair))
	mux.Handle("POST "+hosted.PathPair, h.guard(h.spendPairing, hosted.MaxMessageBytes, func(_ *http.Request, _ string, body []byte) (hosted.Message, error) {
		var request hosted.Message
		if json.Unmarshal(body, &request) != nil {
			return hosted.Message{}, keystore.ErrMalformed
		}
		return hosted.Message{}, h.pair(request.TokenHash)
	}))
	return mux
}

// guard reads no body until the client has logged in.
func (h *handler) guard(admits func(r *http.Request, secret []byte) bool, maxBytes int64, do operation) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		secret, _ := hex.DecodeString(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
		hash := hashOf(secret)
		valid := func(string) bool { return admits(r, secret) }
		if verdict := h.throttle.try(h.now(), r.RemoteAddr, hash, valid); verdict != admitted {
			h.turnAway(w, r, verdict)
			return
		}
		select {
		case h.busy <- struct{}{}:
			defer func() { <-h.busy }()
		case <-r.Context().Done():
			return
		}
		var answer hosted.Message
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBytes))
		if err == nil {
			answer, err = do(r, hash, body)
		}
		if err != nil {
			w.WriteHeader(h.statusOf(r, err))
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(answer) // fails only if the client has gone
	}
}

func (h *handler) turnAway(w http.ResponseWriter, r *http.Request, verdict verdict) {
	// Closing keeps a stranger from holding one of the few connections open.
	w.Header().Set("Connection", "close")
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(time.Second))
	if verdict == throttled {
		w.Header().Set("Retry-After", "60")
		w.WriteHeader(http.StatusTooManyRequests)
		return
	}
	h.Log.Warn("failed login", "from", r.RemoteAddr)
	w.WriteHeader(http.StatusUnauthorized)
}

func (h *handler) statusOf(r *http.Request, err error) int {
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return http.StatusRequestEntityTooLarge
	}
	switch {
	case errors.Is(err, keystore.ErrConflict):
		return http.StatusConflict
	case errors.Is(err, keystore.ErrMalformed):
		return http.StatusBadRequest
	case r.Context().Err() == nil:
		h.Log.Error("request failed", "path", r.URL.Path, "error", err)
	}
	return http.StatusInternalServerError
}

func (h *handler) fill(r *http.Request, hash string, body []byte) (hosted.Message, error) {
	slots := slices.Collect(slices.Chunk(body, keystore.SlotBytes))
	return hosted.Message{}, h.storeOf(hash).Fill(r.Context(), r.URL.Query().Get("area"), slots)
}

type storeCall func(context.Context, keystore.Store, hosted.Message) (hosted.Message, error)

func (h *handler) onStore(do storeCall) operation {
	return func(r *http.Request, hash string, body []byte) (hosted.Message, error) {
		var request hosted.Message
		if json.Unmarshal(body, &request) != nil || len(request.Rows) > hosted.MaxGetRows {
			return hosted.Message{}, keystore.ErrMalformed
		}
		return do(r.Context(), h.storeOf(hash), request)
	}
}

func prepare(ctx context.Context, store keystore.Store, _ hosted.Message) (hosted.Message, error) {
	return hosted.Message{}, store.Prepare(ctx)
}

func get(ctx context.Context, store keystore.Store, request hosted.Message) (hosted.Message, error) {
	keys, heads := make([]keystore.Key, len(request.Rows)), 0
	for i, row := range request.StoreRows() {
		if keys[i] = row.Key; row.Slot == keystore.Head {
			heads++
		}
	}
	if heads > maxHeads {
		return hosted.Message{}, keystore.ErrMalformed
	}
	rows, err := store.Get(ctx, keys)
	return hosted.RowsMessage(rows), err
}

func swap(ctx context.Context, store keystore.Store, request hosted.Message) (hosted.Message, error) {
	versions, err := store.Swap(ctx, request.StoreRows())
	return hosted.Message{Versions: versions}, err
}

func areas(ctx context.Context, store keystore.Store, _ hosted.Message) (hosted.Message, error) {
	found, err := store.Areas(ctx)
	return hosted.Message{Areas: found}, err
}

func drop(ctx context.Context, store keystore.Store, request hosted.Message) (hosted.Message, error) {
	if len(request.Areas) != 1 {
		return hosted.Message{}, keystore.ErrMalformed
	}
	return hosted.Message{}, store.Drop(ctx, request.Areas[0])
}
