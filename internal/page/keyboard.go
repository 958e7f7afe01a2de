package page

import (
	"context"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp/kb"

	"horcrux/internal/chrome"
)

// Keys that Type understands besides printable text.
const (
	Enter  = "\r"
	Tab    = "\t"
	Escape = "\x1b"
)

const shiftModifier = 8

// Type presses and releases a key for each character, as on a US keyboard, and
// returns once the page has handled them all. The keys go to whatever has the
// focus in the session's tab.
func Type(ctx context.Context, session chrome.Session, text string) error {
	var events []input.DispatchKeyEventParams
	for _, character := range text {
		down := input.DispatchKeyEventParams{Type: "keyDown", Key: string(character), Text: string(character)}
		if key, ok := kb.Keys[character]; ok {
			down.Key, down.Code, down.Text, down.UnmodifiedText = key.Key, key.Code, key.Text, key.Unmodified
			down.WindowsVirtualKeyCode = key.Windows
			if key.Shift {
				down.Modifiers = shiftModifier
			}
		}
		up := down
		up.Type, up.Text, up.UnmodifiedText = "keyUp", "", ""
		events = append(events, down, up)
	}
	if len(events) == 0 {
		return nil
	}
	last := len(events) - 1
	for _, event := range events[:last] {
		chrome.Send(session, input.DispatchKeyEvent, event)
	}
	_, err := chrome.Call(ctx, session, input.DispatchKeyEvent, events[last])
	return err
}
