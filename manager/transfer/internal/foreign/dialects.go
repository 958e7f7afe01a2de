package foreign

import (
	"slices"
	"strings"

	"horcrux/internal/text/delimited"
	"horcrux/internal/text/lazy"
)

const genericCSV = "CSV"

var generic = dialect{name: genericCSV, mend: (*Item).checkGuard}

// dialect is a vendor's way with CSV, known by the columns that only it has.
type dialect struct {
	name, columns string
	bookkeeping   string // columns that only the vendor has a use for
	backslash     bool
	placeholders  bool   // its values may have those of KeePass
	null          string // what it writes for no value
	// trailing names a column whose values run on past the end of the header, and addTrailing reads each.
	trailing    string
	addTrailing func(it *Item, cells []string)
	mend        func(*Item)
}

var dialects = []dialect{
	{name: "Bitwarden CSV", columns: "loginusername loginpassword loginuri", bookkeeping: "type", mend: mendBitwarden},
	{name: "Synology C2 CSV", columns: "loginusername loginpassword displayname", bookkeeping: "tagcolor", mend: mendSynology},
	{name: "LastPass CSV", columns: "extra grouping", mend: mendLastPass},
	{name: "Firefox CSV", columns: "formactionorigin", bookkeeping: "guid formactionorigin timelastused timesused", mend: mendFirefox},
	{name: "Dashlane CSV", columns: "username2 title"},
	{name: "Proton Pass CSV", columns: "createtime modifytime", bookkeeping: "type", mend: mendProton},
	{name: "NordPass CSV", columns: "cardholdername cardnumber cvc folder", bookkeeping: "type", null: "https://-"},
	roboForm("rffieldsv2", ",", 5),
	roboForm("rffields", ":", 3),
	{name: "Passpack CSV", columns: "entryname userid"},
	{name: "Buttercup CSV", columns: "groupid groupname", bookkeeping: "type groupid groupparent id"},
	{name: "Zoho Vault CSV", columns: "secretdata", bookkeeping: "classification", mend: mendZoho},
	{name: "Blur CSV", columns: "domain label username email", null: "undefined"},
	{name: "1Password CSV", columns: "title archived"},
	{name: "Safari CSV", columns: "title otpauth"},
	{name: "KeePassXC CSV", columns: "group title username", bookkeeping: "icon", mend: mendKeePassXC, placeholders: true},
	{name: "KeePass CSV", columns: "account loginname website comments", backslash: true},
	{name: "Password Safe CSV", columns: "grouptitle username passwordmodifiedtime", mend: mendPasswordSafe},
	{name: "Chrome or Edge CSV", columns: "name url username password"},
}

// Keeper writes no header.
var (
	keeperColumns = []string{"folder", "title", "login", "password", "url", "notes", "shared folder"}
	keeper        = dialect{name: "Keeper CSV", addTrailing: addPairs, mend: func(it *Item) { it.folder = slashed(it.folder) }}
)

func (h header) dialect() dialect {
	for _, d := range dialects {
		if h.hasNames(d.columns) {
			return d
		}
	}
	return generic
}

// addPairs reads cells that are a name and a value in turn.
func addPairs(it *Item, cells []string) {
	for pair := range slices.Chunk(cells, 2) {
		switch {
		case len(pair) == 1:
			it.addField("field", pair[0])
		case columnNamed(pair[0]).role == roleOTP:
			it.offer(&it.TOTP, pair[0], pair[1])
		default:
			it.addField(pair[0], pair[1])
		}
	}
}

// mendSynology pairs the URLs with their rules, each of which has a line.
func mendSynology(it *Item) {
	urls := it.URLs
	for i, rule := range splitLines(it.takeField("loginurlmatchrules")) {
		url := ""
		if i < len(urls) {
			url = urls[i]
		}
		it.addURLWithMode(url, "Login_URL_Match_Rules", strings.TrimSpace(rule), synologyModes)
	}
}

// mendProton unpacks the JSON in which Proton Pass writes URLs, cards and identities.
func mendProton(it *Item) {
	text := it.takeField("autofillurls")
	if urls := embeddedJSON(text); urls != nil && urls.list {
		it.addURLsWithModes(urls, "mode", protonModes)
		it.keepRest("autofillUrls", urls)
	} else {
		it.addField("autofillUrls", text)
	}
	if details := embeddedJSON(it.Notes); details.has("note") {
		it.Notes = details.take("note")
		it.keepRest("", details)
	}
}

// mendPasswordSafe parts the groups and the title, which share a column with dots between them.
func mendPasswordSafe(it *Item) {
	if it.Title == "" {
		names := strings.Split(it.folder, ".")
		it.folder, it.Title = strings.Join(names[:len(names)-1], "/"), strings.ReplaceAll(names[len(names)-1], "»", ".")
	}
}

func mendZoho(it *Item) { it.folder = strings.Join(splitLines(it.folder), "/") }

var htmlEntity = lazy.Regexp(`&(amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);`)

func mendLastPass(it *Item) {
	if it.folder = slashed(it.folder); it.folder == "(none)" {
		it.folder = ""
	}
	it.URLs = slices.DeleteFunc(it.URLs, func(url string) bool { return url == "http://sn" || url == "http://group" })
	// A note of a type, such as a server's, has its login among labelled lines.
	if typed, _, _ := strings.Cut(it.Notes, "\nNotes:"); strings.HasPrefix(typed, "NoteType:") {
		for _, line := range splitLines(typed) {
			if label, value, _ := strings.Cut(line, ":"); label == "Username" || label == "Password" {
				it.addLabelled(label, value, false)
			}
		}
	}
	for _, part := range []part{{"password", it.Password}, {"username", it.Username}, {"note", it.Notes}} {
		if htmlEntity().MatchString(part.text) {
			it.warnf("the %s has an HTML escape and was kept as written: LastPass sometimes exports & as &amp;", part.name)
		}
	}
}

func mendFirefox(it *Item) {
	if slices.Contains(it.URLs, "chrome://FirefoxAccounts") {
		it.Skip = "Firefox's own sync key, not a login"
	}
}

// recycleBins are the names that KeePass and KeePassXC give the bin. A CSV file marks it in no other way.
var recycleBins = []string{
	"recycle bin", "papierkorb", "corbeille", "papelera", "papelera de reciclaje", "cestino", "lixeira", "reciclagem",
	"prullenbak", "kosz", "koš", "papperskorg", "papirkurv", "roskakori", "корзина", "кошик", "回收站", "ゴミ箱", "ごみ箱", "휴지통",
}

func mendKeePassXC(it *Item) {
	for i, group := range strings.SplitN(strings.ToLower(it.folder), "/", 3) {
		if i < 2 && slices.Contains(recycleBins, group) {
			it.Skip = inRecycleBin
		}
	}
	if root, below, _ := strings.Cut(it.folder, "/"); root == "Root" || root == "Passwords" {
		it.folder = below
	}
}

// roboForm is the dialect whose saved form runs on from a column, one field a cell.
// Each field has a number of parts: first its name and last its value.
func roboForm(column, separator string, count int) dialect {
	addFields := func(it *Item, cells []string) {
		for _, cell := range cells {
			parts := strings.SplitN(cell, separator, count)
			name, value := strings.TrimSuffix(parts[0], "$"), delimited.Unquote(parts[len(parts)-1])
			switch {
			case len(parts) < count:
				it.addField("field", cell)
			case columnNamed(name).role == roleOTP:
				it.offer(&it.TOTP, name, value)
			case value != it.Username && value != it.Password:
				it.addField(name, unguarded(value))
			}
		}
	}
	return dialect{name: "RoboForm CSV", columns: column, bookkeeping: "matchurl", trailing: column, addTrailing: addFields, mend: mendRoboForm}
}

func mendRoboForm(it *Item) {
	it.Username, it.Password, it.Notes, it.folder = unguarded(it.Username), unguarded(it.Password), unguarded(it.Notes), slashed(it.folder)
}

// formulaGuard is the apostrophe that keeps a spreadsheet from taking a value for a formula, or from dropping its own apostrophe.
var formulaGuard = lazy.Regexp(`^'([=+@'-])`)

func unguarded(value string) string { return formulaGuard().ReplaceAllString(value, "$1") }
