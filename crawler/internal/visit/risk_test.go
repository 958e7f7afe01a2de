package visit

import (
	"strings"
	"testing"

	"horcrux/analyze"
)

func TestWhatIsRisked(t *testing.T) {
	long := func(seed string) string { return strings.Repeat(seed, 32) }
	for name, c := range map[string]struct {
		// Each submission's requests are parted by spaces. The last is ruled on.
		submissions          []string
		username, stranger   bool
		highStakes, toAction bool
		want                 bool
	}{
		"a CAPTCHA's request":           {submissions: []string{long("a")}, stranger: true, want: true},
		"the same where it may do harm": {submissions: []string{long("a")}, stranger: true, highStakes: true},
		"the same as the form's action": {submissions: []string{long("a")}, stranger: true, toAction: true},
		"the site's own, at first":      {submissions: []string{"short"}},
		"a constant":                    {submissions: []string{long("a"), long("a"), long("a")}, username: true, want: true},
		"a short nonce":                 {submissions: []string{"one", "two", "six"}, username: true, want: true},
		"a short hash":                  {submissions: []string{"one", "two", "one"}},
		"a hash that is tried again":    {submissions: []string{"one", "one two", "one"}},
		"the other password's, late":    {submissions: []string{"one", "two", "two"}},
		"a cipher beside the username":  {submissions: []string{long("a"), long("b"), long("c")}, username: true},
		"a cipher that shrinks":         {submissions: []string{long("aa"), long("b"), long("cc")}},
		"a score":                       {submissions: []string{long("a"), long("b"), long("c")}, want: true},
		"one with no forerunner":        {submissions: []string{"one", "", "six"}},
	} {
		r := newRecorder(nil, "a.example")
		var s sending
		for i, submission := range c.submissions {
			if i > 0 {
				r = r.successor("")
			}
			for _, word := range strings.Fields(submission) {
				s = sending{Request: analyze.Request{URL: "https://b.example/", Body: []byte(word)}, unknown: []string{word}, username: c.username, home: !c.stranger}
				r.refused = append(r.refused, s)
			}
		}
		r.highStakes, r.asksForBoth, r.capture.HasAction, r.capture.Action = c.highStakes, true, c.toAction, s.URL
		if got := r.mayRisk(s); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
