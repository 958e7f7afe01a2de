package forms

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/cdp/jsonv2"
	"github.com/chromedp/cdproto/dom"
	"github.com/chromedp/cdproto/runtime"

	"horcrux/detect"
	"horcrux/internal/chrome"
	"horcrux/internal/dummy"
	"horcrux/internal/page"
	"horcrux/internal/site"
	"horcrux/manager/browser/internal/boundary"
)

const (
	// A quick vault answers before the fill, so that a site with no account sees no dummy come and go.
	lookupGrace = 250 * time.Millisecond
	// secondStepLimit is how long a password step counts as following a username step.
	secondStepLimit = 5 * time.Minute
)

// form is a form that Horcrux has taken on.
type form struct {
	detect.Form
	id     int
	target *target
	world  world
	frame  cdp.FrameID
	// url and charset are the frame's. The core trusts neither with anything.
	url, charset string
	busy         atomic.Bool

	// The watcher's lock guards the rest.
	rules   string
	ticket  boundary.Ticket
	filled  boundary.Form
	armedAt time.Time
}

func (f *form) firstStep() bool { return f.Password == nil && f.NewPassword == nil }

// nodes returns the fields in the script's order, with zero for one that is missing.
func (f *form) nodes() []int64 {
	nodes := make([]int64, 4)
	for i, field := range []*detect.Field{f.Username, f.Password, f.NewPassword, f.Confirm} {
		if field != nil {
			nodes[i] = field.Node
		}
	}
	return nodes
}

// track returns a form that is new, in place of any that shares a field with it, or nil.
func (w *Watcher) track(v view, found detect.Form) *form {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.lastID++
	f := &form{Form: found, id: w.lastID, target: v.target, world: v.world, frame: v.frame.ID, url: v.frame.URL}
	f.charset = v.frame.FormCharset(cmp.Or(f.Password, f.NewPassword, f.Username))
	for _, other := range v.target.forms {
		shares := func(node int64) bool { return node != 0 && slices.Contains(other.nodes(), node) }
		if other.world != f.world || !slices.ContainsFunc(f.nodes(), shares) {
			continue
		}
		// A password that the user has chosen to show can make a form look like less than it is.
		if !w.driving.Load() && !slices.ContainsFunc(f.nodes(), func(node int64) bool { return node != 0 && !shares(node) }) {
			return nil
		}
		w.retire(other)
	}
	if v.target.tracked++; len(v.target.forms) >= maxForms || v.target.tracked > maxTracked {
		return nil
	}
	v.target.forms[f.id] = f
	return f
}

// retire is called with the lock held.
func (w *Watcher) retire(f *form) {
	delete(f.target.forms, f.id)
	if f.ticket != nil {
		f.ticket.End()
	}
	go f.call(w.ctx, "forget") //nolint:errcheck // the document may have gone too
}

// arm is called with the lock held.
func (w *Watcher) arm(f *form, ownUsername bool) {
	f.ticket.Arm(ownUsername)
	if f.armedAt = time.Now(); f.firstStep() {
		w.firstSteps[f.target.top] = f
	}
}

// offer fills a login. A form for a new password only gets a badge, which the user may click.
func (w *Watcher) offer(f *form) {
	if f.NewPassword != nil {
		_ = w.adopt(w.ctx, f)
	} else if w.fill(w.ctx, f, false) != nil {
		_, _ = f.call(w.ctx, "withdraw")
	}
}

// fill puts fresh dummies in a form. Unless the user asked, it spares what they have typed.
func (w *Watcher) fill(ctx context.Context, f *form, asked bool) error {
	ticket, dummies, err := w.register(ctx, f, boundary.Form{})
	if err != nil {
		return err
	}
	ready := make(chan error, 1)
	if f.NewPassword == nil {
		go func() { ready <- ticket.Ready(ctx) }()
	} else {
		ready <- nil
	}
	select {
	case err = <-ready:
		ready <- err
	case <-time.After(lookupGrace):
	}
	if err == nil && !asked {
		err = w.adopt(ctx, f)
	}
	if err == nil {
		_, err = f.call(ctx, "fill", dummies, asked)
	}
	if err == nil {
		err = <-ready
	}
	if err != nil {
		ticket.End()
	}
	return err
}

// register makes a form's dummies, in the script's order, and gets their ticket.
func (w *Watcher) register(ctx context.Context, f *form, about boundary.Form) (boundary.Ticket, []string, error) {
	about.Frame, about.Action, about.HasAction, about.Charset = f.frame, f.Action, f.HasAction, f.charset
	about.Username, about.Password, about.NewPassword = fieldOf(f.Username), fieldOf(f.Password), fieldOf(f.NewPassword, f.Confirm)
	if f.Password != nil {
		about.Password.Dummy = dummy.Password(dummy.ShapeOf(f.Password))
	}
	// The username of a registration is the user's to choose, and no secret from the page.
	if f.NewPassword != nil {
		about.NewPassword.Dummy = dummy.Password(dummy.ShapeOf(f.NewPassword))
	} else if f.Username != nil {
		about.Username.Dummy = dummy.Username(dummy.ShapeOf(f.Username))
	}
	w.locked(func() {
		about.PasswordRules = passwordRules(f.rules, f.NewPassword, about.NewPassword.Dummy)
		// The page may have kept the first step's dummy, to send it with the password.
		if first := w.firstSteps[f.target.top]; first != nil && isLogin(f.Form) && !f.firstStep() &&
			time.Since(first.armedAt) < secondStepLimit && site.KeyOf(first.url) == site.KeyOf(f.url) {
			about.After, about.Username.Dummy = first.ticket, first.filled.Username.Dummy
		}
	})
	ticket, err := w.core.Register(ctx, about)
	if errors.Is(err, boundary.ErrNoAccount) {
		about.Password.Dummy = "" // the user types it
		ticket, err = w.core.Register(ctx, about)
	}
	if err != nil {
		return nil, nil, err
	}
	w.locked(func() {
		if f.ticket != nil {
			f.ticket.End()
		}
		f.ticket, f.filled = ticket, about
	})
	return ticket, []string{about.Username.Dummy, about.Password.Dummy, about.NewPassword.Dummy, about.NewPassword.Dummy}, nil
}

func fieldOf(inputs ...*detect.Field) (field boundary.Field) {
	for _, input := range inputs {
		if input != nil {
			field.Names = append(field.Names, input.Name, input.ID)
		}
	}
	return field
}

// passwordRules says what a field demands. The page's pattern must not be run
// on the real password, so that is made like the dummy, which fits the pattern.
func passwordRules(declared string, field *detect.Field, fitting string) string {
	if field == nil {
		return ""
	}
	rules := []string{declared}
	if field.MinLength > 0 {
		rules = append(rules, fmt.Sprint("minlength: ", field.MinLength))
	}
	if field.MaxLength > 0 {
		rules = append(rules, fmt.Sprint("maxlength: ", field.MaxLength))
	}
	if declared == "" && (field.Pattern != "" || field.Wants != detect.AnyText) {
		rules = append(rules, fmt.Sprintf("minlength: %d; maxlength: %[1]d", len(fitting)))
		for _, class := range [][2]string{
			{"lower", "abcdefghijklmnopqrstuvwxyz"}, {"upper", "ABCDEFGHIJKLMNOPQRSTUVWXYZ"}, {"digit", "0123456789"},
			{"[@]", "@"}, {"[!]", "!"}, {"[_]", "_"}, {"[#]", "#"}, {"[$]", "$"}, {"[*]", "*"},
		} {
			if strings.ContainsAny(fitting, class[1]) {
				rules = append(rules, "required: "+class[0])
			}
		}
	}
	return strings.Trim(strings.Join(rules, "; "), "; ")
}

// adopt hands the form's elements to the script, which shows the badge.
func (w *Watcher) adopt(ctx context.Context, f *form) error {
	nodes := append([]int64{0}, f.nodes()...)
	if f.Submit != nil {
		nodes[0] = f.Submit.Node
	}
	arguments := []any{}
	for _, node := range nodes {
		if node == 0 {
			arguments = append(arguments, nil)
			continue
		}
		resolved, err := chrome.Call(ctx, f.target.session, dom.ResolveNode,
			dom.ResolveNodeParams{BackendNodeID: cdp.BackendNodeID(node), ExecutionContextID: f.world.id})
		if err != nil {
			return err
		}
		defer chrome.Send(f.target.session, runtime.ReleaseObject, runtime.ReleaseObjectParams{ObjectID: resolved.Object.ObjectID})
		arguments = append(arguments, resolved.Object.ObjectID)
	}
	rules, err := f.call(ctx, "adopt", arguments...)
	w.locked(func() { f.rules = rules })
	return err
}

// call runs one of the script's methods on the form, in the very document in which it was found.
func (f *form) call(ctx context.Context, method string, arguments ...any) (result string, err error) {
	call := runtime.CallFunctionOnParams{FunctionDeclaration: "horcrux." + method, UniqueContextID: f.world.unique}
	for _, argument := range append([]any{f.id}, arguments...) {
		var passed runtime.CallArgument
		if object, ok := argument.(runtime.RemoteObjectID); ok {
			passed.ObjectID = object
		} else if passed.Value, err = jsonv2.Marshal(argument); err != nil {
			return "", err
		}
		call.Arguments = append(call.Arguments, &passed)
	}
	if err = page.Run(ctx, f.target.session, call, &result); err != nil {
		return "", errors.Join(errFormGone, err)
	}
	return result, nil
}

var errFormGone = errors.New("the form went away")
