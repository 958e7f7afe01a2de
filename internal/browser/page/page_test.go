package page

import (
	"errors"
	"strconv"
	"testing"

	"github.com/PuerkitoBio/goquery"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"

	"horcrux/detect"
	"horcrux/internal/browser/chrome"
	"horcrux/internal/testenv"
)

// Each input's class says whether a person can see it.
const markup = `<!doctype html>
<input class=seen id=plain><input class=seen id=forged data-snapshot-hidden>
<input class=unseen id=none style="display:none"><input class=unseen id=invisible style="visibility:hidden">
<div style="visibility:hidden"><input class=seen id=shown-again style="visibility:visible"></div>
<div style="opacity:0"><input class=unseen id=transparent></div>
<input class=unseen id=off-left style="position:absolute;left:-9999px"><input class=unseen id=off-top style="position:absolute;top:-999px">
<input class=unseen id=dot style="width:1px;height:1px;padding:0;border:0">
<input class=unseen id=clipped style="position:absolute;clip:rect(0,0,0,0)">
<div style="height:0;overflow:hidden"><input class=unseen id=collapsed><input class=seen id=escaped style="position:fixed;top:200px"></div>
<div style="height:30px;overflow:auto"><p style="height:500px"></p><input class=seen id=scrolled></div>
<p style="height:3000px"></p><input class=seen id=far-down>
<button id=off disabled>Off</button>
<div style="position:relative"><button id=under onclick="log.push('under')">Go</button><div style="position:absolute;inset:0" onclick="log.push('over')"></div></div>
<script>log = []; plain.onkeyup = (e) => log.push(e.isTrusted && e.key)</script>`

func openTab(t testing.TB) chrome.Session {
	testenv.SkipIfQuick(t)
	ok := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	ctx := t.Context()
	path, err := chrome.FindHeadless("")
	ok(err)
	b, err := chrome.Launch(ctx, chrome.Options{Path: path, Flags: []string{"--headless", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"}})
	ok(err)
	t.Cleanup(b.Close)
	tab, err := chrome.Call(ctx, b.Session, target.CreateTarget, target.CreateTargetParams{URL: "about:blank"})
	ok(err)
	attached, err := chrome.Call(ctx, b.Session, target.AttachToTarget, target.AttachToTargetParams{TargetID: tab.TargetID, Flatten: new(true)})
	ok(err)
	return b.Attached(attached.SessionID)
}

// BenchmarkType shows why keys do not go through chromedp.
func BenchmarkType(b *testing.B) {
	const text = "Xy@dummy12345678"
	session := openTab(b)
	b.Run("ours", func(b *testing.B) {
		for b.Loop() {
			_ = Type(b.Context(), session, text)
		}
	})
	b.Run("chromedp", func(b *testing.B) {
		for b.Loop() {
			_, _ = chrome.Run(b.Context(), session, chromedp.KeyEvent(text))
		}
	})
}

func TestLivePage(t *testing.T) {
	ctx, session := t.Context(), openTab(t)
	ok := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	evaluate := func(expression string) string {
		outcome, err := chrome.Call(ctx, session, runtime.Evaluate, runtime.EvaluateParams{Expression: expression})
		ok(err)
		return string(outcome.Result.Value)
	}
	evaluate("document.write(" + strconv.Quote(markup) + "); document.close()")
	frames, err := Snapshot(ctx, session)
	ok(err)
	frame := frames[0]

	inputs := frame.Document.Find("input").Each(func(_ int, input *goquery.Selection) {
		if _, hidden := input.Attr(detect.AttrHidden); hidden != input.HasClass("unseen") {
			t.Errorf("#%s: hidden = %v", input.AttrOr("id", ""), hidden)
		}
	})
	if inputs.Length() != 14 {
		t.Errorf("the snapshot has %d inputs", inputs.Length())
	}

	element := func(id string) Element {
		node, _ := strconv.ParseInt(frame.Document.Find("#"+id).AttrOr(detect.AttrNode, ""), 10, 64)
		e, err := frame.Element(ctx, node)
		ok(err)
		return e
	}
	ok(element("plain").Focus(ctx))
	ok(Type(ctx, session, "a@Z"))
	ok(element("under").Click(ctx))
	if got := evaluate("plain.value + ' ' + log"); got != `"a@Z a,@,Z,under"` {
		t.Errorf("the page saw %s", got)
	}
	if clicking, focusing := element("off").Click(ctx), element("none").Focus(ctx); !errors.Is(clicking, ErrDisabled) || !errors.Is(focusing, ErrNoFocus) {
		t.Errorf("got %v and %v", clicking, focusing)
	}
}
