package forms

import (
	"testing"
	"time"

	"horcrux/manager/browser/internal/boundary"
)

// moment is what a tab shows from some milliseconds after the submission on.
type moment struct {
	from   int64
	markup string
	pageState
}

func TestOutcomeOverTime(t *testing.T) {
	const complaint = loginForm + "<p>Incorrect username or password"
	answered := traffic{answer: 200}
	waiting, there, elsewhere, closed := pageState{busy: true}, pageState{traffic: answered}, pageState{traffic: answered, moved: true}, pageState{traffic: answered, closed: true}
	for name, test := range map[string]struct {
		moments []moment
		want    boundary.Outcome
	}{
		"a complaint that fades":               {[]moment{{0, complaint, there}, {300, loginForm, there}}, boundary.Rejected},
		"a complaint in plain words":           {[]moment{{0, loginForm + "<p>Those details do not match", there}}, boundary.Rejected},
		"news of another kind":                 {[]moment{{0, loginForm + "<p>Something went wrong", there}}, boundary.Unknown},
		"a redirect by a timer":                {[]moment{{0, loginForm, there}, {3000, content, elsewhere}}, boundary.Accepted},
		"a page that thinks":                   {[]moment{{0, "<p>Checking…", there}, {5000, complaint, there}}, boundary.Rejected},
		"a page that thinks in silence":        {[]moment{{0, "<h1>Bank</h1>", there}, {2000, complaint, there}}, boundary.Rejected},
		"a page that only drops its form":      {[]moment{{0, "<h1>Bank</h1>", there}}, boundary.Accepted},
		"an old complaint and a slow server":   {[]moment{{0, complaint, waiting}, {5000, complaint, there}, {5200, content, elsewhere}}, boundary.Accepted},
		"an old complaint and no known answer": {[]moment{{0, complaint, pageState{}}, {5000, content, pageState{}}}, boundary.Accepted},
		"a refused user who goes elsewhere":    {[]moment{{0, complaint, there}, {2000, content + logOut, elsewhere}}, boundary.Rejected},
		"a refused user who closes the dialog": {[]moment{{0, complaint, there}, {2000, content, there}}, boundary.Rejected},
		"a user who gives up on the tab":       {[]moment{{0, loginForm, there}, {3000, "", closed}}, boundary.Unknown},
		"a window that closes itself":          {[]moment{{0, loginForm, waiting}, {3000, "", closed}}, boundary.Accepted},
	} {
		t.Run(name, func(t *testing.T) {
			before := viewOf(t, loginForm, loginURL)
			f := &form{Form: before.Forms[0], document: before.document, url: loginURL, texts: visibleTexts(before.frame)}
			got := judgement{done: submission{form: f}, patience: answerLimit}
			for passed := time.Duration(0); !got.over; passed += readInterval {
				var s pageState
				for _, m := range test.moments {
					if passed.Milliseconds() >= m.from {
						s = m.pageState
						s.add(viewOf(t, m.markup, loginURL), f)
					}
				}
				got = got.after(s, passed)
			}
			if got.outcome != test.want {
				t.Errorf("got %s (%s), want %s", got.outcome, got.evidence, test.want)
			}
		})
	}
}
