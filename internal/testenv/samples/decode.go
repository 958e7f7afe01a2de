package samples

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"encoding/xml"
	"net/http"
	"net/url"
	"slices"

	"golang.org/x/text/encoding/charmap"
)

// Got reports whether a sample's server has received this password, or what its
// page makes of it. It decodes as a server would, with no help from the swap engine.
func (s *Server) Got(sample Sample, password string) bool {
	if sample.Name == "sha256" {
		sum := sha256.Sum256([]byte(password))
		password = hex.EncodeToString(sum[:])
	}
	return slices.ContainsFunc(s.Received(cmp.Or(sample.LoginHost, sample.Name)), func(r Request) bool {
		return passwordIn(sample.Name, r) == password
	})
}

func passwordIn(sample string, r Request) string {
	request, err := http.NewRequest(http.MethodPost, "/?"+r.Query, bytes.NewReader(r.Body))
	if err != nil {
		return ""
	}
	request.Header = r.Header
	var message struct {
		Pass string `json:"pass" xml:"pass"`
	}
	switch sample {
	case "basic-header", "xhr-open":
		_, password, _ := request.BasicAuth()
		return password
	case "nested":
		inner, _ := base64.StdEncoding.DecodeString(request.FormValue("data"))
		_ = json.Unmarshal(inner, &message)
		return message.Pass
	case "base64":
		_ = json.Unmarshal(r.Body, &message)
		password, _ := base64.StdEncoding.DecodeString(message.Pass)
		return string(password)
	case "latin1":
		form, _ := url.ParseQuery(string(r.Body))
		password, _ := charmap.Windows1252.NewDecoder().String(form.Get("pass"))
		return password
	case "japanese":
		return request.FormValue("f2")
	}
	if json.Unmarshal(r.Body, &message) == nil || xml.Unmarshal(r.Body, &message) == nil {
		return message.Pass
	}
	return request.FormValue("pass")
}
