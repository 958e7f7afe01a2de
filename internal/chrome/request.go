package chrome

import (
	"fmt"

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
