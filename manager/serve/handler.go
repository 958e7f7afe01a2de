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

// decoding returns the operation of a request whose body is a Message.
func decoding(do func(ctx context.Context, hash string, request hosted.Message) (hosted.Message, error)) operation {
	return func(r *http.Request, hash string, body []byte) (hosted.Message, error) {
		var request hosted.Message
		if json.Unmarshal(body, &request) != nil || len(request.Rows) > hosted.MaxGetRows {
			return hosted.Message{}, keystore.ErrMalformed
		}
		return do(r.Context(), hash, request)
	}
}

func newHandler(config Config, now func() time.Time) http.Handler {
	h := &handler{Config: config, now: now, throttle: newThrottle(), busy: make(chan struct{}, maxBusy)}
	mux := http.NewServeMux()
	for path, do := range map[string]operation{
		hosted.PathPrepare: decoding(h.prepare), hosted.PathGet: decoding(h.get), hosted.PathSwap: decoding(h.swap),
		hosted.PathAreas: decoding(h.areas), hosted.PathDrop: decoding(h.drop), hosted.PathAdmit: decoding(h.admit), hosted.PathUnpair: h.unpair,
	} {
		mux.Handle("POST "+path, h.guard(h.admits, hosted.MaxMessageBytes, do))
	}
	mux.Handle("POST "+hosted.PathFill, h.guard(h.admits, hosted.MaxFillBytes, h.fill))
	mux.Handle("POST "+hosted.PathPair, h.guard(h.spendPairing, hosted.MaxMessageBytes, decoding(h.pair)))
	return mux
}

// guard reads no body until the client has logged in.
func (h *handler) guard(admits func(r *http.Request, secret []byte) bool, maxBytes int64, do operation) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		secret, _ := hex.DecodeString(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
		hash := hashOf(secret)
		valid := func() bool { return admits(r, secret) }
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

func (h *handler) prepare(ctx context.Context, hash string, _ hosted.Message) (hosted.Message, error) {
	return hosted.Message{}, h.storeOf(hash).Prepare(ctx)
}

func (h *handler) get(ctx context.Context, hash string, request hosted.Message) (hosted.Message, error) {
	keys, heads := make([]keystore.Key, len(request.Rows)), 0
	for i, row := range request.Rows {
		if keys[i] = row.Key; row.Slot == keystore.Head {
			heads++
		}
	}
	if heads > maxHeads {
		return hosted.Message{}, keystore.ErrMalformed
	}
	rows, err := h.storeOf(hash).Get(ctx, keys)
	return hosted.Message{Rows: rows}, err
}

func (h *handler) swap(ctx context.Context, hash string, request hosted.Message) (hosted.Message, error) {
	versions, err := h.storeOf(hash).Swap(ctx, request.Rows)
	return hosted.Message{Versions: versions}, err
}

func (h *handler) areas(ctx context.Context, hash string, _ hosted.Message) (hosted.Message, error) {
	found, err := h.storeOf(hash).Areas(ctx)
	return hosted.Message{Areas: found}, err
}

func (h *handler) drop(ctx context.Context, hash string, request hosted.Message) (hosted.Message, error) {
	if len(request.Areas) != 1 {
		return hosted.Message{}, keystore.ErrMalformed
	}
	return hosted.Message{}, h.storeOf(hash).Drop(ctx, request.Areas[0])
}
