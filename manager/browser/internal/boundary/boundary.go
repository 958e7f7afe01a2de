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
	// Search opens a search of the vault for the page in a frame, and reports whether the user has tied an entry to its site.
	// Only the user's own key may cause it.
	Search(ctx context.Context, frame cdp.FrameID) (tied bool)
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
	// Checkboxes holds the names of the form's checkboxes, which the user may tick at one login and not at the next.
	Checkboxes []string
	// PasswordRules is what the site demands of a new password, as in a passwordrules attribute.
	PasswordRules string
	// EarlierUsername is one that the user has just typed on an earlier page of the site.
	EarlierUsername string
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
	// Code is a one-time code.
	Code string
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
	Waiting Readiness = "waiting"
	Ready   Readiness = "ready"
	// OnRequest says that an account is set to be filled for real, which only the want Fill does.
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
