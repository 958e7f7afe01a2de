package visit

import (
	"cmp"
	"context"
	"errors"

	cdppage "github.com/chromedp/cdproto/page"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/login"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/wait"
)

// measure finds the login, and submits to it.
func (w *window) measure(ctx context.Context) error {
	form, err := w.driver.Find(ctx, func() { w.late = scan.SearchTimeout })
	w.photograph(ctx)
	if stop, ok := errors.AsType[*login.Stop](err); ok && stop.Cause == login.NoLoginFound {
		return cmp.Or(wait.Read(&w.state, func() *login.Stop { return w.refusedFrame }), stop)
	}
	if err != nil {
		return err
	}
	if refusal := w.permissionAfterAll(ctx, form.Frame.URL); refusal != nil {
		return refusal
	}
	w.result.Login = &scan.Login{URL: form.Frame.URL, TwoStep: form.Password == nil, PasswordOnly: form.Username == nil}
	return w.submit(ctx, form)
}

// photograph keeps a picture of the front tab, if the run takes them. chromedp's
// actions would take a PNG, or the whole length of the page.
func (w *window) photograph(ctx context.Context) {
	if !w.Settings.Screenshots {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, w.Settings.Timeout/6)
	defer cancel()
	shot, _ := chrome.Call(ctx, w.driver.Front(), cdppage.CaptureScreenshot, cdppage.CaptureScreenshotParams{Format: "jpeg", Quality: new(int64(60))})
	w.result.Screenshot = shot.Data
}
