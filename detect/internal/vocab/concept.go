package vocab

// Concepts is a set of meanings.
type Concepts uint64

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
	Code     // a one-time code
	Link
	Captcha
	Terms
	Passkey
	Provider  // the name of an identity provider
	Federated // single sign-on by any provider
	With      // as in "log in with"
	Menu
	Cookie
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
	"person": Person, "nothing": 0,
}

// Any reports whether c holds at least one of wanted.
func (c Concepts) Any(wanted Concepts) bool { return c&wanted != 0 }

// All reports whether c holds every one of wanted.
func (c Concepts) All(wanted Concepts) bool { return c&wanted == wanted }

// Only reports whether c holds at least one of wanted and none of unwanted.
func (c Concepts) Only(wanted, unwanted Concepts) bool { return c.Any(wanted) && !c.Any(unwanted) }
