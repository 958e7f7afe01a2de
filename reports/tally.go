package reports

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/stage"
)

// A tally counts a run's results as they stream past in rank order.
type tally struct {
	exits    map[exit]int
	searches []search
	unranked bool
	logins   logins
	// ownLinked counts the sites that reached each stage with a login of their own that needed no guess.
	ownLinked  [len(stages)]int
	deliveries map[scan.Delivery]int
	// traits counts yes-or-no facts by the keys of their measures.
	traits map[string]int
	// obstacles counts the compatible sites that are not usable, by all their reasons together.
	obstacles                          map[string]int
	transforms, carriers, thirdParties map[string]int
	browsers, versions                 map[string]bool
	first, last                        time.Time
}

func newTally() *tally {
	return &tally{exits: map[exit]int{}, traits: map[string]int{}, obstacles: map[string]int{},
		transforms: map[string]int{}, carriers: map[string]int{}, thirdParties: map[string]int{}, browsers: map[string]bool{},
		versions: map[string]bool{}, deliveries: map[scan.Delivery]int{}, logins: logins{map[[16]byte]stage.Stage{}, map[string]int{}}}
}

func (t *tally) count(r *scan.Result) {
	e := exitOf(r)
	t.exits[e]++
	if e.stage >= stage.Searched {
		t.searches = append(t.searches, search{r.Rank, e.stage >= stage.LoginFound})
	}
	if e.stage >= stage.LoginFound {
		t.countLogin(r, e.stage)
	}
	if r.Browser != "" {
		t.browsers[r.Browser] = true
	}
	if r.ScannerVersion != "" {
		t.versions[r.ScannerVersion] = true
	}
	if wasTypedInto(r) {
		t.deliveries[r.PasswordDelivered]++
	}
	if !r.Finished.IsZero() && (t.first.IsZero() || r.Finished.Before(t.first)) {
		t.first = r.Finished
	}
	if r.Finished.After(t.last) {
		t.last = r.Finished
	}
	if r.Verdict != nil {
		t.countVerdict(r.Verdict)
	}
}

func (t *tally) countLogin(r *scan.Result, reached stage.Stage) {
	t.logins.count(r, reached)
	if r.Login == nil {
		return
	}
	t.note("two_step", r.Login.TwoStep)
	t.note("no_username", r.Login.PasswordOnly)
	if r.Login.Owner == scan.OwnLogin && r.Login.FoundBy != scan.Guess {
		for s := range reached + 1 {
			t.ownLinked[s]++
		}
	}
}

// wasTypedInto leaves out a site that shares another's submission.
func wasTypedInto(r *scan.Result) bool {
	mayHaveGone := r.PasswordDelivered == scan.Delivered || r.PasswordDelivered == scan.PossiblyDelivered
	typed := r.Capture != nil || r.Reason == scan.LostAfterSubmit || mayHaveGone
	return typed && r.SharedFrom == ""
}

func (t *tally) note(trait string, holds bool) {
	if holds {
		t.traits[trait]++
	}
}

func (t *tally) countVerdict(v *analyze.Verdict) {
	t.traits[string(v.Result)]++
	if v.Result == analyze.Compatible && !v.Usable {
		t.obstacles[strings.Join(slices.Sorted(slices.Values(v.Reasons)), "+")]++
	}
	t.note("proven", v.Usable && v.Proven)
	t.note("password_over_http", v.PasswordOverHTTP)
	t.note("password_in_url", v.PasswordInURL)
	t.note("password_to_third_party", v.PasswordToThirdParty)
	t.note("dummy_to_third_party", len(v.ThirdParties) > 0)
	for _, party := range v.ThirdParties {
		t.thirdParties[party]++
	}
	if v.Login < 0 {
		return
	}
	t.traits["login_request"]++
	t.note("https", v.Protocol == "https" || v.Protocol == "wss")
	t.note("post", v.Method == http.MethodPost)
	t.note("get", v.Method == http.MethodGet)
	t.note("ajax", v.AJAX)
	t.note("action", v.HasAction)
	// Where no password was seen, the verdict describes the username.
	if v.Result != analyze.UsernameOnly && !slices.Contains(v.Reasons, analyze.PasswordNotFilled) {
		t.transforms[v.Transform]++
		t.carriers[v.Carrier]++
	}
}
