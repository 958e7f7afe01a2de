package browser

import (
	"cmp"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/page"
	"horcrux/internal/testenv"
	"horcrux/manager/browser/internal/forms"
	"horcrux/manager/vault"
)

const (
	username = "ada.lovelace"
	// marker survives every escaping, so a search for it finds the password in any request.
	marker   = "Tr0ub4dor"
	password = marker + ` &B=+%"\é<`

	loginFields = `<input name=user autocomplete=username> <input name=password type=password> <button id=go>Log in</button>`
	loginForm   = `<form method=post action=/login>` + loginFields + `</form>`

	// generous is how long anything may take on a busy machine before a test gives up.
	generous = 3 * time.Minute
)

// The tests mostly wait for Chrome, so more of them can run at once than there are cores.
func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "5")
	m.Run()
}

// loopbackOnly leaves Chrome no name to resolve but the tests' own.
var loopbackOnly = []string{
	"--host-resolver-rules=MAP *.test 127.0.0.1, MAP *.github.io 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE *.localhost",
	"--no-proxy-server", "--disable-background-networking", "--disable-component-update", "--disable-gpu", "--password-store=basic",
}

// thrifty spares the headless shell the pixels and the processes that no test looks at.
var thrifty = []string{
	"--force-gpu-mem-available-mb=1", "--disable-software-rasterizer", "--in-process-gpu", "--enable-features=NetworkServiceInProcess2",
	"--renderer-process-limit=1", "--disable-features=SpareRendererForSitePerProcess,PaintHolding",
}

// rig is a browser, the sites that it visits, and a user who answers questions.
type rig struct {
	*Browser
	*servers
	t     testing.TB
	vault *memoryVault

	userMu sync.Mutex
	// answers maps a part of a question's title to the answer. Nobody is there for other questions.
	answers   map[string]Answer
	asked     []Question
	reports   []string
	clipboard string
	// moves holds each form's address and new state, until awaitState has passed it.
	moves []move
}

type move struct {
	url string
	to  forms.State
}

func newRig(t testing.TB, adjust ...func(*Options)) *rig {
	testenv.SkipIfQuick(t)
	path, err := chrome.FindHeadless("")
	if err != nil {
		t.Fatal(err)
	}
	profile := t.TempDir()
	r := &rig{t: t, servers: startServers(t), answers: map[string]Answer{}}
	r.vault = &memoryVault{news: r.news}
	tell := func(change func()) {
		r.user(change)
		r.news.send()
	}
	options := Options{
		Chrome: path, Profile: profile, Headless: true, Flags: slices.Concat([]string{r.trust}, loopbackOnly, thrifty), Vault: r.vault,
		Report: func(line string) { tell(func() { r.reports = append(r.reports, line) }) },
		moved:  func(url string, to forms.State) { tell(func() { r.moves = append(r.moves, move{url, to}) }) },
		Copy:   func(text string) error { tell(func() { r.clipboard = text }); return nil },
		Ask: func(_ context.Context, question Question) (answer Answer, asked bool) {
			tell(func() {
				r.asked = append(r.asked, question)
				for part, scripted := range r.answers {
					if strings.Contains(question.Title, part) {
						answer, asked = Answer{Choice: scripted.Choice, Value: cmp.Or(scripted.Value, question.Value), Checked: scripted.Checked}, true
					}
				}
			})
			return answer, asked
		},
	}
	for _, change := range adjust {
		change(&options)
	}
	if r.Browser, err = Start(t.Context(), options); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Close)
	return r
}

// isolated gives each site its own process, whatever the limit, which the headless shell does not do by itself.
func isolated(options *Options) { options.Flags = append(options.Flags, "--site-per-process") }

// wholeChrome is the browser as people have it.
func wholeChrome(options *Options) {
	options.Chrome, options.Flags = "", slices.DeleteFunc(options.Flags, func(flag string) bool { return slices.Contains(thrifty, flag) })
}

// impatient is for tests that wait for Horcrux to give up.
func impatient(options *Options) { options.patience = 2 * time.Second }

// run is a subtest with the same browser, and a clean record.
func (r *rig) run(name string, test func(t *testing.T)) {
	parent := r.t.(*testing.T)
	parent.Run(name, func(t *testing.T) {
		r.t = t
		defer func() { r.t = parent }()
		r.open("")
		r.user(func() { r.asked, r.reports, r.answers = nil, nil, map[string]Answer{} })
		r.vault.set(func() { r.vault.beforeWrite = nil })
		r.servers.mu.Lock()
		r.got = nil
		r.servers.mu.Unlock()
		test(t)
	})
}

func (r *rig) user(do func()) {
	r.userMu.Lock()
	defer r.userMu.Unlock()
	do()
}

func (r *rig) answer(titlePart string, choice int) {
	r.user(func() { r.answers[titlePart] = Answer{Choice: choice} })
}

// questions returns the text of each question so far.
func (r *rig) questions() (all []string) {
	r.user(func() {
		for _, q := range r.asked {
			all = append(all, fmt.Sprint(q.Title, q.Text, q.Choices, q.Value))
		}
	})
	return all
}

// signal tells a waiting test that a form has moved, or that the user, the vault or a server has got something.
type signal chan struct{}

func (s signal) send() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// until looks at each signal, and now and then for what gives none, such as a file or a process.
func (r *rig) until(what string, condition func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(generous); !condition(); {
		select {
		case <-r.news:
		case <-time.After(100 * time.Millisecond):
		}
		if time.Now().After(deadline) {
			r.user(func() { r.t.Logf("reports: %q", r.reports) })
			r.t.Fatalf("gave up waiting for %s; questions: %q", what, r.questions())
		}
	}
}

// wantEnter checks which button is the main one of the latest question with this in its title.
func (r *rig) wantEnter(titlePart, caption string) {
	r.t.Helper()
	r.awaitQuestion(titlePart)
	var main string
	r.user(func() {
		for _, q := range r.asked {
			if strings.Contains(q.Title, titlePart) {
				main = append([]string{q.Dismiss}, q.Choices...)[q.Default+1]
			}
		}
	})
	if !strings.Contains(main, caption) {
		r.t.Errorf("Enter on %q answers %q, want %q", titlePart, main, caption)
	}
}

func (r *rig) awaitQuestion(part string) {
	r.t.Helper()
	r.until("a question with "+part, func() bool { return strings.Contains(strings.Join(r.questions(), "\n"), part) })
}

func (r *rig) awaitReport(part string) {
	r.t.Helper()
	r.until("a report with "+part, func() (found bool) {
		r.user(func() { found = strings.Contains(strings.Join(r.reports, "\n"), part) })
		return found
	})
}

// awaitState waits for the next time that a form at place, in the page opened last or a later one, enters a state.
func (r *rig) awaitState(place string, state forms.State) {
	r.t.Helper()
	r.until(fmt.Sprintf("a form at %s to be %s", place, state), func() (reached bool) {
		r.user(func() {
			i := slices.Index(r.moves, move{r.url(place), state})
			reached, r.moves = i >= 0, r.moves[i+1:]
		})
		return reached
	})
}

// awaitRequest returns the first request that reached place.
func (r *rig) awaitRequest(place string) received {
	r.t.Helper()
	var got []received
	r.until("a request to "+place, func() bool {
		got = r.requests(func(r received) bool { return r.Place == place })
		return len(got) > 0
	})
	return got[0]
}

// wantPasswordAt fails unless exactly these places have received the real password, in any part of a request.
func (r *rig) wantPasswordAt(places ...string) {
	r.t.Helper()
	var got []string
	for _, request := range r.requests(func(r received) bool {
		_, basic, _ := (&http.Request{Header: r.Header}).BasicAuth()
		return strings.Contains(fmt.Sprint(r, basic), marker)
	}) {
		got = append(got, request.Place)
	}
	if !slices.Equal(got, places) {
		r.t.Errorf("the password reached %q, want %q", got, places)
	}
}

// evaluate runs an expression as one of the page's own scripts would. It gives the zero value between two documents.
func evaluate[T any](ctx context.Context, session chrome.Session, expression string) (value T) {
	outcome, err := chrome.Call(ctx, session, runtime.Evaluate,
		runtime.EvaluateParams{Expression: expression, ReturnByValue: new(true), AwaitPromise: new(true)})
	if err == nil {
		_ = json.Unmarshal(outcome.Result.Value, &value)
	}
	return value
}

func (r *rig) text(expression string) string {
	return evaluate[string](r.t.Context(), r.tab, expression)
}

func (r *rig) awaitScript(expression string) {
	r.t.Helper()
	// The page watches for it, which spares a command for each look. A new document ends that early.
	const watch = `new Promise((done) => {
		const end = performance.now() + 1000;
		(function look() {
			try { if (%s) return done(true) } catch {}
			if (performance.now() < end) setTimeout(look, 10); else done(false);
		})();
	})`
	r.until(expression, func() bool { return evaluate[bool](r.t.Context(), r.tab, fmt.Sprintf(watch, expression)) })
}

// open loads a URL, or a blank page.
func (r *rig) open(url string) {
	r.t.Helper()
	r.text("window.stale = true")
	r.user(func() { r.moves = nil })
	r.Open(cmp.Or(url, "about:blank"))
	r.awaitScript("!window.stale && document.readyState == 'complete'")
}

// visit serves a page at a host where the user has an account, opens it, and waits for the dummies.
func (r *rig) visit(host, markup string) {
	r.t.Helper()
	if len(r.vault.at(r.url(host))) == 0 {
		r.vault.add(vault.Entry{URLs: []string{r.url(host)}})
	}
	r.serve(host+"/", markup)
	r.open(r.url(host))
	r.awaitScript("document.querySelector('input').value")
}

func clickAt(ctx context.Context, session chrome.Session, point [2]float64) {
	for _, kind := range []input.DispatchMouseEventType{"mouseMoved", "mousePressed", "mouseReleased"} {
		_, _ = chrome.Call(ctx, session, input.DispatchMouseEvent,
			input.DispatchMouseEventParams{Type: kind, X: point[0], Y: point[1], Button: "left", ClickCount: 1})
	}
}

func clickIn(ctx context.Context, session chrome.Session, selector string) {
	clickAt(ctx, session, evaluate[[2]float64](ctx, session,
		fmt.Sprintf("(b => [b.x + 8, b.bottom - 4])(document.querySelector(%q).getBoundingClientRect())", selector)))
}

// click is the user's, with the mouse.
func (r *rig) click(selector string) { clickIn(r.t.Context(), r.tab, selector) }

// clickBadge clicks Horcrux's badge at the top right corner of a field.
func (r *rig) clickBadge(selector string) {
	r.t.Helper()
	corner := fmt.Sprintf("(b => [b.right - 30, b.top - 2])(document.querySelector(%q).getBoundingClientRect())", selector)
	r.awaitScript("document.elementFromPoint(..." + corner + ").tagName == 'SPAN'")
	clickAt(r.t.Context(), r.tab, evaluate[[2]float64](r.t.Context(), r.tab, corner))
}

// awaitBadge reads what no script of the page can.
func (r *rig) awaitBadge(text string) {
	r.t.Helper()
	r.until("a badge with "+text, func() bool {
		frames, _ := page.Snapshot(r.t.Context(), r.tab)
		return len(frames) > 0 && strings.Contains(frames[0].Document.Find("html > span").Text(), text)
	})
}

// attempt logs in to a host as `horcrux login` does.
func (r *rig) attempt(host string) Result {
	r.t.Helper()
	result, _, err := r.Attempt(r.t.Context(), r.url(host), "")
	if err != nil {
		r.t.Fatal(err)
	}
	return result
}

func (r *rig) typeInto(selector, text string) {
	r.click(selector)
	if err := page.Type(r.t.Context(), r.tab, text); err != nil {
		r.t.Fatal(err)
	}
}
