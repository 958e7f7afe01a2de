// Package boundary holds all that passes between the part of Horcrux that reads
// pages and the core that holds credentials. Nothing here can carry a real one.
package boundary

import (
	"context"
	"errors"

	"github.com/chromedp/cdproto/cdp"
)

// ErrNoAccount means that a form asks for the current password, and the vault has none for the site.
var ErrNoAccount = errors.New("no account")

// Core is the trusted side, as the reader of pages sees it.
type Core interface {
	// Register returns the ticket for a form's dummies, and starts to fetch the
	// site's accounts. With a NewPassword it first asks the user.
	Register(ctx context.Context, form Form) (Ticket, error)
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
	// After is the first step, if this is the second of a login.
	After Ticket
	// Asked is the URL given to `horcrux login`, and Account the username given with it.
	Asked, Account string
}

// Field is an input, or a new password's two. Dummy is empty for one that is not filled.
type Field struct {
	Dummy string
	// Names holds the name and id attributes.
	Names []string
}

// Ticket entitles one form's dummies to a swap. It ends with the form's document.
type Ticket interface {
	// Ready waits for the site's accounts. It fails if there is none.
	Ready(ctx context.Context) error
	// Arm allows swaps for a short time. ownUsername says that the user has replaced the dummy username.
	Arm(ownUsername bool)
	// Settle waits for the outcome of an armed submission. It describes the swap, or says why there was none.
	Settle(ctx context.Context) (string, error)
	// Refusal returns why a request got no swap, if one was refused, without waiting.
	Refusal() error
	// Explain tells the user why Settle failed, and offers a way on. With nil it only offers.
	Explain(ctx context.Context, failure error)
	// End withdraws the ticket.
	End()
}
