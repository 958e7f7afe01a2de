package foreign

import (
	"slices"
	"strings"
	"sync"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// role is what a column holds.
type role int

const (
	roleOther role = iota // kept as a field under the column's own name
	roleIgnored
	roleTitle
	roleURL
	roleUsername
	rolePassword
	roleNotes
	roleOTP
	roleFolder
	roleTags
	roleFieldLines
	roleFavourite
	roleArchived
	roleDeleted
	roleCreated
	roleModified
	roleRolled
)

// columnNames lists headers as fold spells them. Where a file has several
// columns of one role, the earlier name here wins and the others become fields.
var columnNames = map[role]string{
	roleTitle: "title name account accountname sitename servicename entry item service label titel titre titulo titolo nom nombre nome",
	roleURL: "url loginuri loginurl urls uri website websiteurl websiteaddress webaddress siteurl weburl site web webseite siteweb " +
		"sitioweb link domain hostname host origin additionalurls",
	roleUsername: "username loginusername loginname login user userid loginid usernameemail emailusername usernameoremail " +
		"benutzername benutzer nomdutilisateur identifiant utilisateur usuario nombredeusuario nomeutente utente gebruikersnaam " +
		"логин 用户名 email emailaddress mail",
	rolePassword: "password loginpassword pass pwd pw passwd passphrase passwort kennwort motdepasse contrasena senha wachtwoord " +
		"пароль 密码 パスワード secret",
	roleNotes:      "notes note extra comments comment memo remarks description notizen kommentar notas",
	roleOTP:        "totp logintotp otpauth otpurl otpsecret otp totpsecret onetimepassword twofactorsecret 2fa",
	roleFolder:     "folder grouping group category collections vault groupname foldername ordner gruppe dossier carpeta",
	roleTags:       "tags",
	roleFieldLines: "fields",
	roleFavourite:  "favorite fav favourite",
	roleArchived:   "archived archiveddate",
	roleDeleted:    "deleted trashed deleteddate",
	roleCreated:    "created timecreated createtime createddate creationtime",
	roleModified:   "modified lastmodified modifytime modifieddate lastmodification updated",
	roleRolled:     "timepasswordchanged passwordchanged",
	// The old manager's own bookkeeping.
	roleIgnored: "type guid uuid icon reprompt formactionorigin timelastused timesused",
}

type column struct {
	index        int
	name, folded string
	role         role
	preference   int
}

var knownColumns = sync.OnceValue(func() map[string]column {
	known := map[string]column{}
	for role, names := range columnNames {
		for preference, name := range strings.Fields(names) {
			known[fold(name)] = column{role: role, preference: preference}
		}
	}
	return known
})

// fold drops case, accents, spaces and punctuation.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKD.String(name))
}

// header holds a file's columns, the preferred of each role first.
type header []column

func parseHeader(cells []string) header {
	h := make(header, len(cells))
	for i, cell := range cells {
		folded := fold(cell)
		h[i] = knownColumns()[folded]
		h[i].index, h[i].name, h[i].folded = i, strings.TrimSpace(cell), folded
	}
	slices.SortStableFunc(h, func(a, b column) int { return a.preference - b.preference })
	return h
}

func (h header) has(r role) bool {
	return slices.ContainsFunc(h, func(c column) bool { return c.role == r })
}

func (h header) recognised() (count int) {
	for _, c := range h {
		if c.role != roleOther {
			count++
		}
	}
	return count
}

// plausible reports whether this row heads logins, or notes and nothing else.
func (h header) plausible() bool {
	named := h.has(roleTitle) || h.has(roleURL) || h.has(roleUsername)
	return h.has(rolePassword) && named || len(h) <= 3 && len(h) == h.recognised() && h.has(roleTitle) && h.has(roleNotes)
}

const genericCSV = "CSV"

// dialect is a vendor's way with CSV, known by the columns that only it has.
type dialect struct {
	name, columns string
	backslash     bool
	mend          func(*Item)
}

var dialects = []dialect{
	{name: "Bitwarden CSV", columns: "loginusername loginpassword"},
	{name: "LastPass CSV", columns: "extra grouping", mend: mendLastPass},
	{name: "Firefox CSV", columns: "formactionorigin", mend: mendFirefox},
	{name: "Dashlane CSV", columns: "username2 title"},
	{name: "Proton Pass CSV", columns: "createtime modifytime", mend: mendProton},
	{name: "1Password CSV", columns: "title archived"},
	{name: "Safari CSV", columns: "title otpauth"},
	{name: "KeePassXC CSV", columns: "group title username", mend: mendKeePassXC},
	{name: "KeePass CSV", columns: "account loginname website comments", backslash: true},
	{name: "Chrome or Edge CSV", columns: "name url username password"},
}

func (h header) dialect() dialect {
	for _, d := range dialects {
		lacks := func(name string) bool {
			return !slices.ContainsFunc(h, func(c column) bool { return c.folded == name })
		}
		if !slices.ContainsFunc(strings.Fields(d.columns), lacks) {
			return d
		}
	}
	return dialect{name: genericCSV}
}
