package browser

import (
	"context"
	"fmt"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp/kb"

	"horcrux/internal/browser/chrome"
	"horcrux/internal/browser/page"
	"horcrux/manager/browser/internal/window"
)

// headlessWindows gives each question's window as it opens.
func (r *rig) headlessWindows() <-chan *window.Window {
	opened := make(chan *window.Window, 1)
	r.options.Flags = append(r.options.Flags, "--headless")
	r.windows.Open = func(ctx context.Context) (*window.Window, error) {
		w, err := r.openQuestionWindow(ctx)
		if err == nil {
			opened <- w
		}
		return w, err
	}
	return opened
}

func TestQuestionWindows(t *testing.T) {
	t.Parallel()
	r := newRig(t, wholeChrome)
	windows := r.headlessWindows()
	ctx, cancel := context.WithTimeout(t.Context(), generous)
	defer cancel()
	ask := func(question Question) <-chan Answer {
		answered := make(chan Answer, 1)
		go func() {
			answer, _ := r.windows.Ask(ctx, question)
			answered <- answer
		}()
		return answered
	}
	shown := func(title string) chrome.Session {
		t.Helper()
		session := (<-windows).Page
		r.until(title, func() bool {
			return evaluate[string](ctx, session, "document.querySelector('[aria-disabled]') ? '' : document.querySelector('h1').textContent") == title
		})
		return session
	}
	want := func(answered <-chan Answer, want Answer) {
		t.Helper()
		if got := <-answered; got != want {
			t.Errorf("the answer is %+v, want %+v", got, want)
		}
	}

	generate := ask(Question{Title: "Generate", Choices: []string{"Yes"}, Input: "Length", Value: "20", Checks: []Check{{Label: "a", On: true}, {Label: "b"}, {Label: "c", On: true}}})
	shown("Generate")

	search := Question{Title: "Search", Input: "Find", Filter: true}
	for i := range 5000 {
		search.Choices = append(search.Choices, fmt.Sprintf("Café %d", i))
	}
	found := ask(search)
	// The first Enter picks nothing.
	_ = page.Type(ctx, shown("Search"), page.Enter+"432 cafe"+kb.ArrowDown+page.Enter)
	want(found, Answer{Choice: 1432, Value: "432 cafe"})

	// The covered question comes back, unanswered.
	again := shown("Generate")
	clickIn(ctx, again, "[type=checkbox]")
	clickIn(ctx, again, "button")
	want(generate, Answer{Choice: 0, Value: "20", Checked: 0b100})

	closed := ask(Question{Title: "Closed", Choices: []string{"Yes"}})
	chrome.Send(shown("Closed"), cdppage.Close, cdp.Empty{})
	want(closed, Answer{Choice: -1})
}
