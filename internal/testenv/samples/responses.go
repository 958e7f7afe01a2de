package samples

import (
	"image"
	"image/png"
	"io"
	"net/http"
	"strings"

	"github.com/coder/websocket"
)

const prologue = `<!doctype html><meta charset="utf-8">`

// respond answers a request to a host, which is given without ".localhost".
func (s *Server) respond(w http.ResponseWriter, r *http.Request, host string) {
	page, isPage := s.pages[host+r.URL.Path]
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	switch host + r.URL.Path {
	case "http-auth/":
		w.Header().Set("WWW-Authenticate", `Basic realm="staff"`)
		http.Error(w, "Unauthorized", http.StatusUnauthorized)
	case "xhr-open/session":
		if r.Header.Get("Authorization") == "" {
			w.Header().Set("WWW-Authenticate", `Basic realm="files"`)
			w.WriteHeader(http.StatusUnauthorized)
		}
	case "denied/":
		http.Error(w, "Forbidden", http.StatusForbidden)
	case "broken/":
		http.Error(w, "Bad gateway", http.StatusBadGateway)
	case "mute/":
		<-r.Context().Done()
	case "redirect-loop/":
		http.Redirect(w, r, "/", http.StatusFound)
	case "app-redirect/":
		http.Redirect(w, r, "exampleapp://open", http.StatusFound)
	case "download/":
		w.Header().Set("Content-Disposition", `attachment; filename="setup.bin"`)
		_, _ = io.WriteString(w, "binary")
	case "endless/":
		_, _ = io.WriteString(w, prologue+s.pages["form"])
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	case "firehose/":
		_, _ = io.WriteString(w, prologue+`<script>fetch("/stream").then((r) => r.body.pipeTo(new WritableStream()))</script><script src="/never"></script>`)
	case "after-image/logo.png":
		_ = png.Encode(w, image.NewGray(image.Rect(0, 0, 1, 1)))
	case "firehose/never":
		<-r.Context().Done()
	case "firehose/stream":
		for block := make([]byte, 1<<20); r.Context().Err() == nil; {
			_, _ = w.Write(block)
		}
	case "websocket/socket":
		s.listenToSocket(w, r)
	default:
		writePage(w, r, page, isPage)
	}
}

func writePage(w http.ResponseWriter, r *http.Request, page string, isPage bool) {
	switch {
	case r.URL.Path == "/session" || !isPage && r.Method == http.MethodPost:
		_, _ = io.WriteString(w, prologue+"<p>Received.</p>")
	case !isPage:
		http.NotFound(w, r)
	case strings.HasSuffix(r.URL.Path, ".js"):
		w.Header().Set("Content-Type", "text/javascript")
		_, _ = io.WriteString(w, page)
	case strings.HasSuffix(r.URL.Path, ".txt"):
		w.Header().Set("Content-Type", "text/plain")
		_, _ = io.WriteString(w, page)
	default:
		_, _ = io.WriteString(w, prologue+page)
	}
}

func (s *Server) listenToSocket(w http.ResponseWriter, r *http.Request) {
	socket, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = socket.CloseNow() }()
	for {
		_, message, err := socket.Read(r.Context())
		if err != nil {
			return
		}
		s.record(r, message)
	}
}
