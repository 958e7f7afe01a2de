// Package samples serves small sites on loopback, each of which shows one way
// in which logins differ or pages misbehave. The demo scans a dozen, and the
// tests of both programs use them all.
package samples

import (
	"slices"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
)

// Sample is a site, and what a scan should make of it.
type Sample struct {
	// Name is the first label of its host, NAME.localhost.
	Name string
	// About is set for the samples of the demo.
	About string
	// Reason is how its visit ends. Result and Usable are the verdict if that is Submitted.
	Reason scan.Reason
	Result analyze.Result
	Usable bool
	// LoginHost names the site that gets the login, if that is another.
	LoginHost string
}

func usable(name string) Sample {
	return Sample{Name: name, Reason: scan.Submitted, Result: analyze.Compatible, Usable: true}
}

func unusable(name string, result analyze.Result) Sample {
	return Sample{Name: name, Reason: scan.Submitted, Result: result}
}

func untested(name string, reason scan.Reason) Sample { return Sample{Name: name, Reason: reason} }

func (s Sample) demo(about string) Sample {
	s.About = about
	return s
}

func (s Sample) at(host string) Sample {
	s.LoginHost = host
	return s
}

// Traffic holds the sites that differ in what their login sends.
var Traffic = []Sample{
	usable("form"),
	usable("linked").demo("a form behind a link"),
	usable("json").demo("a script that posts JSON"),
	usable("multipart"), usable("xml"), usable("basic-header"), usable("xhr-open"),
	usable("nested").demo("JSON in base64 in a form field"),
	usable("sha256").demo("a password that the page hashes"),
	usable("base64"), usable("latin1"), usable("password-only"), usable("split"), usable("tracked"),
	unusable("in-url", analyze.Compatible).demo("a password in the URL"),
	unusable("plain-http", analyze.Compatible).demo("no TLS"),
	unusable("mixed-form", analyze.Compatible),
	unusable("foreign-action", analyze.Compatible).at("backend"),
	unusable("websocket", analyze.Compatible).demo("a login over a WebSocket"),
	unusable("salted", analyze.UsernameOnly).demo("a hash over username and password"),
	unusable("hashed-name", analyze.PasswordOnly),
	unusable("scrambled", analyze.Neither),
	untested("silent-form", scan.NothingSent),
}

// Reach holds the sites that differ in how their login is reached and filled.
var Reach = []Sample{
	usable("formless"), usable("enter-only"), usable("shadow-open"),
	usable("shadow-closed").demo("a form in a closed shadow root"),
	usable("frame"), usable("frame-cross").at("widgets"), usable("frame-in-shadow").at("embeds"),
	usable("popup"), usable("new-tab"), usable("modal"), usable("hover-menu"), usable("account-menu"), usable("icon-link"),
	usable("late"), usable("after-image"), usable("refresh"),
	usable("two-step").demo("the username first, then the password"),
	usable("two-pages"), untested("unknown-user", scan.SecondStepNotShown),
	usable("beside-registration"), usable("tabs"), usable("honeypot"), usable("disabled-button"),
	usable("email-field"), usable("phone-field"), usable("short-fields"), usable("third-field"), usable("redrawn"),
	usable("consent"), usable("dialogs"), usable("service-worker"), usable("web-worker"), usable("beacon"),
	usable("fade-in"), usable("disclosure"), usable("frameset"), usable("form-target"),
	usable("unlocked-by-focus"), usable("unfolding"), usable("newsletter"),
	usable("shared-worker"), usable("shared-worker-blob"), usable("shared-worker-on-submit"),
	usable("subdomain"), usable("other-domain").at("passport"), usable("well-known"),
	usable("japanese").demo("a site with no English"),
	untested("brochure", scan.NoLoginFound).demo("no login at all"),
	untested("registration-only", scan.NoLoginFound),
}

// Obstacles holds the sites with something before their login, or beside it that must not be pressed.
var Obstacles = []Sample{
	usable("chooser"), usable("birth-date"), usable("age-over-form"), usable("splash"),
	usable("on-scrolling"), usable("bare-icon"), usable("menu-in-menu"), usable("portal").at("clients"), usable("slow-app"), usable("logout-address"),
	usable("offer-over-form"), usable("banner-aside"), usable("guest-checkout"),
	usable("password-instead"), usable("password-needs-email"), usable("password-after-email"), usable("three-steps"),
	usable("account-kind"), usable("lagging-fields"),
}

// Barriers holds the sites that put something in the scanner's way.
var Barriers = []Sample{
	untested("sso", scan.SSOOnly).demo("single sign-on only"),
	untested("passkey", scan.PasskeyOnly), untested("magic-link", scan.MagicLinkOnly),
	untested("captcha", scan.Captcha).demo("a CAPTCHA, which is never solved"),
	untested("bot-wall", scan.BotWall), untested("http-auth", scan.HTTPAuth), untested("denied", scan.AccessDenied),
	untested("opted-out", scan.Robots), usable("unindexed"),
}

// Hostile holds the sites that fail, or try to stall or crash their visitor.
var Hostile = []Sample{
	untested("busy-loop", scan.LoadTimeout), untested("busy-submit", scan.SubmitTimeout), untested("mute", scan.LoadTimeout),
	untested("redirect-loop", scan.RedirectLoop), untested("reload-loop", scan.RedirectLoop),
	untested("app-redirect", scan.AppRedirect), untested("app-script", scan.AppRedirect), untested("download", scan.Download),
	usable("endless"), untested("firehose", scan.TooMuchData),
	untested("huge-dom", scan.DOMTooLarge), untested("request-flood", scan.TooManyRequests), untested("popup-flood", scan.TooManyPopups),
	untested("memory-hog", scan.RendererCrashed), untested("bad-certificate", scan.BadCertificate), untested("broken", scan.ServerError),
}

// All returns every sample.
func All() []Sample { return slices.Concat(Traffic, Reach, Obstacles, Barriers, Hostile) }

// Demo returns the samples that the demo scans.
func Demo() []Sample {
	return slices.DeleteFunc(All(), func(s Sample) bool { return s.About == "" })
}
