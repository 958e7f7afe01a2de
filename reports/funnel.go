package reports

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"horcrux/analyze"
	"horcrux/internal/swapscan/scan"
	"horcrux/internal/swapscan/stage"
)

var stages = [...]struct{ key, label, loss string }{
	stage.Listed:     {"listed", "Listed", "skipped or not finished"},
	stage.Visited:    {"visited", "Visited", "never answered"},
	stage.Responded:  {"responded", "Responded", "blocked, timed out or failed"},
	stage.Searched:   {"searched", "Searched to the end", "with no password login found"},
	stage.LoginFound: {"login_found", "Login found", "with nothing to judge"},
	stage.Tested:     {"tested", "Tested", "incompatible"},
	stage.Compatible: {"compatible", "Compatible", "refused by Horcrux"},
	stage.Usable:     {"usable", "Usable", ""},
}

// pending stands for the status of a site that has no result yet.
const pending = "pending"

// An exit is where and why a site left the funnel.
type exit struct {
	stage  stage.Stage
	status scan.Status
	cause  string
}

func exitOf(r *scan.Result) exit {
	e := exit{stage.Of(r), cmp.Or(r.Status, pending), string(r.Reason)}
	switch e.stage {
	case stage.Tested:
		e.cause = string(r.Verdict.Result)
	case stage.Compatible:
		e.cause = "not_usable"
	case stage.Usable:
		e.cause = "usable"
	}
	return e
}

// reached returns the number of sites that got to a stage or beyond.
func (t *tally) reached(s stage.Stage) (sites int) {
	for e, count := range t.exits {
		if e.stage >= s {
			sites += count
		}
	}
	return sites
}

func (t *tally) funnel() figure {
	f := figure{ID: "funnel", Title: "From listed to compatible", Note: "The paper's Figure 2. Each stage is counted out of the one before. " +
		"Here any HTTP answer is a response; the paper counts 2xx and 3xx. The paper's count of searched sites is 1,896 lower than its stated losses imply."}
	for s, names := range stages {
		f.add(names.key, names.label, t.reached(stage.Stage(s)), t.reached(stage.Stage(s)-1))
	}
	if e := f.Rows[stage.Listed].Estimate; e != nil {
		e.Low = 1 // the list is whole by definition, not by chance
	}
	return f
}

func (t *tally) outcomes() figure {
	f := figure{ID: "outcomes", Title: "Where each site ended",
		Note: "The last stage that a site reached, and why it went no further. Each listed site is in exactly one row."}
	all := t.reached(stage.Listed)
	for _, e := range slices.SortedFunc(maps.Keys(t.exits), func(a, b exit) int {
		return cmp.Or(int(b.stage-a.stage), t.exits[b]-t.exits[a], cmp.Compare(a.status, b.status), cmp.Compare(a.cause, b.cause))
	}) {
		key, label := stages[e.stage].key+":"+string(e.status), stages[e.stage].label
		if e.cause != "" {
			key += ":" + e.cause
		}
		switch e.stage {
		case stage.Usable:
		case stage.Tested:
			label += ": " + strings.ToLower(incompatibilities[analyze.Result(e.cause)])
		default:
			label += ": " + cmp.Or(spelled(e.cause), "not finished")
		}
		f.add(key, label, t.exits[e], all)
	}
	return f
}
