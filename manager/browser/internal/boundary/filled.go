package boundary

import "context"

// FilledForm is a form whose dummies the core may swap. It ends with the form's document.
type FilledForm interface {
	// Note tells the core what has happened to the form. It does not block.
	Note(News)
	// Status returns how the form stands, and a channel that is closed once that may have changed.
	Status() (Status, <-chan struct{})
	// Get has the core do something for the form. It may wait for the vault and ask the user, until ctx ends.
	Get(ctx context.Context, want Want) (Filling, error)
}

// News is one of the types below.
type News interface{ news() }

type (
	// Needed has the site's accounts fetched, unless that was done lately. Until then the vault is not asked.
	Needed struct{}
	// Submitted allows swaps for a short time. Only the user's click or key, or `horcrux login`, may cause it.
	Submitted struct{ Username Username }
	// UsernameEdited takes that back.
	UsernameEdited struct{}
	// Chosen makes the form log in with an account that the user has picked, whatever was typed before.
	Chosen struct{ AccountID string }
	// Hidden says whether the form's tab is hidden. Meanwhile it costs the other tabs nothing.
	Hidden struct{ Is bool }
	// Judged says what the site seems to have made of the submission.
	Judged struct{ Outcome Outcome }
	// Vanished says that the page has taken the form away unsubmitted, and may have kept what it held.
	Vanished struct{ Username Username }
	// Gone says that the form has left its page.
	Gone struct{}
)

func (Needed) news()         {}
func (Submitted) news()      {}
func (UsernameEdited) news() {}
func (Chosen) news()         {}
func (Hidden) news()         {}
func (Judged) news()         {}
func (Vanished) news()       {}
func (Gone) news()           {}

// Want is one of the types below.
type Want interface{ want() }

type (
	// Fill is what the account's fill choice lets the page see. The core asks before that is anything real.
	Fill struct{}
	// SetFill stores a fill choice that the user has just made in Horcrux's window, and then is Fill.
	SetFill struct{ Mode Mode }
	// Code is the account's one-time code. It fails with ErrNoCode unless a login to the account is under way.
	Code struct{}
	// Copy puts the password on the clipboard, as the user has chosen in Horcrux's window, and gives the page the username.
	Copy struct{}
	// AllowHost offers to let the login go to Status.ForeignHost. If the user agrees, it gives the dummies again.
	AllowHost struct{}
	// SaveTyped offers to save the password that the user typed, once the site seems to have accepted it.
	SaveTyped struct{ Username Username }
	// SaveDummy stores the dummy as the new password, for a site that got it unswapped.
	SaveDummy struct{}
)

func (Fill) want()      {}
func (SetFill) want()   {}
func (Code) want()      {}
func (Copy) want()      {}
func (AllowHost) want() {}
func (SaveTyped) want() {}
func (SaveDummy) want() {}

// Status is all that may be known of a form outside the core. None of it is a password.
type Status struct {
	// Origin is that of the form's frame, by the browser's word, and Site is its site.
	Origin, Site string

	// Readiness is what the vault has for the form. Unless that is Ready, OnRequest or Waiting, VaultError says why.
	Readiness  Readiness
	VaultError error
	// Accounts are all those of the site. Candidates are those between which the user must choose, or if Settled the one to use.
	Accounts, Candidates []Account
	Settled              bool

	// Swap and Refusal say how the last submission stands. ForeignHost is where it was going, if that is another site.
	Swap        Swap
	Refusal     error
	ForeignHost string
	// Traffic says that the page has sent anything at all to its site since, and UsernameSent that the real username was swapped in.
	Traffic, UsernameSent bool
	// Sending says that the password is on its way, and Deciding that a paused request waits for the vault or the user.
	Sending, Deciding bool
	// Guarded says that a request which holds the form's dummies would be paused.
	Guarded bool
	// RealUsername is set once the site has had it in the dummy's place, unless the page must keep its dummies.
	RealUsername string
	// Fields holds the values of the account's custom fields that are no secret, by their folded names.
	// It is empty unless the account is Settled, and trusts the form's origin and the page around it.
	Fields map[string]string
}

// Account is what the user is shown of an entry.
type Account struct {
	ID, Username, Name string
	// Host is the one that it was saved for, and Stranger says that it does not trust the form's.
	Host     string
	Stranger bool
	// AnswersChallenge says that it is known to log in to the form's origin by HTTP authentication.
	AnswersChallenge bool
	// Fill is empty until the user has chosen, and Swapped says that a swap has worked before.
	Fill    Mode
	Swapped bool
	// HasCode says that it has a secret for one-time codes.
	HasCode bool
}
