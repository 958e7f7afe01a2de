package visit

import (
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/coder/websocket"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/testenv"
)

// tracking looks for each kind of trace, leaves one of each, and looks again. Only then does it show the login.
const tracking = `<script>
const tracker = "https://tracker.test:TLS";
const ask = async (path) => (await fetch(tracker + path, {credentials: "include"})).text();
const load = (src) => new Promise((onload) => document.head.append(Object.assign(document.createElement("script"), {src, onload})));
const traces = {
	cookie: [() => document.cookie, () => document.cookie = "a=b; SameSite=None; Secure; Max-Age=999"],
	partitionedCookie: [() => document.cookie.includes("c=d"), () => document.cookie = "c=d; SameSite=None; Secure; Partitioned"],
	serverCookie: [async () => (await ask("/cookie")).includes("e=f"), () => ask("/cookie?set")],
	localStorage: [() => localStorage.a, () => localStorage.a = 1],
	sessionStorage: [() => sessionStorage.a, () => sessionStorage.a = 1],
	indexedDB: [async () => (await indexedDB.databases()).length, () => new Promise((opened) => indexedDB.open("a").onsuccess = opened)],
	cacheStorage: [() => caches.has("a"), () => caches.open("a")],
	files: [async () => !(await (await navigator.storage.getDirectory()).keys().next()).done,
		async () => (await navigator.storage.getDirectory()).getFileHandle("a", {create: true})],
	lock: [async () => (await navigator.locks.query()).held.length, () => new Promise((held) => navigator.locks.request("a", () => new Promise(held)))],
	name: [() => name, () => name = "a"],
	history: [() => history.length > 2, () => history.pushState(0, "", "#a")],
	cache: [async () => (await load(tracker + "/cached.js" + location.search), served != await ask("/served")), () => {}],
};
async function look(when) {
	const found = [];
	for (const [kind, [find]] of Object.entries(traces)) if (await find()) found.push(kind);
	await fetch("/found?" + when + "=" + found);
}
async function track() {
	await look("before");
	for (const [, leave] of Object.values(traces)) await leave();
	await ask("/served?next");
	await look("after");
}
</script>`

var neighbourPages = map[string]string{
	"/tracked": tracking + `<body><script>
		onmessage = () => document.body.innerHTML = "` + plainForm + `";
		track().then(() => document.body.innerHTML = "<iframe src=" + tracker + "/frame?framed></iframe>")</script>`,
	"/frame": tracking + `<script>delete traces.history; delete traces.serverCookie; delete traces.cookie;
		track().then(() => parent.postMessage("", "*"))</script>`,
	"/plain":     plainForm,
	"/strict":    `<script src="https://tracker.test:TLS/hsts"></script><body><script>fetch("http://tracker.test:TLS/upgraded").finally(() => document.body.innerHTML = "` + plainForm + `")</script>`,
	"/insecure":  `<script src="http://tracker.test:TLS/upgraded"></script>` + plainForm,
	"/embedding": `<script src="https://first.test:TLS/worker.js"></script>` + plainForm,
	"/two-steps": `<form action="https://first.test:TLS/password"><h1>Log in</h1><label>Username <input name=user autocomplete=username></label><button>Next</button></form>`,
	"/password":  `<form method=post action=/session><h1>Log in</h1><label>Password <input name=pass type=password></label><button>Log in</button></form>`,
	"/service":   `<body><script>navigator.serviceWorker.register("/worker.js"); navigator.serviceWorker.ready.then(() => document.body.innerHTML = "` + plainForm + `")</script>`,
	"/shared":    `<script>new SharedWorker("/worker.js")</script>` + plainForm,
	"/popup":     `<script>open("/plain")</script>` + plainForm,
	"/by-script": `<script>const request = new XMLHttpRequest(); request.open("GET", "/private", false, "user", "secret"); request.send()</script>` + plainForm,
	"/by-socket": `<script>new WebSocket("wss://user:secret@tracker.test:TLS/private")</script>` + plainForm,
	"/asking":    `<script src="https://tracker.test:TLS/private?asking"></script>` + plainForm,
	"/stuck":     `<script>onpagehide = () => { for (;;); }</script>` + plainForm,
	"/heavy":     `<script>ballast = new Uint8Array(99e6)</script>` + plainForm,
	"/lingering": plainForm + `<script>const socket = new WebSocket("wss://tracker.test:TLS/socket");
		document.forms[0].onsubmit = ({target}) => {
			const late = ["first", "tracker"].map((host) => "https://" + host + ".test:TLS/late?" + target.pass.value);
			const send = () => late.forEach((url) => { navigator.sendBeacon(url); fetch(url, {keepalive: true}); socket.send(url); });
			onpagehide = onunload = document.onvisibilitychange = send;
			setInterval(send, 50);
			late.forEach((url) => { globalThis.fetchLater?.(url); new Audio(url); });
		}</script>`,
}

// neighbours is some sites and a tracker, visited one after the other in one browser.
type neighbours struct {
	*bench
	secure, plain        string
	sendsRobotsToTracker bool

	mu sync.Mutex
	// turn counts the visits, and connections holds the turn in which each began.
	turn, served int
	connections  map[string]int
	got          []string
}

func startNeighbours(t *testing.T, browser string) *neighbours {
	n := &neighbours{connections: map[string]int{}}
	secure, plain := httptest.NewUnstartedServer(n), httptest.NewServer(n)
	secure.EnableHTTP2, secure.Config.ErrorLog = true, log.New(io.Discard, "", 0)
	secure.StartTLS()
	t.Cleanup(secure.Close)
	t.Cleanup(plain.Close)
	n.secure, n.plain = secure.URL[strings.LastIndex(secure.URL, ":")+1:], plain.URL[strings.LastIndex(plain.URL, ":")+1:]
	// Chrome keeps no HSTS for names under localhost.
	n.bench = &bench{settings: scan.Settings{
		Timeout: generous, AllowPrivate: true,
		TrustedCertificates: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw})),
	}}
	n.usual = new(n.method(t, nil))
	n.usual.Slowdown = 4 // so that a busy machine costs no room
	n.usual.Dialer.Resolver = testenv.StartDNS(t, "first.test", "second.test", "third.test", "www.first.test", "tracker.test").Resolver()
	var err error
	if n.browser, err = n.usual.Launch(t.Context(), browser, "--short-reporting-delay"); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.browser.Close)
	return n
}

func (n *neighbours) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/socket" {
		socket, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
		for err == nil {
			if _, _, err = socket.Read(r.Context()); err == nil {
				n.note("/late, on a socket")
			}
		}
		return
	}
	n.note(r.URL.String())
	n.mu.Lock()
	defer n.mu.Unlock()
	if strings.HasPrefix(r.Host, "tracker") {
		began, known := n.connections[r.RemoteAddr]
		if !known && r.TLS != nil && r.TLS.DidResume && len(n.connections) > 0 && !n.hasConnected() || known && began != n.turn {
			n.got = append(n.got, "/linked")
		}
		n.connections[r.RemoteAddr] = n.turn
	}
	w.Header().Set("Access-Control-Allow-Origin", r.Header.Get("Origin"))
	w.Header().Set("Access-Control-Allow-Credentials", "true")
	w.Header().Set("Content-Type", "text/javascript")
	switch r.URL.Path {
	case robotsPath:
		if n.sendsRobotsToTracker {
			http.Redirect(w, r, "https://tracker.test:"+n.secure+"/wishes", http.StatusFound)
		}
	case "/wishes":
		if r.Header.Get("Cookie") != "" || r.Header.Get("If-None-Match") != "" {
			n.got = append(n.got, "/linked")
		}
		w.Header().Set("Set-Cookie", "e=f; SameSite=None; Secure")
		w.Header().Set("ETag", `"a"`)
	case "/cookie":
		if r.URL.Query().Has("set") {
			w.Header().Set("Set-Cookie", "e=f; SameSite=None; Secure; HttpOnly; Max-Age=999")
		}
		fmt.Fprint(w, r.Header.Get("Cookie"))
	case "/served":
		n.served += len(r.URL.RawQuery)
		fmt.Fprint(w, n.served)
	case "/cached.js":
		w.Header().Set("Cache-Control", "max-age=999")
		fmt.Fprint(w, "served = ", n.served)
	case "/private":
		if _, _, given := r.BasicAuth(); given {
			n.got = append(n.got, "credentials")
		} else if r.URL.RawQuery == "" {
			w.Header().Set("WWW-Authenticate", `Basic realm="a"`)
			w.WriteHeader(http.StatusUnauthorized)
		}
	case "/hsts":
		w.Header().Set("Strict-Transport-Security", "max-age=999")
	case "/to":
		http.Redirect(w, r, strings.Replace(r.URL.RawQuery, "TLS", n.secure, 1), http.StatusFound)
	case "/worker.js", "/found":
	default:
		w.Header().Set("Content-Type", "text/html")
		w.Header().Set("Report-To", `{"group": "a", "max_age": 999, "endpoints": [{"url": "https://tracker.test:`+n.secure+`/late"}]}`)
		w.Header().Set("Content-Security-Policy", "media-src 'none'; report-to a")
		fmt.Fprint(w, strings.ReplaceAll(neighbourPages[r.URL.Path], "TLS", n.secure))
	}
}

// hasConnected reports that the present visit has a TLS session of its own with the tracker. It needs the lock.
func (n *neighbours) hasConnected() bool {
	for _, turn := range n.connections {
		if turn == n.turn {
			return true
		}
	}
	return false
}

func (n *neighbours) note(text string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.got = append(n.got, text)
}

// stay is a visit, the room that it left vacant if any, and what the servers got meanwhile.
type stay struct {
	scan.Result
	room cdp.BrowserContextID
	got  []string
}

func (s stay) beganAnew() bool {
	return slices.ContainsFunc(s.Trail, func(step scan.Step) bool { return step.Action == "restart" })
}

func (n *neighbours) stayAt(t *testing.T, url string) (s stay) {
	t.Helper()
	s.Result = n.visit(t, scan.Site{URL: strings.NewReplacer(":TLS", ":"+n.secure, ":PLAIN", ":"+n.plain).Replace(url)}, nil)
	n.browser.vacant.take(func(r *room) bool {
		s.room = r.id
		return false
	})
	n.mu.Lock()
	defer n.mu.Unlock()
	s.got, n.got, n.turn = n.got, nil, n.turn+1
	return s
}

func (n *neighbours) startAfresh() { n.browser.HangUp() }

func TestNoSiteSeesAnythingOfAnother(t *testing.T) {
	t.Parallel()
	for _, browser := range []string{findChrome(t), findFullChrome(t)} {
		n := startNeighbours(t, browser)
		var rooms []cdp.BrowserContextID
		for _, host := range []string{"first", "second", "first"} {
			s := n.stayAt(t, "https://"+host+".test:TLS/tracked")
			rooms = append(rooms, s.room)
			found := slices.DeleteFunc(s.got, func(got string) bool { return !strings.HasPrefix(got, "/found") && got != "/linked" })
			const stores = "localStorage,sessionStorage,indexedDB,cacheStorage,files,lock,name"
			if want := []string{
				"/found?before=", "/found?after=cookie,partitionedCookie,serverCookie," + stores + ",history,cache",
				"/found?before=", "/found?after=partitionedCookie," + stores + ",cache",
			}; !slices.Equal(found, want) {
				t.Errorf("in %s, %s and its tracker found\n%q, want\n%q", browser, host, found, want)
			}
		}
		if rooms[0] == "" || rooms[1] != rooms[0] || rooms[2] == rooms[0] {
			t.Errorf("%s used the rooms %q, and should change only for the site that comes again", browser, rooms)
		}
	}
}

func TestNoSiteSeesAnothersRequestForRobotsTxt(t *testing.T) {
	t.Parallel()
	n := startNeighbours(t, findChrome(t))
	n.sendsRobotsToTracker = true
	for _, host := range []string{"first", "second", "www.first"} {
		s := n.stayAt(t, "https://"+host+".test:TLS/plain")
		wantReason(t, s.Result, scan.Submitted)
		if !slices.Contains(s.got, "/wishes") || slices.Contains(s.got, "/linked") {
			t.Errorf("for %s the servers got %q", host, s.got)
		}
	}
}

func TestResultsDoNotDependOnTheVisitBefore(t *testing.T) {
	t.Parallel()
	n := startNeighbours(t, findChrome(t))
	for _, c := range []struct {
		url  string
		anew bool
	}{
		{"https://second.test:TLS/to?https://first.test:TLS/plain", true},
		{"https://second.test:TLS/embedding", true},
		{"https://second.test:TLS/two-steps", false},
	} {
		n.startAfresh()
		before := n.stayAt(t, "https://first.test:TLS/plain")
		s := n.stayAt(t, c.url)
		wantReason(t, s.Result, scan.Submitted)
		if s.beganAnew() != c.anew || (s.room == before.room) == c.anew {
			t.Errorf("%s began anew: %v; the rooms were %q and %q", c.url, s.beganAnew(), before.room, s.room)
		}
	}
}

func TestHSTSEndsWithItsVisit(t *testing.T) {
	t.Parallel()
	for _, browser := range []string{findChrome(t), findFullChrome(t)} {
		n := startNeighbours(t, browser)
		first, second := n.stayAt(t, "http://first.test:PLAIN/strict"), n.stayAt(t, "http://second.test:PLAIN/insecure")
		if !slices.Contains(first.got, "/upgraded") || slices.Contains(second.got, "/upgraded") || first.room == "" || second.room != first.room {
			t.Errorf("in the rooms %q and %q of %s, the servers got %q and then %q", first.room, second.room, browser, first.got, second.got)
		}
	}
}

func TestARoomThatCannotBeShownCleanIsNotKept(t *testing.T) {
	t.Parallel()
	n := startNeighbours(t, findChrome(t))
	n.usual.Slowdown = 1
	for _, page := range []string{"/service", "/shared", "/popup", "/stuck", "/heavy"} {
		s := n.stayAt(t, "https://first.test:TLS"+page)
		if wantReason(t, s.Result, scan.Submitted); s.room != "" {
			t.Errorf("the room of %s was kept", page)
		}
	}
}

func TestNoSiteGetsAnothersCredentials(t *testing.T) {
	t.Parallel()
	n := startNeighbours(t, findChrome(t))
	for _, page := range []string{"/by-script", "/by-socket", "/to?https://user:secret@tracker.test:TLS/private"} {
		n.startAfresh()
		s := n.stayAt(t, "https://first.test:TLS"+page)
		if !slices.Contains(s.got, "credentials") || s.room != "" {
			t.Errorf("the room of %s was kept", page)
		}
		if slices.Contains(n.stayAt(t, "https://second.test:TLS/asking").got, "credentials") {
			t.Errorf("the credentials of %s went with the next site's request", page)
		}
	}
}

func TestNoPasswordLeavesWithTheNextVisit(t *testing.T) {
	t.Parallel()
	n := startNeighbours(t, findChrome(t))
	var room cdp.BrowserContextID
	for _, url := range []string{"https://first.test:TLS/lingering", "https://second.test:TLS/tracked", "https://third.test:TLS/tracked"} {
		s := n.stayAt(t, url)
		wantReason(t, s.Result, scan.Submitted)
		if late := slices.IndexFunc(s.got, func(got string) bool { return strings.HasPrefix(got, "/late") }); late >= 0 {
			t.Errorf("during the visit to %s, a server got %s", url, s.got[late])
		}
		if s.room == "" || room != "" && s.room != room {
			t.Errorf("%s did not take its turn in the room", url)
		}
		room = s.room
	}
}
