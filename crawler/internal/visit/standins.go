package visit

import (
	"bytes"
	"image"
	"image/color"
	"image/gif"
	"net/http"

	"github.com/chromedp/cdproto/fetch"
	"github.com/chromedp/cdproto/network"

	"horcrux/internal/browser/chrome"
)

// unneeded holds the kinds of resource that are never fetched.
var unneeded = map[network.ResourceType]bool{"Image": true, "Media": true, "Font": true}

// placeholder stands in for every image. Pages wait for an image's load event
// before they show a login, and a link that holds only an image needs its size.
var placeholder = func() []byte {
	var encoded bytes.Buffer
	_ = gif.Encode(&encoded, image.NewPaletted(image.Rect(0, 0, 32, 32), color.Palette{color.Gray{Y: 0xdd}}), nil)
	return encoded.Bytes()
}()

var placeholderHeaders = []*fetch.HeaderEntry{{Name: "Content-Type", Value: "image/gif"}, {Name: "Access-Control-Allow-Origin", Value: "*"}}

// rejection answers a stopped request as a site answers a wrong password. After
// a network error, a script would drop the requests that follow, or send this one again.
func rejection(id fetch.RequestID, origin string) fetch.FulfillRequestParams {
	return fetch.FulfillRequestParams{
		RequestID: id, ResponseCode: http.StatusUnauthorized, Body: []byte("{}"),
		ResponseHeaders: []*fetch.HeaderEntry{
			{Name: "Content-Type", Value: "application/json"},
			{Name: "Access-Control-Allow-Origin", Value: origin}, {Name: "Access-Control-Allow-Credentials", Value: "true"},
		},
	}
}

// consent answers a CORS preflight, so that the page goes on to show the request itself.
func consent(id fetch.RequestID, preflight http.Header) fetch.FulfillRequestParams {
	answer := rejection(id, preflight.Get("Origin"))
	answer.ResponseCode = http.StatusOK
	answer.ResponseHeaders = append(answer.ResponseHeaders,
		&fetch.HeaderEntry{Name: "Access-Control-Allow-Methods", Value: preflight.Get("Access-Control-Request-Method")},
		&fetch.HeaderEntry{Name: "Access-Control-Allow-Headers", Value: preflight.Get("Access-Control-Request-Headers")})
	return answer
}

// abortRequest ends a paused request. With any other reason, a stopped navigation would replace the page with an error.
func abortRequest(session chrome.Session, id fetch.RequestID) {
	chrome.Send(session, fetch.FailRequest, fetch.FailRequestParams{RequestID: id, ErrorReason: "Aborted"})
}

// declineAuth cancels each prompt for a password, so that the server's 401 comes through.
func declineAuth(session chrome.Session) {
	chrome.On(session, fetch.AuthRequired, func(event fetch.EventAuthRequired) {
		chrome.Send(session, fetch.ContinueWithAuth, fetch.ContinueWithAuthParams{
			RequestID: event.RequestID, AuthChallengeResponse: &fetch.AuthChallengeResponse{Response: "CancelAuth"},
		})
	})
}
