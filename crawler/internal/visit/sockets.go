package visit

import (
	"context"
	"encoding/base64"
	"net/http"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"

	"horcrux/analyze"
	"horcrux/crawler/internal/guard"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
)

const (
	binaryFrame = 2
	// frameOverhead is what the headers of a frame and of its TLS record may add.
	frameOverhead = 64
)

// line is the WebSockets to one address. Chrome reports their frames but cannot pause them, and the proxy
// can hold their bytes but not read them. So bytes pass only as far as released frames account for them.
type line struct {
	// senders holds the tabs and workers that have opened one.
	senders []chrome.Session
	// opening holds those whose handshake is not over.
	opening map[network.RequestID]bool
	// stopped counts the frames that have not been released. Nothing can overtake them.
	stopped int
	// credit is the bytes that released frames have yet to use.
	credit int
}

type handshakeEvent struct {
	RequestID network.RequestID `json:"requestId"`
	Request   struct {
		Headers map[string]string `json:"headers"`
	} `json:"request"`
}

// lineTo needs the lock.
func (w *window) lineTo(address string) *line {
	if w.lines[address] == nil {
		w.lines[address] = &line{opening: map[network.RequestID]bool{}}
	}
	return w.lines[address]
}

func (w *window) watchSockets(session chrome.Session, info *target.Info) {
	urls := map[network.RequestID]string{}
	on(w, session, chrome.Brief(network.WebSocketCreated), func(event chrome.NetworkEvent) {
		urls[event.RequestID] = event.URL
		l := w.lineTo(hostAndPort(event.URL))
		l.senders, l.opening[event.RequestID] = append(l.senders, session), true
		w.countRequest(event.URL)
		w.sendOnSocket(analyze.Request{Method: http.MethodGet, URL: event.URL, Type: "other", Frame: w.sender(info, "")})
	})
	on(w, session, cdp.Event[handshakeEvent]{Method: network.WebSocketWillSendHandshakeRequest.Method}, func(event handshakeEvent) {
		// A page has a say in only these two.
		header := http.Header{}
		for name, value := range event.Request.Headers {
			if name = http.CanonicalHeaderKey(name); name == "Cookie" || name == "Sec-Websocket-Protocol" {
				header.Set(name, value)
			}
		}
		if len(header) > 0 {
			w.sendOnSocket(analyze.Request{Method: http.MethodGet, URL: urls[event.RequestID], Header: header, Type: "other", Frame: w.sender(info, "")})
		}
	})
	opened := func(event chrome.NetworkEvent) {
		delete(w.lineTo(hostAndPort(urls[event.RequestID])).opening, event.RequestID)
	}
	on(w, session, chrome.Brief(network.WebSocketHandshakeResponseReceived), opened)
	on(w, session, chrome.Brief(network.WebSocketClosed), opened)
	on(w, session, chrome.Brief(network.WebSocketFrameSent), func(event chrome.NetworkEvent) {
		frame := analyze.Request{URL: urls[event.RequestID], Body: []byte(event.Response.Payload), Type: "websocket", Frame: w.sender(info, "")}
		if event.Response.Opcode == binaryFrame {
			frame.Body, _ = base64.StdEncoding.DecodeString(event.Response.Payload)
			frame.Truncated = len(frame.Body) == 0 // Chrome does not show a Blob
		}
		w.sendOnSocket(frame)
	})
	on(w, session, chrome.Brief(network.WebSocketFrameReceived), func(event chrome.NetworkEvent) {
		if w.recorder != nil {
			w.known.add(event.Response.Payload)
		}
	})
}

// sendOnSocket records a frame or a handshake, and has it ruled on if the window is sealed. The caller holds the lock.
func (w *window) sendOnSocket(request analyze.Request) {
	w.learn(request.URL, string(request.Body)) // a ping may come again during the typing
	if w.recorder == nil {
		return
	}
	s := w.recorder.record(request, w.sealed)
	if !w.sealed {
		if s.password {
			w.delivered = scan.Delivered
		}
		return
	}
	l := w.lineTo(hostAndPort(request.URL))
	l.stopped++
	w.hold(s, func(released bool) {
		if released {
			w.state.Update(func() {
				l.stopped--
				if s.awaited {
					s.in.stirred = time.Now()
				}
				if s.Type == "websocket" {
					l.credit += len(s.Body) + frameOverhead
				}
			})
		}
	})
}

// screenSocket holds a WebSocket's bytes until they are accounted for. Ending the connection would make the page give up its login.
func (w *window) screenSocket(ctx context.Context, out guard.Outbound) (passed bool) {
	l := wait.Read(&w.state, func() *line { return w.lineTo(out.Address) })
	accountedFor := func() bool {
		paid := out.Size > 0 && l.credit >= out.Size
		return l.stopped == 0 && (paid || len(l.opening) > 0)
	}
	for !passed {
		if _, err := w.state.Await(ctx, w.Settings.Timeout, accountedFor); err != nil {
			return false
		}
		// A frame's bytes can outrun the news of it. Once its sender has answered a call, the news is in.
		for _, sender := range wait.Read(&w.state, func() []chrome.Session { return l.senders }) {
			_, _ = chrome.Call(ctx, sender, runtime.Evaluate, runtime.EvaluateParams{Expression: "0"})
		}
		w.state.Update(func() {
			if passed = accountedFor() && ctx.Err() == nil; passed {
				l.credit = max(0, l.credit-out.Size)
			}
		})
	}
	return true
}
