package chrome

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"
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

func TestCallsEndWhenNoAnswerCanCome(t *testing.T) {
	ctx := t.Context()
	path, err := FindHeadless("")
	if err != nil {
		t.Fatal(err)
	}
	b, err := Launch(ctx, Options{Path: path, Flags: []string{"--headless", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"}})
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	// hang makes a call that never returns in a new tab, and then does what should end it.
	hang := func(ctx context.Context, end func(target.ID)) error {
		tab, err := Call(t.Context(), b.Session, target.CreateTarget, target.CreateTargetParams{URL: "about:blank"})
		if err != nil {
			t.Fatal(err)
		}
		attached, err := Call(t.Context(), b.Session, target.AttachToTarget, target.AttachToTargetParams{TargetID: tab.TargetID, Flatten: new(true)})
		if err != nil {
			t.Fatal(err)
		}
		session := b.Attached(attached.SessionID)
		On(session, runtime.ConsoleAPICalled, func(runtime.EventConsoleAPICalled) { end(tab.TargetID) })
		Send(session, runtime.Enable, cdp.Empty{})
		_, err = Call(ctx, session, runtime.Evaluate, runtime.EvaluateParams{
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
