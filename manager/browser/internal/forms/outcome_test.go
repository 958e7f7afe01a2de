package forms

import (
	"strings"
	"testing"

	"horcrux/detect"
	"horcrux/internal/browser/page"
	"horcrux/internal/browser/tab"
	"horcrux/manager/browser/internal/boundary"
)

const (
	loginURL  = "https://bank.test/login"
	nextURL   = "https://bank.test/next"
	loginForm = `<form method=post><input name=user autocomplete=username><input name=password type=password><button>Sign in</button></form>`
	codeForm  = `<h1>Two-factor check</h1><form><input name=code autocomplete=one-time-code><button>Verify</button></form>`
	logOut    = `<a href=/logout>Log out</a>`
)

var content = strings.Repeat("<p>Fine teas from all over the world.", 40)

// Pages of one address stand for one document.
var documents = map[string]*tab.Document{loginURL: {Tab: &tab.Tab{}}, nextURL: {Tab: &tab.Tab{}}}

func viewOf(t *testing.T, markup, url string) view {
	doc, err := detect.Parse(strings.NewReader(markup))
	if err != nil {
		t.Fatal(err)
	}
	return view{document: documents[url], frame: &page.Frame{URL: url, Document: doc}, Page: detect.Read(doc, url)}
}

func TestWhatTheNextPageMeans(t *testing.T) {
	for name, test := range map[string]struct {
		markup string
		seen   traffic
		want   boundary.Outcome
	}{
		"a way to log out":                 {"<h1>Hello</h1>" + logOut, traffic{}, boundary.Accepted},
		"no form and no complaint":         {"<h1>Hello</h1>", traffic{}, boundary.Accepted},
		"a failure of something else":      {content + "<p>The login of your printer failed", traffic{}, boundary.Accepted},
		"a code box among the settings":    {content + logOut + codeForm, traffic{}, boundary.Accepted},
		"the form again":                   {loginForm, traffic{}, boundary.Rejected},
		"a complaint":                      {"<p>Benutzername oder Passwort ist falsch.", traffic{}, boundary.Rejected},
		"a complaint on the front page":    {"<a href=/login>Log in</a><p>Invalid password" + content, traffic{}, boundary.Rejected},
		"a refusal of a typed password":    {"<h1>No</h1>", traffic{answer: 403}, boundary.Rejected},
		"the front page, still logged out": {"<a href=/login>Log in</a>" + content, traffic{}, boundary.Unknown},
		"a server that fails":              {loginForm, traffic{answer: 500}, boundary.Unknown},
		"a next page that fails":           {"<h1>Oops</h1>", traffic{answer: 200, page: 502}, boundary.Unknown},
		"a next page that is missing":      {"<h1>Oops</h1>", traffic{answer: 200, page: 404}, boundary.Unknown},
		"a login that is missing":          {"<h1>Not Found</h1>", traffic{answer: 404, page: 404}, boundary.Unknown},
		"a link by mail":                   {"<h1>One more thing</h1><p>We have sent you a link to finish signing in.</p><a href=/logout>Cancel</a>", traffic{}, boundary.NeedsCode},
		"a mail of no account":             {content + "<p>Your invoice has been sent.", traffic{}, boundary.Accepted},
		"too many tries":                   {"<h1>Slow down</h1>", traffic{answer: 429}, boundary.Unknown},
		"data for a script":                {`<pre>{"ok":0}</pre>`, traffic{raw: true}, boundary.Unknown},
		"maintenance":                      {"<h1>Sorry</h1><p>We are down for maintenance.", traffic{}, boundary.Unknown},
		"a fault under HTTP 200":           {"<b>Fatal error</b>: connection refused in db.php", traffic{}, boundary.Unknown},
		"a suspended account":              {"<h1>Compte suspendu</h1><p>Contactez-nous.", traffic{}, boundary.Unknown},
		"a notice inside":                  {"<p>Down for maintenance on Sunday" + logOut, traffic{}, boundary.Accepted},
		"a check for robots":               {"<h1>One more step</h1><p>Verify you are human", traffic{}, boundary.Unknown},
		"a prompt on the phone":            {"<h1>Check your phone</h1><p>Approve the sign-in request.", traffic{}, boundary.NeedsCode},
		"a long prompt, with a way out":    {"<h1>Check your phone</h1><p>Tap Yes to finish signing in." + content[:500] + logOut, traffic{}, boundary.NeedsCode},
		"nothing at all":                   {"", traffic{}, boundary.Unknown},
		"a code":                           {codeForm, traffic{answer: 401}, boundary.NeedsCode},
		"a code, or a way out":             {codeForm + logOut, traffic{}, boundary.NeedsCode},
		"a security key":                   {"<h1>Two-step verification</h1><p>Touch your key.", traffic{}, boundary.NeedsCode},
	} {
		before := viewOf(t, loginForm, loginURL)
		f := &form{Form: before.Forms[0], document: before.document, url: loginURL}
		s := pageState{traffic: test.seen, moved: true}
		s.add(viewOf(t, test.markup, nextURL), f)
		if got := s.judge(submission{form: f}); got.outcome != test.want {
			t.Errorf("%s: got %s (%s), want %s", name, got.outcome, got.evidence, test.want)
		}
	}
}

func TestChangeOfPasswordInPlace(t *testing.T) {
	const change = logOut + `<form><label>Current password<input name=old type=password autocomplete=current-password></label>
		<label>New password<input name=new type=password autocomplete=new-password></label><button>Change password</button></form>`
	for _, test := range []struct {
		says   string
		status int
		want   boundary.Outcome
	}{
		{"Saved", 204, boundary.Accepted}, {"That is too short", 200, boundary.Rejected}, {"", 422, boundary.Rejected}, {"", 0, boundary.Unknown},
	} {
		before := viewOf(t, change, loginURL)
		f := &form{Form: before.Forms[0], document: before.document, texts: visibleTexts(before.frame)}
		s := pageState{traffic: traffic{answer: test.status}}
		s.add(viewOf(t, change+"<p>"+test.says, loginURL), f)
		if got := s.judge(submission{form: f}); got.outcome != test.want {
			t.Errorf("%+v: got %s (%s)", test, got.outcome, got.evidence)
		}
	}
}

func TestPageThatIsNotDoneYet(t *testing.T) {
	for markup, want := range map[string]bool{
		"<p>Signing in…": true, `<meta http-equiv=Refresh content="2; url=/"><p>Thanks`: true,
		"<p>Thanks": false, `<meta http-equiv=refresh content="300"><p>Thanks`: false,
	} {
		var s pageState
		if s.add(viewOf(t, markup, loginURL), &form{}); s.busy != want {
			t.Errorf("%s: busy is %v", markup, s.busy)
		}
	}
}
