package speed

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"image"
	"image/jpeg"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"testing"
	"time"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
)

// A latency says how long the answer to a request takes.
type latency func(*http.Request) time.Duration

func nearby(*http.Request) time.Duration { return 50 * time.Millisecond }

// distant takes 0.5 to 3 s, as the live web does, and as long for the same URL in every crawl.
func distant(r *http.Request) time.Duration {
	host, _, _ := strings.Cut(r.Host, ":")
	return time.Duration(500+crc32.ChecksumIEEE([]byte(host+r.URL.Path))%2500) * time.Millisecond
}

// mix gives the kind of each site of the realistic list, in turn.
var mix = strings.Fields(`brochure linked brochure dead brochure app brochure linked brochure front
	brochure linked brochure dead brochure app brochure linked brochure brochure`)

var statusOf = map[string]scan.Status{
	"trivial": scan.Tested, "linked": scan.Tested, "app": scan.Tested, "front": scan.Tested, "brochure": scan.NoLogin, "dead": scan.Unreachable,
}

const (
	loginLink = `<a href="/members">Log in</a>`
	loginForm = `<form method="post" action="/session"><h1>Log in</h1><label>Username <input name="user"></label>
<label>Password <input name="pass" type="password"></label><button>Log in</button></form>`
	appLogin = `<div id="app"></div><script>fetch("/data.json").then(() => {
app.innerHTML = ` + "`" + loginForm + "`" + `;
app.onsubmit = (e) => { e.preventDefault(); fetch("/session", { method: "POST", body: JSON.stringify(Object.fromEntries(new FormData(e.target))) }); };
})</script>`
)

// web serves sites named KIND-N.localhost. A realistic page has 1,100 elements
// and about 30 resources, each of which waits for the latency.
type web struct {
	latency        latency
	port, deadPort string
	head, body     string
	assets         map[string][]byte
}

func startWeb(b *testing.B, latency latency) *web {
	w := &web{latency: latency, assets: makeAssets()}
	w.head = `<link rel="stylesheet" href="/1.css"><link rel="stylesheet" href="/2.css">` + repeat(6, `<script defer src="/%d.js"></script>`)
	w.body = repeat(20, `<img src="/%d.jpg" width="320" height="200" alt="">`) + repeat(180,
		`<article class="c%[1]d"><h3><a href="/story/%[1]d">Notes on growing tomatoes, part %[1]d</a></h3>
<p>Water in the morning, <b>pinch out</b> the side shoots, and <i>tie the stems</i> to a cane before the first fruit sets.</p></article>`)
	server := httptest.NewServer(w)
	b.Cleanup(server.Close)
	dead, err := testenv.FreePort()
	if err != nil {
		b.Fatal(err)
	}
	w.port, w.deadPort = server.URL[strings.LastIndex(server.URL, ":")+1:], fmt.Sprint(dead)
	return w
}

func repeat(n int, format string) string {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, format+"\n", i)
	}
	return text.String()
}

func makeAssets() map[string][]byte {
	noise := image.NewGray(image.Rect(0, 0, 320, 200))
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise.Pix)
	var photo bytes.Buffer
	_ = jpeg.Encode(&photo, noise, nil)
	return map[string][]byte{
		".jpg": photo.Bytes(), ".woff2": noise.Pix[:40_000], ".json": []byte("[" + repeat(500, `{"id":%d},`) + "{}]"),
		".css": []byte(`@font-face { font-family: a; src: url(/a.woff2) } @font-face { font-family: b; src: url(/b.woff2) }
body { font-family: a, sans-serif } h3 { font-family: b, serif }` + repeat(600, `.c%d > p { margin: 4px 8px; color: #333; line-height: 1.4 }`)),
		".js": []byte("(() => { const parts = [" + repeat(900, `function part%[1]d(list) { return list.map((x) => x * %[1]d).filter((x) => x & 1).length; },`) +
			`]; for (const part of parts.slice(0, 200)) part([1, 2, 3]); window.asked ??= fetch("/data.json").then((r) => r.json()); })()`),
	}
}

func (w *web) urls(n int, kinds ...string) (urls []string) {
	for i := range n {
		kind, port := kinds[i%len(kinds)], w.port
		if kind == "dead" {
			port = w.deadPort
		}
		urls = append(urls, fmt.Sprintf("http://%s-%d.localhost:%s/", kind, i, port))
	}
	return urls
}

func kindOf(url string) string {
	kind, _, _ := strings.Cut(strings.TrimPrefix(url, "http://"), "-")
	return kind
}

var mediaTypes = map[string]string{".jpg": "image/jpeg", ".woff2": "font/woff2", ".json": "application/json", ".css": "text/css", ".js": "text/javascript"}

func (w *web) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	kind, head, body := kindOf(r.Host), w.head, w.body
	if kind == "trivial" {
		head, body = "", ""
	} else {
		time.Sleep(w.latency(r))
	}
	if extension := path.Ext(r.URL.Path); w.assets[extension] != nil {
		out.Header().Set("Content-Type", mediaTypes[extension])
		out.Header().Set("Cache-Control", "max-age=3600")
		_, _ = out.Write(w.assets[extension])
		return
	}
	var top string
	switch page := r.URL.Path; {
	case page == "/session":
		head, body = "", "Wrong password."
	case page == "/" && kind == "brochure":
	case page == "/" && kind != "front":
		top = loginLink
	case page == "/members" && kind == "app":
		top = appLogin
	case page == "/" || page == "/members":
		top = loginForm
	default:
		http.NotFound(out, r)
		return
	}
	_, _ = io.WriteString(out, `<!doctype html><meta charset="utf-8"><title>Tomatoes</title>`+head+"<header>"+top+"</header><main>"+body+"</main>")
}
