package chrome

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/cdproto"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"

	"horcrux/internal/testenv"
)

func FuzzReadMessage(f *testing.F) {
	f.Add([]byte("{}\x00\x00" + strings.Repeat("a", 39) + "\x00" + strings.Repeat("b", 40) + "\x00" + strings.Repeat("c", 99) + "\x00d\x00cut"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		const limit = 40
		from := bufio.NewReaderSize(bytes.NewReader(stream), 16)
		sent := bytes.Split(stream, []byte{0})
		for _, want := range sent[:len(sent)-1] {
			got, whole, err := readMessage(from, limit)
			if err != nil || whole != (len(want) < limit) || !bytes.HasPrefix(want, got) || whole && len(got) != len(want) || len(got) > limit {
				t.Fatalf("sent %q, read %q, %v, %v", want, got, whole, err)
			}
		}
		if _, _, err := readMessage(from, limit); err == nil {
			t.Error("read a message that has no end")
		}
	})
}

func launch(t testing.TB) *Browser {
	testenv.SkipIfQuick(t)
	path, err := FindHeadless("")
	if err != nil {
		t.Fatal(err)
	}
	b, err := Launch(t.Context(), Options{Path: path, Flags: []string{"--headless", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.Close)
	return b
}

func openTab(t testing.TB, b *Browser) (Session, target.ID) {
	tab, err := Call(t.Context(), b.Session, target.CreateTarget, target.CreateTargetParams{URL: "about:blank"})
	if err != nil {
		t.Fatal(err)
	}
	attached, err := Call(t.Context(), b.Session, target.AttachToTarget, target.AttachToTargetParams{TargetID: tab.TargetID, Flatten: new(true)})
	if err != nil {
		t.Fatal(err)
	}
	return b.Attached(attached.SessionID), tab.TargetID
}

func TestCallsEndWhenNoAnswerCanCome(t *testing.T) {
	ctx := t.Context()
	b := launch(t)
	// hang makes a call that never returns in a new tab, and then does what should end it.
	hang := func(ctx context.Context, end func(target.ID)) error {
		session, id := openTab(t, b)
		On(session, runtime.ConsoleAPICalled, func(runtime.EventConsoleAPICalled) { end(id) })
		Send(session, runtime.Enable, cdp.Empty{})
		_, err := Call(ctx, session, runtime.Evaluate, runtime.EvaluateParams{
			Expression: `console.log("\ud800"); self.kept = new Promise(() => {})`, AwaitPromise: new(true),
		})
		return err
	}

	cancelled, cancel := context.WithCancel(ctx)
	defer cancel()
	if err := hang(cancelled, func(target.ID) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Errorf("after cancelling: %v", err)
	}
	if err := hang(ctx, func(id target.ID) { Send(b.Session, target.CloseTarget, target.CloseTargetParams{TargetID: id}) }); err == nil {
		t.Error("a call in a closed tab succeeded")
	}
	if err := hang(ctx, func(target.ID) { b.Kill() }); !errors.Is(err, ErrGone) {
		t.Errorf("after killing the browser: %v", err)
	}
	b.Close()
	if _, err := os.Stat(b.temporary); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the profile is still there: %v", err)
	}
}

func TestLaunchQuotesAProgramThatIsNoBrowser(t *testing.T) {
	_, err := Launch(t.Context(), Options{Path: os.Args[0]})
	if !errors.Is(err, ErrGone) || !strings.Contains(err.Error(), "-test.v") {
		t.Errorf("got %v", err)
	}
}

func TestChromedpActsInOurSession(t *testing.T) {
	session, _ := openTab(t, launch(t))
	if _, err := Run(t.Context(), session, chromedp.EmulateViewport(321, 500)); err != nil {
		t.Fatal(err)
	}
	// The emulation outlasts the action that set it.
	if width, err := Run(t.Context(), session, chromedp.Evaluate[int]("innerWidth")); width != 321 || err != nil {
		t.Errorf("got %d, %v", width, err)
	}
	if _, err := Run(t.Context(), session.Attached("none"), chromedp.CaptureScreenshot()); err == nil {
		t.Error("a refused command succeeded")
	}
}

func TestChromedpFindsWhatIsNotOnOurList(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("PATH", folder)
	want := filepath.Join(folder, "google-chrome-beta")
	if err := os.WriteFile(want, nil, 0o700); err != nil {
		t.Fatal(err)
	}
	if got, err := Find(""); got != want {
		t.Errorf("got %q, %v", got, err)
	}
}

// The reason for a connection of our own: chromedp's takes in whatever a page makes Chrome send.
func TestOnlyOurConnectionBoundsMessages(t *testing.T) {
	huge := `{"method":"Page.huge","params":{"text":"` + strings.Repeat("a", MaxMessage) + `"}}` + "\x00"
	var message cdproto.Message
	err := chromedp.NewPipeConn(io.NopCloser(strings.NewReader(huge)), nil).Read(t.Context(), &message)
	if err != nil || len(message.Params) < MaxMessage {
		t.Errorf("chromedp now bounds messages: %v", err)
	}

	from, chrome := io.Pipe()
	s := Session{conn: newConn(from, io.Discard)}
	var heard []string
	OnOversize(s, func(head []byte) { heard = append(heard, string(head[:21])) })
	for _, name := range []string{"Page.huge", "Page.small"} {
		for _, id := range []target.SessionID{"", "tab"} {
			On(s.Attached(id), cdp.Event[cdp.Empty]{Method: name}, func(cdp.Empty) { heard = append(heard, name+" "+string(id)) })
		}
	}
	_, _ = io.WriteString(chrome, `{"method":"Page.small","sessionId":"tab"}`+"\x00"+huge+`{"method":"Page.small"}`+"\x00")
	_ = chrome.Close()
	<-s.conn.gone
	if want := []string{"Page.small tab", `{"method":"Page.huge"`, "Page.small "}; !slices.Equal(heard, want) {
		t.Errorf("heard %q", heard)
	}
}

// BenchmarkRun shows what a chromedp action costs over a plain call.
func BenchmarkRun(b *testing.B) {
	session, _ := openTab(b, launch(b))
	b.Run("call", func(b *testing.B) {
		for b.Loop() {
			_, _ = Call(b.Context(), session, runtime.Evaluate, runtime.EvaluateParams{Expression: "1"})
		}
	})
	b.Run("action", func(b *testing.B) {
		for b.Loop() {
			_, _ = Run(b.Context(), session, chromedp.Evaluate[int]("1"))
		}
	})
}
