package forms

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"horcrux/detect"
	"horcrux/internal/browser/dummy"
	"horcrux/internal/site"
	"horcrux/manager/browser/internal/boundary"
)

// step is a form with its dummies, as one step of a login.
type step struct {
	*form
	registration
	// submittedAt and username are those of its last submission.
	submittedAt time.Time
	username    boundary.Username
	// digitsOnly says that the page has dropped the letters of a dummy username.
	digitsOnly bool
}

// registration is what the core was told of a form, and what it gave back.
type registration struct {
	about  boundary.Form
	filled boundary.FilledForm
}

func (s step) isRecent() bool  { return time.Since(s.submittedAt) < nextStepLimit }
func (s step) generated() bool { return s.about.NewPassword.Dummy != "" }

// unattended reports a step of `horcrux login`.
func (s step) unattended() bool { return s.about.Asked != "" }

func (s step) orGreeted(username boundary.Username) boundary.Username {
	if s.about.After == nil { // a later step shows the dummy of the first
		username.Text = cmp.Or(username.Text, s.greeted)
	}
	return username
}

// register makes a form's dummies and gives them to the core. generate adds one for the new password.
func register(generate bool) job {
	return func(t task, ctx context.Context) any {
		if made, err := t.register(ctx, boundary.Form{}, generate); err == nil {
			return registered{made}
		}
		return finished{}
	}
}

func (t task) register(ctx context.Context, about boundary.Form, generate bool) (registration, error) {
	f := t.form
	about.Frame, about.Charset, about.Checkboxes = f.document.Frame, f.charset, f.checkboxes
	about.Action, about.HasAction = f.Action, f.HasAction
	about.Username, about.Password, about.NewPassword = fieldOf(f.Username), fieldOf(f.Password), fieldOf(f.NewPassword, f.Confirm)
	if f.Password != nil {
		about.Password.Dummy = dummy.Password(dummy.ShapeOf(f.Password))
	}
	if generate {
		about.NewPassword.Dummy = dummy.Password(dummy.ShapeOf(f.NewPassword))
	}
	// The username of a registration is the user's to choose, and no secret from the page.
	if f.Username != nil && isLogin(f.Form) {
		shape := dummy.ShapeOf(f.Username)
		shape.Digits = shape.Digits || t.digitsOnly
		about.Username.Dummy = dummy.Username(shape)
	}
	about.PasswordRules = passwordRules(f.rules, f.NewPassword, about.NewPassword.Dummy)
	if f.signUp() && f.Username == nil {
		about.EarlierUsername = t.nameJustTyped()
	}
	if f.follows(t.last) {
		about = f.continuing(t.last, about)
	}
	filled, err := t.Core.Register(ctx, about)
	if errors.Is(err, boundary.ErrNoAccount) {
		about.Password.Dummy = "" // the user types it
		filled, err = t.Core.Register(ctx, about)
	}
	return registration{about, filled}, err
}

func (t task) nameJustTyped() string {
	if time.Since(t.named.at) > nextStepLimit || site.KeyOf(t.named.from.URL) != site.KeyOf(t.url) {
		return ""
	}
	return t.named.Username.Text
}

// follows reports whether f is the step after last, and not a new start.
func (f *form) follows(last step) bool {
	switch {
	case !last.isRecent(), last.form == f, f.NewPassword != nil:
		return false
	case site.KeyOf(last.url) != site.KeyOf(f.url):
		return false
	case f.firstStep():
		return last.firstStep() && !sameBox(f.Username, last.Username)
	case len(f.Code) > 0, last.firstStep():
		return true
	}
	// The page asks for the password again, as after a wrong one.
	return last.about.After != nil && f.Username == nil && sameBox(f.Password, last.Password)
}

func sameBox(a, b *detect.Field) bool {
	if a == nil || b == nil {
		return false
	}
	return a.Name == b.Name && (a.Name != "" || a.ID == b.ID)
}

// continuing carries the dummies of the last step on, since the page may have kept them, to send with this one.
func (f *form) continuing(last step, about boundary.Form) boundary.Form {
	about.After = last.filled
	if !f.firstStep() {
		about.Username.Dummy = last.about.Username.Dummy
	}
	if last.username.Typed && !f.firstStep() {
		about.Username.Dummy = ""
	}
	if f.codeOnly() {
		about.CodeOnly, about.Password = true, last.about.Password
		about.Password.Node = 0
	}
	return about
}

func fieldOf(inputs ...*detect.Field) (field boundary.Field) {
	for _, input := range inputs {
		if input != nil {
			field.Names = append(field.Names, input.Name, input.ID)
		}
	}
	if first := inputs[0]; first != nil {
		field.Node, field.MaxLength = first.Node, first.MaxLength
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
