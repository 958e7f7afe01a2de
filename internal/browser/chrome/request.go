package chrome

import (
	"fmt"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
)

// Body joins the parts of a paused request's body. It is not whole if Chrome
// withheld a part, as it does for files and streams.
func Body(request *network.Request) (body []byte, whole bool) {
	whole = !request.HasPostData || len(request.PostDataEntries) > 0
	for _, entry := range request.PostDataEntries {
		body = append(body, entry.Bytes...)
		whole = whole && entry.Bytes != nil
	}
	return body, whole
}

// Header returns a request's headers as text.
func Header(request *network.Request) map[string]string {
	header := make(map[string]string, len(request.Headers))
	for name, value := range request.Headers {
		header[name] = fmt.Sprint(value)
	}
	return header
}

// NoURL is a Fetch pattern that matches no request, and yet makes Chrome route them all through its interceptor.
const NoURL = "horcrux:"

// NetworkEvent holds the little that is read of Chrome's large network events.
type NetworkEvent struct {
	RequestID   network.RequestID `json:"requestId"`
	LoaderID    cdp.LoaderID      `json:"loaderId"`
	FrameID     cdp.FrameID       `json:"frameId"`
	Type        string            `json:"type"`
	URL         string            `json:"url"`
	DocumentURL string            `json:"documentURL"`
	ErrorText   string            `json:"errorText"`
	Request     struct {
		URL    string `json:"url"`
		Method string `json:"method"`
	} `json:"request"`
	Response struct {
		Status  int    `json:"status"`
		MIME    string `json:"mimeType"`
		Headers struct {
			Challenge  string `json:"'www-authenticate',case:ignore"`
			RetryAfter string `json:"'retry-after',case:ignore"`
		} `json:"headers"`
		// The generated type takes every payload for base64, but only a binary one is.
		Opcode  int    `json:"opcode"`
		Payload string `json:"payloadData"`
	} `json:"response"`
}

// Brief returns a network event that is decoded only as far as NetworkEvent goes.
func Brief[E any](event cdp.Event[E]) cdp.Event[NetworkEvent] {
	return cdp.Event[NetworkEvent]{Method: event.Method}
}
