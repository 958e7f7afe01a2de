package vocab

// A Set holds meanings of one sort, which its parameter keeps apart from the other.
type Set[sort any] uint64

type (
	concept struct{}
	cue     struct{}

	// Concepts is a set of meanings that words have wherever they stand.
	Concepts = Set[concept]
	// Cues is a set of meanings whose words are too common to count outside a question or a notice.
	Cues = Set[cue]
)

// The concepts. The word files call each by its name in conceptNames.
const (
	Login     Concepts = 1 << iota
	Ambiguous          // a word for logging in that also means subscribing, as German "anmelden"
	Logout
	Register
	Recover // forgot, lost, reset
	Password
	Username
	Email
	Phone
	Account
	New
	Current
	Confirm  // confirm, repeat
	Change   // change, update, save
	Remember // remember me
	Continue // next, submit, OK
	Next     // a word for going on that promises another step
	Send
	Cancel // back, clear
	Close
	Reveal // show, hide
	Search
	Newsletter
	Name     // alone, either a person's name or a username
	Personal // first name, birthday, address
	Realm    // company, domain, workspace
	Server   // a realm that is a machine or a database, and so never names a person
	Code     // any code that is not a password
	OneTime  // a code that a message or an app gives
	Link
	Captcha
	Terms
	Passkey
	Provider  // the name of an identity provider
	Federated // single sign-on by any provider
	With      // as in "log in with"
	Menu
	Cookie
	Consent // to the use of personal data, by cookies or otherwise
	Accept
	Decline
	Wall // what a page says to a suspected robot
	Payment
	Message // comment, contact, feedback
	Delete
	Help
	Member   // "already have an account?"
	Stranger // "no account yet?"
	Decoy    // "leave this empty"
	Person   // the name of an icon that shows one
	Portal   // an area for customers, often on a host of its own
)

// The cues. The word files call each by its name in cueNames.
const (
	Region  Cues = 1 << iota // country, language, store
	Place                    // the name of one
	English                  // a choice that is likely to lead to an English site
	Age
	Yes
	No       // also "under" and "leave"
	Enter    // go on to the site
	Later    // not now
	OtherWay // of logging in
	Guest
	Failure
	Earlier     // as in "last failed login"
	SecondStep  // two-factor, a security key
	Sent        // of a code that comes by message
	Unfinished  // what only a login that waits would say: "tap Yes", "to finish signing in"
	Elsewhere   // "check your phone", "waiting for approval", which an account's pages may say too
	Greeting    // of someone who has logged in
	App         // that makes codes
	Strength    // what a new password must hold
	Busy        // loading, please wait
	Free        // of charge
	Outage      // maintenance, a fault of the server's, a suspended account
	Mine        // "my", as before the name of a site
	Private     // of an account that is a person's own
	Work        // of one that is a firm's or a school's
	NoPassword  // is needed
	OtherFactor // a second step that no app's code can answer: a question, a recovery key
	Protects    // what else a password may be for: a file, a network
	Create      // a verb, in the forms in which a site asks it of a visitor
	Membership  // an account, in any grammatical case
	More        // the last item of a navigation bar, which holds the rest
	Instead     // the words of With that name no means
	Parked      // what the page of a domain without a site says
	Domain      // the word
	Sale        // for sale, make an offer
	Advert      // the label above an advertisement
	Refusal     // not available, restricted
	Abroad      // your country, your region
	Basket      // a shop's cart
	Customers   // as a tab calls them
	Topic       // a word of Login that names a subject and commands nothing
	Optional    // of a field
	Enrols      // a login will open an account for someone who has none
)

var conceptNames = map[string]Concepts{
	"login": Login, "ambiguous": Login | Ambiguous, "logout": Logout, "register": Register,
	"recover": Recover, "password": Password, "username": Username, "email": Email, "phone": Phone,
	"account": Account, "new": New, "current": Current, "confirm": Confirm, "change": Change,
	"remember": Remember, "continue": Continue, "next": Continue | Next, "send": Send, "cancel": Cancel, "close": Close,
	"reveal": Reveal, "search": Search, "newsletter": Newsletter, "name": Name, "personal": Personal,
	"realm": Realm, "server": Realm | Server, "code": Code, "link": Link, "captcha": Captcha, "terms": Terms, "passkey": Passkey,
	"provider": Provider, "federated": Federated, "with": With, "menu": Menu, "cookie": Cookie,
	"accept": Accept, "decline": Decline, "wall": Wall, "payment": Payment, "message": Message,
	"delete": Delete, "help": Help, "member": Member, "stranger": Stranger, "decoy": Decoy,
	"person": Person, "onetime": Code | OneTime, "consent": Consent, "portal": Account | Portal, "nothing": 0,
}

var cueNames = map[string]Cues{
	"region": Region, "place": Place, "english": Place | English, "age": Age, "yes": Yes, "no": No, "enter": Enter,
	"later": Later, "otherway": OtherWay, "guest": Guest, "failure": Failure,
	"earlier": Earlier, "secondstep": SecondStep, "sent": Sent, "app": App,
	"unfinished": Unfinished, "elsewhere": Elsewhere, "greeting": Greeting,
	"strength": Strength, "busy": Busy, "mine": Mine, "free": Free, "outage": Outage, "private": Private, "work": Work,
	"nopassword": NoPassword, "otherfactor": OtherFactor, "protects": Protects, "create": Create, "membership": Membership, "more": More, "instead": Instead,
	"parked": Parked, "domain": Domain, "sale": Sale,
	"advert": Advert, "refusal": Refusal, "abroad": Abroad, "basket": Basket, "customers": Customers, "topic": Topic, "optional": Optional,
	"enrols": Enrols,
}

// Any reports whether c holds at least one of wanted.
func (c Set[S]) Any(wanted Set[S]) bool { return c&wanted != 0 }

// All reports whether c holds every one of wanted.
func (c Set[S]) All(wanted Set[S]) bool { return c&wanted == wanted }

// Only reports whether c holds at least one of wanted and none of unwanted.
func (c Set[S]) Only(wanted, unwanted Set[S]) bool { return c.Any(wanted) && !c.Any(unwanted) }
