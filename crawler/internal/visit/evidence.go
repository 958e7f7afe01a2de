package visit

import (
	"context"
	"slices"

	cdppage "github.com/chromedp/cdproto/page"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/login"
	"horcrux/internal/swapscan/evidence"
	"horcrux/internal/swapscan/scan"
)

// What a site's stored pages may take. docs/swapscan/scanning.md states these.
const (
	maxPages = 16
	// maxSearchPages leaves room for the steps of a login.
	maxSearchPages = 10
	maxPageSize    = 4 << 20
)

// saw is told of each view that the driver acts on. It keeps the main frame, and the frames that offer something.
func (v *visit) saw(view login.View) {
	v.lastView = view
	if v.Settings.Pages != scan.AllPages && v.Settings.Pages != scan.LoginPages {
		return
	}
	role := v.roleOf(view)
	for i, frame := range view.Frames {
		switch {
		case i == 0:
			v.keepPage(frame, role, view.Status())
		case len(frame.Forms)+len(frame.Links)+len(frame.Barriers) > 0:
			v.keepPage(frame, role, 0)
		}
	}
}

func (v *visit) roleOf(view login.View) scan.PageRole {
	switch {
	case v.late == scan.LoadTimeout:
		return scan.Front
	case view.Login() != nil:
		return scan.LoginStep
	case v.result.Login != nil:
		return scan.AfterStep
	}
	return scan.Searched
}

// keepPage adds a frame to the result, unless the same address has been read alike before.
func (v *visit) keepPage(frame login.Frame, role scan.PageRole, status int) {
	page := scan.Page{Role: role, URL: frame.URL, Status: status, Reading: evidence.Reading(frame.Page)}
	known := slices.ContainsFunc(v.result.Pages, func(old scan.Page) bool { return old.URL == page.URL && old.Reading == page.Reading })
	limit := maxSearchPages
	if role == scan.LoginStep || role == scan.AfterStep {
		limit = maxPages
	}
	// What followed a first step may differ from it only by a complaint.
	if known && v.result.Login == nil || len(v.result.Pages) >= limit || !login.IsWeb(page.URL) {
		return
	}
	if page.HTML = evidence.HTML(frame.Document); len(page.HTML) > maxPageSize {
		v.note("skip", page.URL, "the page is too large to store")
		return
	}
	v.result.Pages = append(v.result.Pages, page)
}

// photograph returns a picture of the front tab, if the run takes them. chromedp's
// actions would take a PNG, or the whole length of the page.
func (w *window) photograph(ctx context.Context) []byte {
	if !w.Settings.Screenshots {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, w.Settings.Timeout/6)
	defer cancel()
	shot, _ := chrome.Call(ctx, w.driver.Front(), cdppage.CaptureScreenshot, cdppage.CaptureScreenshotParams{Format: "jpeg", Quality: new(int64(60))})
	return shot.Data
}
