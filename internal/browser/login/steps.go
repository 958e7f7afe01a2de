package login

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"horcrux/detect"
	"horcrux/internal/browser/page"
	"horcrux/internal/wait"
)

// Filler is the caller's part in each step of a login. An error from it ends LogIn.
type Filler interface {
	// Texts returns what to type into a step. It is called again if the page draws the form anew.
	Texts(ctx context.Context, form *Form) (Texts, error)
	// Submitting is called once a step, when its fields hold their texts. The step is submitted next, unless typed.Sent.
	Submitting(ctx context.Context, form *Form, typed Typed) error
}

// Texts is what to type into a step. A field whose text is empty is left to the caller.
type Texts struct {
	Username, Password string
	// Sent, if not nil, reports after the typing that the page has submitted the step by itself.
	// emptied says that a field no longer holds its text.
	Sent func(emptied bool) bool
	// BeforePassword, if not nil, is called just before the password's first key.
	BeforePassword func()
}

// Typed is how a step stands after the typing.
type Typed struct {
	Sent bool
	// OwnUsername says that the username box holds a text of the page's own.
	OwnUsername bool
	// Missing says that one further field is required and empty. It has the focus.
	Missing bool
	// EmptyBox says that an empty box stands before a password that seems to have no username.
	EmptyBox bool
	// CutShort, if not nil, reports later that a field is left with only a part of its text.
	CutShort func(context.Context) bool
}

// LogIn fills and submits the form that Find returned, and each step that follows, up
// to the one with the password. It submits each step once, and does not wait for the last one's outcome.
func (d *Driver) LogIn(ctx context.Context, form *Form, filler Filler) error {
	for {
		filled, typed, err := d.fillSteadily(ctx, form, filler)
		if err != nil {
			return err
		}
		typed.EmptyBox = typed.EmptyBox && d.passed == nil
		if err := filler.Submitting(ctx, filled, typed); err != nil {
			return err
		}
		switch {
		case typed.Sent:
			d.Note("submit", "", "the page went on by itself")
		case filled.Unsafe: // Enter must not stand in for its button
			d.Note("submit", filled.Submit.Text, passwordChoice.why)
			d.clickWhenEnabled(ctx, filled.Frame, filled.Submit)
		default:
			d.Submit(ctx, filled.Frame, filled.Submit, filled.lastField())
		}
		if filled.Password != nil || ctx.Err() != nil {
			return context.Cause(ctx)
		}
		d.passed = append(d.passed, filled.identity())
		if form, err = d.nextStep(ctx); err != nil {
			return err
		}
	}
}

// LogInAgain fills and submits the password's step once more, if the page still shows it or soon does again.
func (d *Driver) LogInAgain(ctx context.Context, last *Form, filler Filler) error {
	isSame := func(v View) bool {
		form := v.Login()
		return form.identity() == last.identity() && form.Frame.ID == last.Frame.ID && !form.Captcha
	}
	seen, err := d.Look(ctx, reactionLimit, isSame)
	if err != nil {
		return err
	}
	if !isSame(seen) {
		return stop(NoNextStep, seen.URL())
	}
	form := seen.Login()
	form.UsernameKept = last.UsernameKept
	if form.Username != nil && last.Username != nil {
		form.Username.Wants = last.Username.Wants // typing may have shown more than the markup does
	}
	return d.LogIn(ctx, form, filler)
}

// nextStep waits for a form that asks for something new.
func (d *Driver) nextStep(ctx context.Context) (*Form, error) {
	isNext := func(v View) bool {
		next := v.Login()
		if next == nil || next.Password != nil {
			return next != nil
		}
		// A site that asks for a telephone number only now wants to send a code to it.
		return len(d.passed) < maxSteps-1 && !slices.Contains(d.passed, next.identity()) && next.Username.Wants != detect.Phone
	}
	seen, err := d.approach(ctx, max(lateLimit, d.StepLimit), isNext)
	if err == nil && !isNext(seen) && seen.Busy() {
		seen, err = d.approach(ctx, d.appPatience(), isNext)
	}
	if err != nil {
		return nil, err
	}
	if !isNext(seen) {
		return nil, stop(NoNextStep, seen.URL())
	}
	next := seen.Login()
	if refusal := d.offLimits(next); refusal != nil {
		return nil, refusal
	}
	if next.Username != nil && next.Password != nil {
		box, _ := next.Frame.Element(ctx, next.Username.Node)
		value, _ := box.Value(ctx)
		next.UsernameKept = value != "" || box.Locked(ctx)
	}
	d.Note("find", next.Frame.URL, "the next step, "+explain(next.Score, next.Signals))
	return next, nil
}

// identity is the same for a step that the page shows again, as with an error. The form may be nil.
func (f *Form) identity() string {
	if f == nil {
		return ""
	}
	field := f.lastField()
	return field.Type + " " + cmp.Or(field.Name, field.Text, field.ID)
}

func (f *Form) lastField() *detect.Field {
	if f.Password != nil {
		return f.Password
	}
	return f.Username
}

// Submit clicks a form's button once, or else presses Enter once in its last field.
// The button may be nil. Whether it worked shows in the traffic.
func (d *Driver) Submit(ctx context.Context, frame *page.Frame, button *detect.Element, last *detect.Field) {
	if button != nil && d.clickWhenEnabled(ctx, frame, button) {
		d.Note("submit", button.Text, "a click on the form's button")
		return
	}
	field, err := frame.Element(ctx, last.Node)
	if err != nil {
		return
	}
	if button != nil {
		if control, _ := frame.Element(ctx, button.Node); field.HasRivalButtons(ctx) || control.HasRivalButtons(ctx) {
			return
		}
	}
	d.Note("submit", fieldName(last), "Enter, as there is no button to click")
	if err := field.Focus(ctx); err == nil {
		_ = page.Type(ctx, frame.Session, page.Enter)
	}
}

func (d *Driver) clickWhenEnabled(ctx context.Context, frame *page.Frame, button *detect.Element) (clicked bool) {
	control, err := frame.Element(ctx, button.Node)
	if err != nil {
		return false
	}
	if !frame.Scripted && (button.Tag == "button" || button.Tag == "input") { // only a script would miss the mouse
		return !errors.Is(control.Follow(ctx), page.ErrDisabled)
	}
	err = control.Click(ctx)
	if errors.Is(err, page.ErrDisabled) {
		// Some forms validate only when a field is left, or after a pause.
		_ = page.Type(ctx, frame.Session, page.Tab)
		wait.For(ctx, d.slowed(validationDelay))
		err = control.Click(ctx)
	}
	// Any other error may have come after the click, and there must be no second one.
	return !errors.Is(err, page.ErrDisabled)
}
