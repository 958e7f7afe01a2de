package visit

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/chromedp/cdproto/emulation"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp/device"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
)

const desktopWidth, desktopHeight = 1366, 900

// phone is the screen of --device phone.
var phone = device.Pixel5.Device()

func (m Method) locale() string { return cmp.Or(m.Settings.Locale, scan.DefaultLocale) }

// languages lists the run's language, and then English, as the full browser does for a context that keeps no history.
func (m Method) languages() string {
	var tags []string
	base, _, _ := strings.Cut(m.locale(), "-")
	for _, tag := range []string{m.locale(), base, "en-US", "en"} {
		if !slices.Contains(tags, tag) {
			tags = append(tags, tag)
		}
	}
	return strings.Join(tags, ",")
}

var platform = regexp.MustCompile(`\(.*?\)`)

// onDevice turns a desktop Chrome's user agent into that of the run's device.
func (m Method) onDevice(agent string) string {
	if m.Settings.Device != scan.Phone {
		return agent
	}
	// Chrome gives this platform for every Android phone.
	agent = strings.Replace(agent, platform.FindString(agent), "(Linux; Android 10; K)", 1)
	return strings.Replace(agent, " Safari/", " Mobile Safari/", 1)
}

// emulate gives a new tab the run's locale and device.
func (w *window) emulate(tab chrome.Session) {
	// The flag alone would give the two browsers different weights and lists.
	agent := emulation.SetUserAgentOverrideParams{AcceptLanguage: w.languages()}
	// A phone's finer pixels would only cost time to draw.
	screen := emulation.SetDeviceMetricsOverrideParams{
		Width: desktopWidth, Height: desktopHeight, DeviceScaleFactor: 1, DontSetVisibleSize: new(!w.Settings.Screenshots),
	}
	if w.Settings.Device == scan.Phone {
		agent.UserAgent, agent.Platform = w.browser.UserAgent, "Linux armv81"
		agent.UserAgentMetadata = &emulation.UserAgentMetadata{Platform: "Android", Mobile: true}
		screen.Width, screen.Height, screen.Mobile = phone.Width, phone.Height, true
		screen.ScreenOrientation = &emulation.ScreenOrientation{Type: "portraitPrimary"}
		chrome.Send(tab, emulation.SetTouchEmulationEnabled, emulation.SetTouchEmulationEnabledParams{Enabled: true})
	} else {
		// The real window is one pixel high.
		chrome.Send(tab, cdppage.AddScriptToEvaluateOnNewDocument, cdppage.AddScriptToEvaluateOnNewDocumentParams{Source: "outerHeight = screen.height"})
	}
	screen.ScreenWidth, screen.ScreenHeight = screen.Width, screen.Height
	chrome.Send(tab, emulation.SetDeviceMetricsOverride, screen)
	chrome.Send(tab, emulation.SetUserAgentOverride, agent)
	chrome.Send(tab, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	// Without this, dates and numbers would follow the machine's language.
	chrome.Send(tab, emulation.SetLocaleOverride, emulation.SetLocaleOverrideParams{Locale: w.locale()})
}
