package visit

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/device"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/swapscan/scan"
)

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

// emulate gives a new tab the run's locale and device, and returns a function that waits for that.
func (w *window) emulate(tab chrome.Session) (await func()) {
	chrome.Send(tab, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	// Without this, dates and numbers would follow the machine's language.
	chrome.Send(tab, emulation.SetLocaleOverride, emulation.SetLocaleOverrideParams{Locale: w.locale()})
	// The flag alone would give the two browsers different weights and lists.
	agent := emulation.SetUserAgentOverrideParams{AcceptLanguage: w.languages()}
	if w.Settings.Device != scan.Phone {
		chrome.Send(tab, emulation.SetUserAgentOverride, agent)
		return func() {}
	}
	agent.UserAgent, agent.Platform = w.browser.UserAgent, "Linux armv81"
	agent.UserAgentMetadata = &emulation.UserAgentMetadata{Platform: "Android", Mobile: true}
	chrome.Send(tab, emulation.SetUserAgentOverride, agent)
	emulating, done := context.WithCancel(w.lifetime)
	go func() {
		defer done()
		// A phone's finer pixels would only cost time to draw.
		_, _ = chrome.Run(emulating, tab, chromedp.EmulateViewport(phone.Width, phone.Height,
			chromedp.EmulateMobile, chromedp.EmulateTouch, chromedp.EmulatePortrait))
	}()
	return func() { <-emulating.Done() }
}
