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
		ownFrame             bool
		highStakes, toAction bool
		want                 bool
	}{
		"a CAPTCHA's request":              {submissions: []string{long("a")}, stranger: true, ownFrame: true, want: true},
		"the same from the login's script": {submissions: []string{long("a")}, stranger: true},
		"that, when it proves constant":    {submissions: []string{long("a"), long("a"), long("a")}, stranger: true, want: true},
		"that, when it is a hash":          {submissions: []string{"one", "two", "one"}, stranger: true},
		"the same where it may do harm":    {submissions: []string{long("a")}, stranger: true, ownFrame: true, highStakes: true},
		"the same as the form's action":    {submissions: []string{long("a")}, stranger: true, ownFrame: true, toAction: true},
		"the site's own, at first":         {submissions: []string{"short"}},
		"a constant":                       {submissions: []string{long("a"), long("a"), long("a")}, username: true, want: true},
		"a short nonce":                    {submissions: []string{"one", "two", "six"}, username: true, want: true},
		"a short hash":                     {submissions: []string{"one", "two", "one"}},
		"a hash that is tried again":       {submissions: []string{"one", "one two", "one"}},
		"the other password's, late":       {submissions: []string{"one", "two", "two"}},
		"a cipher beside the username":     {submissions: []string{long("a"), long("b"), long("c")}, username: true},
		"a cipher that shrinks":            {submissions: []string{long("aa"), long("b"), long("cc")}},
		"a score":                          {submissions: []string{long("a"), long("b"), long("c")}, want: true},
		"one with no forerunner":           {submissions: []string{"one", "", "six"}},
	} {
		r := newRecorder(nil, "a.example")
		var s sending
		if len(c.submissions) > 1 {
			r = r.successor("") // the first is not steadied, and so not compared
		}
		for i, submission := range c.submissions {
			if i > 0 {
				r = r.successor("")
			}
			for _, word := range strings.Fields(submission) {
				s = sending{Request: analyze.Request{URL: "https://b.example/", Body: []byte(word)}, unknown: []string{word}, username: c.username, home: !c.stranger}
				r.refused = append(r.refused, s)
			}
		}
		if c.ownFrame {
			s.Frame = "https://b.example/frame"
		}
		r.highStakes, r.asksForBoth, r.capture.HasAction, r.capture.Action = c.highStakes, true, c.toAction, s.URL
		if got := r.mayRisk(s); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
