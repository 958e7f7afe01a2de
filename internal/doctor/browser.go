package doctor

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/cdproto/target"

	"horcrux/internal/browser/chrome"
)

const (
	noSandbox   = "--no-sandbox"
	trialLimit  = time.Minute
	installHint = "install Chrome or Chromium (Debian: apt-get install chromium; macOS: brew install --cask google-chrome), or name it with --chrome PATH"
)

// trialFlags keep the browser off the network. Only with the last does it tell its command line.
var trialFlags = []string{
	"--headless", "--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking", "--disable-component-update", "--disable-sync",
	"--disable-gpu", "--password-store=basic", "--use-mock-keychain", "--enable-automation",
}

// Browser starts the browser that find returns for path, and checks it and its sandbox.
// lastResort is what the program offers if the sandbox cannot be had, or empty.
func Browser(ctx context.Context, find func(string) (string, error), path, lastResort string) []Finding {
	path, err := find(path)
	if errors.Is(err, chrome.ErrNotInstalled) {
		err = errors.New("no Chrome or Chromium was found")
	}
	if err != nil {
		return []Finding{{"browser", Problem, err.Error(), installHint}}
	}
	sandbox := Finding{Check: "sandbox", State: OK, Detail: "the browser runs pages in its sandbox"}
	product, arguments, err := try(ctx, path)
	switch {
	case err != nil:
		if product, _, err = try(ctx, path, noSandbox); err != nil {
			return []Finding{{"browser", Problem, err.Error(), "check that this program starts by itself; if not, " + installHint}}
		}
		sandbox.State, sandbox.Detail = Problem, "the browser starts only without its sandbox"
		sandbox.Mend = strings.TrimSuffix(sandboxRemedy(os.DirFS("/proc/sys"))+"; "+lastResort, "; ")
	case os.Geteuid() == 0:
		sandbox.State, sandbox.Detail, sandbox.Mend = Warning, "it is off, because the browser allows root none", "run this program as an ordinary user"
	case slices.Contains(arguments, noSandbox):
		sandbox.State, sandbox.Detail = Warning, "it is off, because "+path+" adds "+noSandbox
		sandbox.Mend = "take that flag out of the browser's start script or its settings, such as /etc/chromium.d"
	}
	return []Finding{{Check: "browser", State: OK, Detail: fmt.Sprintf("%s at %s", product, path)}, sandbox}
}

// try has the browser run a script, since only a page's process needs all of the sandbox.
func try(ctx context.Context, path string, flags ...string) (product string, arguments []string, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, trialLimit, errors.New("the browser does not answer"))
	defer cancel()
	b, err := chrome.Launch(ctx, chrome.Options{Path: path, Flags: slices.Concat(trialFlags, flags)})
	if err != nil {
		return "", nil, err
	}
	defer b.Close()
	tab, err := chrome.Call(ctx, b.Session, target.CreateTarget, target.CreateTargetParams{URL: "about:blank"})
	if err != nil {
		return "", nil, err
	}
	attached, err := chrome.Call(ctx, b.Session, target.AttachToTarget, target.AttachToTargetParams{TargetID: tab.TargetID, Flatten: new(true)})
	if err != nil {
		return "", nil, err
	}
	if _, err := chrome.Call(ctx, b.Attached(attached.SessionID), runtime.Evaluate, runtime.EvaluateParams{Expression: "0"}); err != nil {
		return "", nil, err
	}
	line, err := chrome.Call(ctx, b.Session, browser.GetBrowserCommandLine, cdp.Empty{})
	return b.Product, line.Arguments, err
}

// sandboxRemedy names the kernel setting, if any, that denies the sandbox its user namespace.
func sandboxRemedy(settings fs.FS) string {
	const helper = "install the sandbox's helper (Debian: apt-get install chromium-sandbox)"
	for _, setting := range []struct{ name, denies, allows string }{
		{"kernel.apparmor_restrict_unprivileged_userns", "1", "0"},
		{"kernel.unprivileged_userns_clone", "0", "1"},
		{"user.max_user_namespaces", "0", "10000"},
	} {
		if value, _ := fs.ReadFile(settings, strings.ReplaceAll(setting.name, ".", "/")); strings.TrimSpace(string(value)) == setting.denies {
			return fmt.Sprintf("%s, or allow user namespaces with 'sysctl %s=%s'", helper, setting.name, setting.allows)
		}
	}
	return helper + ", or in a container or a service allow user namespaces"
}
