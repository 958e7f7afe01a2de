package foreign

import (
	"cmp"
	"slices"
	"strings"

	"horcrux/internal/site"
	"horcrux/internal/text/delimited"
	"horcrux/manager/vault"
)

// matchMode says on which pages the old manager filled the login of a URL.
type matchMode int

const (
	matchSite matchMode = iota
	matchHost
	matchPath // one page, or those below it
	matchPattern
	matchNever
)

// Each manager's names for the modes. Where it writes none, it means the whole site.
var (
	bitwardenModes   = map[string]matchMode{"0": matchSite, "1": matchHost, "2": matchPath, "3": matchPath, "4": matchPattern, "5": matchNever}
	onePasswordModes = map[string]matchMode{"default": matchSite, "host": matchHost, "never": matchNever}
	synologyModes    = map[string]matchMode{"tld-plus-one": matchSite, "host": matchHost, "never": matchNever}
	protonModes      = map[string]matchMode{
		"0": matchSite, "1": matchHost, "2": matchNever, "3": matchPath, "4": matchPattern, "5": matchPattern, "6": matchPath,
	}
)

// addURLsWithModes reads a list in which each URL has its mode in the setting of that name.
func (it *Item) addURLsWithModes(list *node, setting string, modes map[string]matchMode) {
	for _, url := range list.all() {
		it.addURLWithMode(url.take("url")+url.take("uri"), setting, url.take(setting), modes)
		it.export.discardOf("URLs", url, "label uriChecksum")
	}
}

// addURLWithMode takes a URL and, from the setting of that name, its mode.
func (it *Item) addURLWithMode(url, setting, value string, modes map[string]matchMode) {
	mode, known := modes[strings.ToLower(value)]
	if value != "" && !known {
		mode = matchHost
		it.warnf("a URL is kept to its own host, since one of its settings is not understood: %s", setting)
	}
	it.addURLAs(url, mode)
}

func (it *Item) addURLAs(url string, mode matchMode) {
	it.addURL(url)
	it.modes[strings.TrimSpace(url)] = mode
}

// applyModes turns the mode of each URL into the one choice that an entry has. Where
// they differ the narrower wins, so that a password goes to no host that it did not go to before.
func (it *Item) applyModes() {
	if len(it.modes) == 0 && !it.neverFill {
		return
	}
	var kept, barred []string
	used := map[matchMode]bool{}
	for _, url := range it.URLs {
		switch mode := it.modes[url]; {
		case mode == matchNever || it.neverFill:
			barred = append(barred, url)
		case mode == matchPattern:
			it.addField("URL pattern", url)
			it.loseSetting("matching URLs by a pattern")
		case siteOf(url) == "": // an app's mode says nothing of hosts
			kept = append(kept, url)
		default:
			kept, used[mode] = append(kept, url), true
		}
	}
	it.URLs = kept
	hostOnly, keptSites := used[matchHost] || used[matchPath], it.Sites()
	slices.Sort(barred)
	for _, url := range slices.Compact(barred) {
		it.addField("URL (never fill)", url)
		hostOnly = hostOnly || slices.Contains(keptSites, siteOf(url))
	}
	if hostOnly {
		it.Match = vault.MatchHost
	}
	if used[matchPath] {
		it.loseSetting("matching a URL's path, so the account serves its whole host")
	}
	if hostOnly && used[matchSite] {
		it.loseSetting("matching a URL's whole site, so the account serves only its own hosts")
	}
}

// siteOf returns "" for a URL that is not on the web.
func siteOf(url string) string {
	u, _, err := site.Parse(url)
	if err != nil {
		return ""
	}
	return site.Key(u)
}

// loseSetting names a choice of the user's that Horcrux cannot carry over.
func (it *Item) loseSetting(what string) { it.warnf("a setting is lost: %s", what) }

func (it *Item) readKeePassBrowserSettings(entry *node, inGroup keePassGroup) {
	settings := keyed(entry.at("CustomData").all())
	it.neverFill = isSet(cmp.Or(settings["BrowserHideEntry"], inGroup.hidden))
	for _, key := range []string{"BrowserOnlyHttpAuth", "BrowserNotHttpAuth", "BrowserSkipAutoSubmit"} {
		if isSet(settings[key]) {
			it.loseSetting(key)
		}
	}
	for _, host := range embeddedJSON(settings["KeePassXC-Browser Settings"]).at("Deny").takeEach() {
		it.addURLAs(host, matchNever)
	}
}

// addKeePassURL follows KeePassXC, to which an additional URL in quotes is exact, and one with a star a pattern.
func (it *Item) addKeePassURL(url string) {
	if exact := delimited.Unquote(url); exact != url {
		it.addURLAs(exact, matchPath)
	} else if strings.Contains(url, "*") {
		it.addURLAs(url, matchPattern)
	} else {
		it.addURL(url)
	}
}
