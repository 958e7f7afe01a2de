package page

import (
	"context"
	"unicode/utf8"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp/kb"

	"horcrux/internal/browser/chrome"
)

// Keys that Type understands besides printable text.
const (
	Enter  = kb.Enter
	Tab    = kb.Tab
	Escape = kb.Escape
)

// Type presses and releases a key for each character, as on a US keyboard.
// The text goes to whatever has the focus in the session's tab, and the call returns once the page has handled it.
// chromedp.KeyEvent would wait for three answers a key.
func Type(ctx context.Context, session chrome.Session, text string) (err error) {
	characters := []rune(text)
	for i, character := range characters {
		down, up := keyEvents(character)
		chrome.Send(session, input.DispatchKeyEvent, down)
		if i < len(characters)-1 {
			chrome.Send(session, input.DispatchKeyEvent, up)
		} else {
			_, err = chrome.Call(ctx, session, input.DispatchKeyEvent, up)
		}
	}
	return err
}

// Insert enters the whole text during one press of its last key, as an input method does.
func Insert(ctx context.Context, session chrome.Session, text string) error {
	last, _ := utf8.DecodeLastRuneInString(text)
	down, up := keyEvents(last)
	down.Type, down.Text, down.UnmodifiedText = "rawKeyDown", "", ""
	chrome.Send(session, input.DispatchKeyEvent, down)
	if _, err := chrome.Call(ctx, session, input.InsertText, input.InsertTextParams{Text: text}); err != nil {
		return err
	}
	_, err := chrome.Call(ctx, session, input.DispatchKeyEvent, up)
	return err
}

func keyEvents(character rune) (down, up input.DispatchKeyEventParams) {
	down = input.DispatchKeyEventParams{Type: "keyDown", Key: string(character), Text: string(character)}
	if key, ok := kb.Keys[character]; ok {
		down.Key, down.Code, down.Text, down.UnmodifiedText = key.Key, key.Code, key.Text, key.Unmodified
		down.WindowsVirtualKeyCode = key.Windows
		if key.Shift {
			down.Modifiers = int64(kb.ModifierShift)
		}
	}
	up = down
	up.Type, up.Text, up.UnmodifiedText = "keyUp", "", ""
	return down, up
}
