package forms

import (
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"horcrux/detect"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/swap"
)

// someForm stands for the core's side of a form, which the machine only passes on.
type someForm struct{ boundary.FilledForm }

// explore plays seeded events to every kind of form. A job's result comes only in the state that started the job.
func explore(check func(before machine, event any, after machine, actions []any)) {
	field, code := &detect.Field{}, []detect.Field{{}}
	kinds := []detect.Form{{Username: field}, {Password: field}, {Password: field, Code: code}, {Code: code}, {NewPassword: field}, {Password: field, NewPassword: field}}
	random := rand.New(rand.NewPCG(1, 2))
	for range 4000 {
		f := &form{Form: pick(random, kinds...)}
		m, _ := machine{step: step{form: f}}.next(discovered{})
		if random.IntN(8) == 0 {
			m = machine{step: step{form: f, registration: registration{filled: someForm{}}}, state: Driven}
		}
		for range 30 {
			event := pick(random, possibleEvents(random, m)...)
			after, actions := m.next(event)
			check(m, event, after, actions)
			if m = after; m.state == Ended {
				break
			}
		}
	}
}

func pick[T any](random *rand.Rand, all ...T) T { return all[random.IntN(len(all))] }

func possibleEvents(random *rand.Rand, m machine) []any {
	either := func() bool { return random.IntN(2) == 0 }
	name := pick(random, "visible", "hidden", "typing", "edited", "generate", "badge", "help", "code", "held", "arm", "submit", "sent")
	gesture := message{at: time.Now(), Event: name, Dummy: either(), Typed: either()}
	events := []any{gesture, gesture, gesture, pick[any](random, vaultChanged{either()}, entryTied{}, superseded{}, removed{withDocument: either()})}
	if m.filled != nil {
		readiness := pick(random, boundary.Waiting, boundary.Ready, boundary.OnRequest, boundary.NoAccount, boundary.Locked, boundary.Unreachable)
		events = append(events, vaultSaid{readiness, either()})
	}
	made := registration{filled: someForm{}}
	switch m.state {
	case Found:
		return append(events, registered{made}, finished{})
	case Asking:
		if m.NewPassword != nil {
			made.about.NewPassword.Dummy = "dummy"
			events = append(events, registered{made})
		}
		return append(events, finished{})
	case Driven, Held, Explaining:
		return append(events, finished{})
	case Submitted:
		return append(events, settled{}, settled{err: pick[error](random, boundary.ErrNothingSent, boundary.ErrIncompatible, swap.OtherSite)})
	case Judging:
		outcome := pick(random, boundary.Accepted, boundary.Rejected, boundary.NeedsCode, boundary.Unknown)
		return append(events, judged{verdict{outcome: outcome}})
	}
	return events
}

func TestManualDrawsEveryTransition(t *testing.T) {
	manual, err := os.ReadFile("../../../../docs/horcrux/browser-forms.md")
	if err != nil {
		t.Fatal(err)
	}
	drawn, made := map[string]bool{}, map[string]bool{}
	for _, arrow := range regexp.MustCompile(`(?m)^ +([a-z &]+) -\.?->(?:\|.*\|)? ([a-z &]+)$`).FindAllStringSubmatch(string(manual), -1) {
		for from := range strings.SplitSeq(arrow[1], " & ") {
			for to := range strings.SplitSeq(arrow[2], " & ") {
				drawn[from+" to "+to] = true
			}
		}
	}
	explore(func(before machine, _ any, after machine, _ []any) {
		if before.state != after.state {
			made[fmt.Sprintf("%s to %s", before.state, after.state)] = true
		}
	})
	for transition := range made {
		if !drawn[transition] {
			t.Errorf("the manual lacks %s", transition)
		}
	}
	for transition := range drawn {
		if !made[transition] {
			t.Errorf("the machine never goes from %s", transition)
		}
	}
}

func TestOnlyGesturesArmAForm(t *testing.T) {
	explore(func(_ machine, event any, _ machine, actions []any) {
		m, _ := event.(message)
		for _, action := range actions {
			told, _ := action.(note)
			if _, arms := told.news.(boundary.Submitted); arms && !slices.Contains([]string{"arm", "submit", "code"}, m.Event) {
				t.Fatalf("%#v armed the form", event)
			}
		}
	})
}

func TestSubmittedGeneratedPasswordIsNeverTakenBack(t *testing.T) {
	explore(func(before machine, event any, _ machine, actions []any) {
		switch event.(type) {
		case removed, registered:
			return
		}
		for _, action := range actions {
			told, _ := action.(note)
			made, _ := action.(scriptCall)
			if before.generated() && !before.submittedAt.IsZero() && (told.news == boundary.Gone{} || made.method == "withdraw") {
				t.Fatalf("%#v took a generated password's dummy back", event)
			}
		}
	})
}

func TestSecondTryRaisesTheQuestion(t *testing.T) {
	for _, gesture := range []string{"badge", "held", "submit"} {
		m := machine{step: step{form: &form{}, registration: registration{filled: someForm{}}}, state: Offered}
		for try, want := range []bool{false, true} {
			var actions []any
			m, actions = m.next(message{Event: gesture, Dummy: true, at: time.Unix(int64(try), 0)})
			if got := slices.Contains(actions, any(raise{})); got != want {
				t.Errorf("%s, try %d: raised is %v", gesture, try+1, got)
			}
		}
	}
}
