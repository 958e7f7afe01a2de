package forms

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"horcrux/internal/browser/tab"
	"horcrux/manager/browser/internal/boundary"
)

var (
	//go:embed watch.js
	watchJS string
	//go:embed fields.js
	fieldsJS string
	//go:embed keys.js
	keysJS string
	//go:embed badges.js
	badgesJS string
	//go:embed early.js
	earlyJS string
	//go:embed gestures.js
	gesturesJS string
)

// script is the page's part, put together from its files, each of which is one function.
var script = sync.OnceValue(func() string {
	return fmt.Sprintf("(%s)((%s)(), (%s)(), %s, %s, %s)", watchJS, fieldsJS, keysJS, badgesJS, earlyJS, gesturesJS)
})

var errFormGone = errors.New("the form went away")

// message is what the script reports.
type message struct {
	Event    string
	ID       int64
	Username boundary.Username
	// Dummy says that a password box holds a dummy, and Typed that the user has typed the password that counts.
	Dummy, Typed bool
	// Invalid says that the browser itself will not submit the form.
	Invalid bool

	from *tab.Document
	at   time.Time
}

// sure is false for a gesture that may have submitted nothing, such as a click on another button.
func (m message) sure() bool { return m.Event != "arm" }

func (t *watchedTab) receive(from *tab.Document, text string) {
	m := message{from: from, at: time.Now()}
	if json.Unmarshal([]byte(text), &m) == nil {
		t.post(m)
	}
}

// scriptCall is a call of one of the script's methods on a form.
type scriptCall struct {
	method    string
	arguments []any
}

func call(method string, arguments ...any) scriptCall { return scriptCall{method, arguments} }

// send makes a call in the very document in which the form was found. result may be nil.
func (t task) send(ctx context.Context, c scriptCall, result any) error {
	err := t.document.Call(ctx, t.world, "horcrux."+c.method, result, append([]any{t.id}, c.arguments...)...)
	if err != nil {
		return errors.Join(errFormGone, err)
	}
	return nil
}

// adoption hands the form's elements to the script, which then reports what the user does with them.
func (f *form) adoption() scriptCall {
	elements := []any{tab.Node(0)}
	if f.Submit != nil {
		elements[0] = tab.Node(f.Submit.Node)
	}
	for _, node := range f.nodes() {
		elements = append(elements, tab.Node(node))
	}
	return call("adopt", elements...)
}

// dummies returns the texts for the script's fields.
func (s step) dummies() []string {
	if s.codeOnly() {
		return []string{}
	}
	return []string{s.about.Username.Dummy, s.about.Password.Dummy, s.about.NewPassword.Dummy, s.about.NewPassword.Dummy}
}

// overwrite fills a form that takes more than a code as the user has asked, over whatever it holds.
func (s step) overwrite(filling boundary.Filling) scriptCall {
	texts := s.dummies()
	if filling.Mode != boundary.Dummies {
		texts[0] = filling.Username
	}
	if filling.Mode == boundary.RealPassword || filling.Mode == boundary.Paste {
		texts[1] = filling.Password
	}
	return call("fill", texts, true, filling.Mode, filling.Origin)
}

func (t task) put(ctx context.Context, filling boundary.Filling) error {
	if filling.Mode == "" || t.codeOnly() {
		return nil
	}
	t.fillCustomFields(ctx) // the account may be another now
	return t.send(ctx, t.overwrite(filling), nil)
}
