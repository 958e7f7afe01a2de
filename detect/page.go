// Package detect finds the logins in a web page: its forms, the role of each
// field, the links that lead to a login, and what stands in the way.
//
// It is pure. It takes a parsed document, either a saved page or a snapshot of
// a live one, and never changes it or touches the network.
package detect

// Attributes with which a browser snapshot tells Read what markup cannot.
const (
	// AttrLive on the html element marks a snapshot. Read then takes
	// visibility from AttrHidden alone, and otherwise guesses it from markup.
	AttrLive = "data-snapshot-live"
	// AttrNode holds the decimal number that Read gives back as Element.Node.
	AttrNode = "data-snapshot-node"
	// AttrHidden marks each element that a person cannot see. It is not inherited.
	AttrHidden = "data-snapshot-hidden"
	// AttrClickable marks an element with a click listener or a pointer cursor.
	AttrClickable = "data-snapshot-clickable"
	// AttrFloating marks an element that is drawn over the page, as a dialog is. It is not inherited.
	AttrFloating = "data-snapshot-floating"
)

// Page is what Read finds in one document.
type Page struct {
	// Forms holds the logins first, visible before hidden and then best first,
	// and after them the other forms in document order.
	Forms []Form `json:"forms"`
	// Links holds the controls that may lead to a login, best first.
	Links []Link `json:"links,omitempty"`
	// Consent is the button that dismisses a consent banner: the one that
	// declines where that is offered, else one that accepts or closes.
	Consent  *Element  `json:"consent,omitempty"`
	Barriers []Barrier `json:"barriers,omitempty"`
	// Gate gets past a country or language chooser, an age gate or a splash page.
	Gate *Gate `json:"gate,omitempty"`
	// Close closes an offer or another dialog that holds no login, and agrees to nothing.
	Close *Element `json:"close,omitempty"`
	// UsePassword chooses a password among the ways to log in, on a page that shows no box for one.
	// Failing such a control, it is the one that shows the other ways, or that answers a
	// question about the kind of account with a personal one.
	UsePassword *Element `json:"use_password,omitempty"`
	// Proceed confirms the choice where UsePassword is a radio button.
	Proceed *Element `json:"proceed,omitempty"`
	// Busy reports that the page says or shows that it is still loading.
	Busy bool `json:"busy,omitempty"`
	// Complaint is text that says that a login or a change of password failed. It is the site's text: escape it.
	Complaint string `json:"complaint,omitempty"`
	// Outage is text, on a page that says little else, about maintenance, a server's fault or a suspended account. Escape it.
	Outage string `json:"outage,omitempty"`
	// SecondStep reports a page that says little but that the login needs a second factor, an approval or a mailed link.
	SecondStep bool `json:"second_step,omitempty"`
	// LinkSent reports a page or a dialog that says that a link or a code to log in with is on its way.
	LinkSent bool `json:"link_sent,omitempty"`
	// UseApp chooses, on such a page, the code of an authenticator app.
	UseApp *Element `json:"use_app,omitempty"`
	// LogOut reports a visible control that logs out.
	LogOut bool `json:"log_out,omitempty"`
}

// Kind says what a form is for.
type Kind string

// The kinds of form.
const (
	Login          Kind = "login" // also either step of a two-step login, and a password alone
	Registration   Kind = "registration"
	PasswordChange Kind = "password_change"
	Recovery       Kind = "recovery"
	Other          Kind = "other"
)

// Form is a group of fields that are submitted together, with or without a form element.
type Form struct {
	Kind Kind `json:"kind"`
	// Score is the sum of the weights of Signals.
	Score    int    `json:"score"`
	Username *Field `json:"username,omitempty"`
	// Password takes the current password. NewPassword and Confirm take one that is being chosen.
	Password    *Field `json:"password,omitempty"`
	NewPassword *Field `json:"new_password,omitempty"`
	Confirm     *Field `json:"confirm,omitempty"`
	// Code holds the box for a one-time code, or the boxes that take a character of it each.
	Code []Field `json:"code,omitempty"`
	// CodeIsSent says that the code comes by text message or mail, and not from an app.
	CodeIsSent bool `json:"code_is_sent,omitempty"`
	// Submit may be disabled until something is typed. If it is nil, press Enter.
	Submit *Element `json:"submit,omitempty"`
	// Terms is the checkbox with which a login asks that the site's terms be accepted. It subscribes to nothing.
	Terms *Element `json:"terms,omitempty"`
	// Unsafe marks a login that must not be submitted unasked, since Submit or Enter
	// would mail a link or a code, order, subscribe or register.
	Unsafe bool `json:"unsafe,omitempty"`
	// OnlyLogsIn reports a button that plainly logs in, on a form that does not offer to register through it.
	OnlyLogsIn bool `json:"-"`
	// Action is the absolute URL that the form element submits to, which is
	// the page's own unless HasAction. It is empty without a form element, and
	// for an action that is not HTTP or HTTPS.
	Action string `json:"action,omitempty"`
	// HasAction reports that the markup names an HTTP or HTTPS action.
	HasAction bool `json:"has_action,omitempty"`
	// Hidden reports that a person cannot see the form now, as in a closed dialog.
	Hidden bool `json:"hidden,omitempty"`
	// Captcha reports a challenge that a person must solve to submit this form.
	Captcha bool     `json:"captcha,omitempty"`
	Signals []Signal `json:"signals,omitempty"`
}

// Element identifies an element of the document.
type Element struct {
	// Node is the value of AttrNode, or zero.
	Node int64  `json:"node,omitempty"`
	Tag  string `json:"tag"`
	// Text is the element's caption or label, shortened. It is the site's text: escape it.
	Text string `json:"text,omitempty"`
}

// Field is an input and the constraints on its value. A length of zero is no limit.
type Field struct {
	Element
	Name      string `json:"name"`
	ID        string `json:"id"`
	Type      string `json:"type"`
	Pattern   string `json:"pattern,omitempty"`
	MinLength int    `json:"min_length,omitempty"`
	MaxLength int    `json:"max_length,omitempty"`
	Wants     Format `json:"wants,omitempty"`
	// Mask is the layout that the field shows or declares for its value, such as "000.000.000-00".
	Mask string `json:"-"`
	// Deferred marks a password that waits out of sight for the second step. Only a
	// saved page reports one: in a snapshot, what a person cannot see is left out.
	Deferred bool `json:"deferred,omitempty"`
}

// Format is the shape of value that a field demands.
type Format string

// The formats. AnyText is the zero value.
const (
	AnyText Format = ""
	Email   Format = "email"
	Phone   Format = "phone"
	Digits  Format = "digits"
)

// LinkKind says what to expect of a link.
type LinkKind string

// The kinds of link.
const (
	LoginLink LinkKind = "login" // leads to a login form or reveals one
	MenuLink  LinkKind = "menu"  // an account or navigation menu worth hovering over or clicking
	GateLink  LinkKind = "gate"  // the kind of Page.Gate
)

// Link is a link, button or tab that may lead to a login.
type Link struct {
	Element
	// URL is absolute, and empty for a control that only runs a script.
	URL     string   `json:"url,omitempty"`
	Kind    LinkKind `json:"kind"`
	Hidden  bool     `json:"hidden,omitempty"`
	Score   int      `json:"score"`
	Signals []Signal `json:"signals,omitempty"`
}

// Gate is the control that gets past a page or dialog in front of a site. It may confirm
// a date of birth or a country that must first be given beside it, or be a select element.
type Gate struct {
	Link
	// Ticks holds the checkboxes that the gate asks for. None of them subscribes to anything.
	Ticks []Element `json:"ticks,omitempty"`
}

// Barrier is a reason why a page offers no password login that a program can use.
type Barrier string

// The barriers.
const (
	SingleSignOn Barrier = "sso_only"
	Passkey      Barrier = "passkey_only"
	MagicLink    Barrier = "magic_link_only"
	Captcha      Barrier = "captcha"
	BotWall      Barrier = "bot_wall"
	RegionBlock  Barrier = "access_denied" // the page says that it is not for the visitor's country
	Parked       Barrier = "parked"        // a domain without a site; such a page has nothing else to report
)

// Signal is one reason behind a decision.
type Signal struct {
	Name   string `json:"name"`
	Weight int    `json:"weight"`
	// Evidence is the text or markup that raised the signal. It is the site's text: escape it.
	Evidence string `json:"evidence,omitempty"`
}
