// Package boundary holds all that passes between the part of Horcrux that reads pages and
// the core that holds credentials. The core hands over only what the page is about to see.
package boundary

import (
	"context"

	"github.com/chromedp/cdproto/cdp"
)

// Core is the trusted side, as the reader of pages sees it.
type Core interface {
	// Register takes on a form's dummies. With a dummy for a NewPassword it first asks the user.
	Register(ctx context.Context, form Form) (FilledForm, error)
	// DeclineChallenges cancels each HTTP challenge that unwanted picks, until stop. Every request is paused meanwhile.
	DeclineChallenges(unwanted func(Challenge) bool) (stop func())
}

// Challenge is a server's demand for HTTP authentication, made of a request that holds no credential.
type Challenge struct {
	URL   string
	Frame cdp.FrameID
	// Navigation says that the frame was loading the URL, where otherwise a script asked for it.
	Navigation bool
}

// Form is a form that is about to get dummies. It names a frame and no origin:
// the core learns that from the browser.
type Form struct {
	Frame                           cdp.FrameID
	Username, Password, NewPassword Field
	// Action is where the form element submits to, and HasAction says that its markup names that.
	Action    string
	HasAction bool
	Charset   string
	// PasswordRules is what the site demands of a new password, as in a passwordrules attribute.
	PasswordRules string
	// After is the step before, if the login has several.
	After FilledForm
	// CodeOnly says that the form asks for a one-time code alone. Its dummies are those of After, which the page may send again.
	CodeOnly bool
	// Challenge says that there is no form: the frame's server asks for HTTP authentication.
	Challenge bool
	// Asked is the URL given to `horcrux login`, and Account the username given with it.
	Asked, Account string
}

// Field is an input, or a new password's two. Dummy is empty for one that is not filled.
type Field struct {
	Dummy string
	// Names holds the name and id attributes.
	Names []string
	// Node is the input's backend node, or zero. MaxLength is zero for no limit.
	Node      int64
	MaxLength int
}

// Username is what a form's username box holds in place of its dummy. It is zero while the dummy is there.
type Username struct {
	Text string
	// Own says that the dummy is gone, and Typed that it was the user who replaced it.
	Own, Typed bool
}

// Filling is what to put into a form. The zero value leaves the form as it is.
type Filling struct {
	Mode Mode
	// Username and Password are real, and empty unless the user has let pages of Origin see them.
	Origin, Username, Password string
}

// Mode says what a page gets to see.
type Mode string

// The modes.
const (
	Dummies      Mode = "dummies"
	RealUsername Mode = "username"
	RealPassword Mode = "real"
	// Paste leaves the password box empty, for what the user has copied.
	Paste Mode = "paste"
)

// Readiness is what the vault has for a form.
type Readiness string

// The kinds of readiness.
const (
	Ready Readiness = "ready"
	// OnRequest says that an account is set to be filled for real, which only Reveal does.
	OnRequest   Readiness = "on request"
	NoAccount   Readiness = "no account"
	Locked      Readiness = "locked"
	Unreachable Readiness = "unreachable"
)

// Swap describes the request that took the password.
type Swap struct {
	Description string
	// Status is that of its last response, or zero if none came.
	Status int
}

// Outcome is what a site seems to have made of a login.
type Outcome string

// The outcomes.
const (
	Accepted  Outcome = "accepted"
	Rejected  Outcome = "rejected"
	NeedsCode Outcome = "needs a code"
	Unknown   Outcome = "unknown"
)

// FilledForm is a form whose dummies the core may swap. It ends with the form's document.
type FilledForm interface {
	// Ready waits for the site's accounts. It fails unless the form can be filled.
	Ready(ctx context.Context) (Readiness, error)
	// Reveal returns what the account's fill choice lets the page see. Call it only on the user's gesture, or for `horcrux login`.
	Reveal(ctx context.Context) (Filling, error)
	// HasCode reports whether an account that the form may use has one-time codes.
	HasCode(ctx context.Context) bool
	// Code returns the account's one-time code, if a login to it is under way.
	Code(ctx context.Context) (code, origin string, err error)
	// Arm allows swaps for a short time.
	Arm(Username)
	// Disarm takes that back, because the user has changed the username.
	Disarm()
	// Rest says whether the form's tab is hidden.
	Rest(resting bool)
	// Settle waits for the end of an armed submission. It describes the swap, or says why there was none.
	Settle(ctx context.Context) (Swap, error)
	// Refusal returns why a request got no swap, if one was refused, without waiting.
	Refusal() error
	// Explain tells the user why there was no swap, and offers a way on. With nil it shows the account, and offers others.
	Explain(ctx context.Context, failure error) Filling
	// SwappedUsername returns the real username, once the site has had it in the dummy's place.
	SwappedUsername() Filling
	// Judged says what the site seems to have made of the submission. That only chooses a question's main button.
	Judged(Outcome)
	// OfferToSave follows a submission that the site seems to have accepted, of a password that the user typed.
	OfferToSave(ctx context.Context, username Username)
	// End says that the form has gone.
	End()
}
