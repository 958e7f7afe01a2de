package foreign

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"horcrux/internal/inert"
	"horcrux/internal/lazy"
)

const maxTitleRows = 10

// readCSV reads any table whose header it recognises. With anyHeader, the first
// row is taken as one even if it names no password.
func readCSV(text string, anyHeader bool) (*Export, error) {
	s, first, found := findHeader(text)
	if !found && !anyHeader {
		return nil, errUnknown
	} else if !found {
		s = scanner{text: text, delimiter: ','}
		first, _ = s.next()
	}
	h := parseHeader(first.cells)
	d := h.dialect()
	s.backslash = d.backslash
	s.spaced = len(first.cells) > 1 && !slices.ContainsFunc(first.cells[1:], func(c string) bool { return !strings.HasPrefix(c, " ") })
	export := &Export{Format: d.name}
	if first.line > 1 {
		export.Warnings = append(export.Warnings, fmt.Sprintf("the header is on line %d: the lines above it were left out", first.line))
	}
	for r, ok := s.next(); ok; r, ok = s.next() {
		if strings.Trim(strings.Join(r.cells, ""), " \t\x1a\ufeff") == "" || repeats(r, first) {
			continue
		}
		if len(export.Items) == MaxItems {
			return nil, errTooMany
		}
		it := h.item(r)
		if d.mend != nil {
			d.mend(&it)
		}
		export.Items = append(export.Items, it)
	}
	return export, nil
}

// findHeader tries each delimiter on the first rows, and returns a scanner just past the best header.
func findHeader(text string) (best scanner, first record, found bool) {
	most := 0
	for _, delimiter := range []byte{',', ';', '\t', '|'} {
		s := scanner{text: strings.TrimLeft(text, "\ufeff"), delimiter: delimiter}
		for tried := 0; tried <= maxTitleRows; tried++ {
			r, ok := s.next()
			if h := parseHeader(r.cells); ok && h.plausible() {
				if h.recognised() > most {
					best, first, most = s, r, h.recognised()
				}
				break
			}
		}
	}
	return best, first, most > 0
}

// repeats recognises the header of a second export that was appended to the first.
func repeats(r, first record) bool {
	return slices.EqualFunc(r.cells, first.cells, func(a, b string) bool { return fold(a) == fold(b) })
}

func (h header) item(r record) Item {
	it := Item{Where: fmt.Sprintf("line %d", r.line)}
	for _, c := range h {
		if c.index < len(r.cells) {
			it.setCell(c, r.cells[c.index])
		} else if c.role == rolePassword {
			it.warnf("the row ends before its password column")
		}
	}
	if extra := r.cells[min(len(h), len(r.cells)):]; strings.TrimSpace(strings.Join(extra, "")) != "" {
		it.warnf("the row has more cells than the header, so its columns may have shifted")
		for i, cell := range extra {
			it.addField(fmt.Sprintf("column %d", len(h)+i+1), cell)
		}
	}
	switch {
	case r.broken:
		it.Skip = "the row is damaged or the file is cut short: a quote is never closed, or there are too many cells"
	case r.strayQuote:
		it.warnf("the row has a stray quote, which was kept as text")
	case spreadsheetDamage().MatchString(it.Password):
		it.warnf("the password looks as if a spreadsheet has turned it into a number or an error")
	case strings.ContainsAny(it.Password, "\r\n"):
		it.warnf("the password spans lines, which a stray quote can cause")
	}
	return it
}

var spreadsheetDamage = lazy.Regexp(`^(#(NAME\?|REF!|VALUE!|DIV/0!|N/A|ERROR!)|Err:\d{3}|\d([.,]\d+)?E\+\d+)$`)

func (it *Item) setCell(c column, cell string) {
	trimmed := strings.TrimSpace(cell)
	switch c.role {
	case roleIgnored:
	case roleTitle:
		if formula, guarded := strings.CutPrefix(trimmed, "'"); guarded && inert.Cell(formula) == trimmed {
			trimmed = formula
		}
		it.offer(&it.Title, c.name, trimmed)
	case roleURL:
		for _, url := range splitURLs(trimmed) {
			it.addURL(url)
		}
	case roleUsername:
		it.offer(&it.Username, c.name, cell)
	case rolePassword:
		it.offer(&it.Password, c.name, cell)
	case roleNotes:
		it.offer(&it.Notes, c.name, cell)
	case roleOTP:
		it.offer(&it.OTP, c.name, trimmed)
	case roleFolder:
		it.offer(&it.Folder, c.name, trimmed)
	case roleTags:
		it.addTags(strings.FieldsFunc(cell, isTagSeparator)...)
	case roleFieldLines:
		it.addFieldLines(cell)
	case roleFavourite:
		it.tagIf(isSet(trimmed), "favourite")
	case roleArchived:
		it.tagIf(isSet(trimmed), "archived")
	case roleDeleted:
		if isSet(trimmed) {
			it.Skip = inRecycleBin
		}
	case roleCreated:
		it.Created = parseTime(cell)
	case roleModified:
		it.Modified = parseTime(cell)
	case roleRolled:
		it.Rolled = parseTime(cell)
	default:
		it.addField(cmp.Or(c.name, fmt.Sprintf("column %d", c.index+1)), cell)
	}
}

func isTagSeparator(r rune) bool { return r == ',' || r == ';' }

func isSet(cell string) bool {
	return !slices.Contains([]string{"", "0", "false", "no", "n", "null", "falsch", "faux", "falso"}, strings.ToLower(cell))
}

// A comma also occurs inside URLs, so it parts two only where a scheme or a lone domain follows.
var urlBoundary = lazy.Regexp(`\s*[\r\n]\s*|[,; ]\s*([a-zA-Z][a-zA-Z0-9+.-]*://)`)

func splitURLs(cell string) (urls []string) {
	for part := range strings.SplitSeq(urlBoundary().ReplaceAllString(cell, "\n$1"), "\n") {
		if _, rest, _ := strings.Cut(part, "://"); strings.ContainsAny(cmp.Or(rest, part), "/?#") || !strings.Contains(part, ".") {
			urls = append(urls, part)
		} else {
			urls = append(urls, strings.Split(part, ",")...)
		}
	}
	return urls
}

// addFieldLines reads Bitwarden's "name: value" lines. A line without a name continues the last value.
func (it *Item) addFieldLines(cell string) {
	for i, line := range strings.Split(strings.ReplaceAll(cell, "\r\n", "\n"), "\n") {
		if name, value, named := strings.Cut(line, ": "); named {
			it.addField(name, value)
		} else if i > 0 && len(it.Fields) > 0 {
			it.Fields[len(it.Fields)-1].Value += "\n" + line
		} else {
			it.addField("field", line)
		}
	}
}

var htmlEntity = lazy.Regexp(`&(amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);`)

func mendLastPass(it *Item) {
	it.Folder = strings.ReplaceAll(it.Folder, `\`, "/")
	if slices.Contains(it.URLs, "http://group") && it.Password == "" && it.Notes == "" {
		it.Title, it.Skip = cmp.Or(it.Title, it.Folder), "an empty folder"
	}
	it.URLs = slices.DeleteFunc(it.URLs, func(url string) bool { return url == "http://sn" || url == "http://group" })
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

// mendProton unpacks the JSON in which Proton Pass writes cards and identities.
func mendProton(it *Item) {
	var details map[string]any
	decoder := json.NewDecoder(strings.NewReader(it.Notes))
	decoder.UseNumber()
	if !json.Valid([]byte(it.Notes)) || decoder.Decode(&details) != nil {
		return
	}
	if note, ok := details["note"].(string); ok {
		delete(details, "note")
		it.Notes = note
		it.addTree("", details)
	}
}

// recycleBins are the names that KeePass and KeePassXC give the bin. A CSV file marks it in no other way.
var recycleBins = []string{
	"recycle bin", "papierkorb", "corbeille", "papelera", "papelera de reciclaje", "cestino", "lixeira", "reciclagem",
	"prullenbak", "kosz", "koš", "papperskorg", "papirkurv", "roskakori", "корзина", "кошик", "回收站", "ゴミ箱", "ごみ箱", "휴지통",
}

func mendKeePassXC(it *Item) {
	for i, group := range strings.SplitN(strings.ToLower(it.Folder), "/", 3) {
		if i < 2 && slices.Contains(recycleBins, group) {
			it.Skip = inRecycleBin
		}
	}
	if root, below, _ := strings.Cut(it.Folder, "/"); root == "Root" || root == "Passwords" {
		it.Folder = below
	}
	it.checkReferences()
}
