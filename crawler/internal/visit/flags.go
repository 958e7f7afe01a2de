package visit

import (
	"slices"
	"strings"

	"horcrux/internal/browser/chrome"
)

// switches are command-line flags, and the features to turn on and off, of which Chrome takes only one list each.
type switches struct{ flags, on, off []string }

// confining keeps Chrome off the network but for a visit's proxy.
var confining = switches{
	flags: []string{
		// Only the proxies, which are on 127.0.0.1, resolve.
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
		"--disable-quic", "--force-webrtc-ip-handling-policy=disable_non_proxied_udp", "--webrtc-ip-handling-policy=disable_non_proxied_udp",
		"--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-default-apps",
		"--disable-extensions", "--disable-breakpad", "--disable-crash-reporter", "--disable-domain-reliability",
	},
	off: []string{"Translate", "MediaRouter", "OptimizationHints", "AutofillServerCommunication"},
}

// partitioned lets visits take turns in a room. It keeps TLS sessions apart, and turns off the queues that would outlast a tab.
var partitioned = switches{
	on:  []string{"PartitionConnectionsByNetworkIsolationKey"},
	off: []string{"Reporting", "NetworkErrorLogging", "FetchLaterAPI", "AttributionReporting"},
}

// unattended lets pages run as they would in front of a person, and alike in the full browser and the headless shell.
var unattended = switches{
	flags: []string{
		"--headless", "--hide-scrollbars", "--mute-audio", "--deny-permission-prompts", "--disable-popup-blocking",
		"--password-store=basic", "--use-mock-keychain", "--disable-dev-shm-usage",
		"--disable-background-timer-throttling", "--disable-backgrounding-occluded-windows", "--disable-renderer-backgrounding",
	},
	off: []string{
		"HttpsUpgrades", "HttpsFirstBalancedModeAutoEnable", "HttpsFirstModeIncognito", "LocalNetworkAccessChecks",
		"AlwaysBlock3pcsIncognito", "TrackingProtection3pcd",
	},
}

// oneRenderer puts all of a context in one process. That is cheaper, one snapshot shows every frame, and the
// process's memory is the site's. A context holds no secret, and contexts never share a renderer.
var oneRenderer = switches{
	flags: []string{"--disable-site-isolation-trials", "--renderer-process-limit=1", "--js-flags=--max-old-space-size=512"},
	off: []string{
		"IsolateSandboxedIframes", "BackForwardCache", "RenderDocument", "ProactivelySwapBrowsingInstance",
		"SpareRendererForSitePerProcess", "Prerender2",
	},
}

// unwatched spares Chrome what only a person would notice.
var unwatched = switches{
	flags: []string{
		"--disable-gpu", "--disable-software-rasterizer", "--force-prefers-reduced-motion", "--disable-smooth-scrolling", noPixels,
		// A tab is laid out for its device, and the window only says how much of that is drawn. Some pages go by its width.
		"--window-size=1366,1",
		// Each font that fails to come would have the page's text laid out anew.
		"--disable-remote-fonts",
	},
	off: []string{"PaintHolding", chrome.AddressBarFeatures},
}

// noPixels leaves Chrome no room for the tiles that it would paint, which are a quarter of its
// memory. Layout, input and animation frames go on as usual. Only a screenshot needs them.
const noPixels = "--force-gpu-mem-available-mb=0"

// fewerHops undoes Chrome's spreading of one page over many threads and processes: the other cores have sites of their own.
// On Linux the network service has no sandbox anyway, and with no GPU that process would only copy frames.
var fewerHops = switches{
	flags: []string{"--in-process-gpu", "--v8-cache-options=none"},
	on:    []string{"NetworkServiceInProcess2"},
	off:   []string{"NetworkServiceDedicatedThread", "BackgroundResourceFetch", "ScriptStreaming", "InlineScriptStreaming"},
}

// Flags are those of every browser that makes visits.
var Flags = commandLine(confining, partitioned, unattended, oneRenderer, unwatched, fewerHops)

func commandLine(groups ...switches) []string {
	var all switches
	for _, group := range groups {
		all = switches{append(all.flags, group.flags...), append(all.on, group.on...), append(all.off, group.off...)}
	}
	return slices.Clip(append(all.flags, "--enable-features="+strings.Join(all.on, ","), "--disable-features="+strings.Join(all.off, ",")))
}

// preferences turn off what the full browser does and the headless shell does not: it would
// stop a form that leaves HTTPS, block a frame's cookies, and warn of some sites.
const preferences = `{"profile": {"mixed_forms_warnings": false, "cookie_controls_mode": 0}, "safebrowsing": {"enabled": false}}`
