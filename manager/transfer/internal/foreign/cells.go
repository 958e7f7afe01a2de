package foreign

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"horcrux/internal/text/escape"
	"horcrux/internal/text/lazy"
)

// addressNames head web addresses in some files, and postal ones in others.
var addressNames = strings.Fields("address adresse adres adress direccion endereco indirizzo location адрес")

func (it *Item) setCell(c column, cell string) {
	trimmed := strings.TrimSpace(cell)
	if cell == "" {
		return
	}
	if c.role.isList() && strings.IndexAny(trimmed, "[{") == 0 {
		if list := embeddedJSON(trimmed); list != nil {
			it.setNested(c, list)
			it.keepRest("", list)
			return
		}
	}
	if c.role == roleOther && slices.Contains(addressNames, c.folded) && isURLAndNoPlace(trimmed) {
		c.role = roleURL
	}
	switch c.role {
	case roleBookkeeping:
		it.export.bookkeeping[c.name] = true
	case roleLeftOut:
	case roleTitle:
		if formula, guarded := strings.CutPrefix(trimmed, "'"); guarded && escape.Cell(formula) == trimmed {
			trimmed = formula
		}
		it.offer(&it.Title, c.name, trimmed)
	case roleURL:
		for _, url := range splitURLs(trimmed) {
			if c.folded == "domain" && hostName().MatchString(url) {
				url = "https://" + url
			}
			it.addURL(url)
		}
	case roleUsername:
		it.offer(&it.Username, c.name, cell)
	case rolePassword:
		it.offer(&it.Password, c.name, cell)
	case roleNotes:
		it.offer(&it.Notes, c.name, cell)
	case roleOTP:
		it.offer(&it.TOTP, c.name, trimmed)
	case roleFolder:
		it.offer(&it.folder, c.name, strings.Trim(trimmed, "/"))
	case roleTags:
		it.addTags(strings.FieldsFunc(slashed(unbracketed(trimmed)), isTagSeparator)...)
	case roleFields:
		it.addFieldLines(c.name, cell)
	case roleLabelledLines:
		for _, line := range splitLines(cell) {
			if label, value, found := strings.Cut(line, ":"); found {
				it.addLabelled(label, value, false)
			} else {
				it.addField(c.name, line)
			}
		}
	case roleFavourite:
		it.tagIf(it.flag(c, trimmed), Favourite)
	case roleArchived:
		it.tagIf(it.flag(c, trimmed), Archived)
	case roleDeleted:
		it.skipIf(it.flag(c, trimmed))
	case roleCreated:
		it.offerDate(&it.Created, c.name, cell)
	case roleModified:
		it.offerDate(&it.Modified, c.name, cell)
	case roleRolled:
		it.offerDate(&it.rolled, c.name, cell)
	default:
		it.addField(cmp.Or(c.name, fmt.Sprintf("column %d", c.index+1)), cell)
	}
}

// isURLAndNoPlace goes by capitals, which a place such as St.Gallen has and a bare host has not.
func isURLAndNoPlace(text string) bool {
	return isURL(text) && (strings.Contains(text, "://") || text == strings.ToLower(text))
}

// flag reads yes, no, or the date of a yes. Anything else is kept as a field.
func (it *Item) flag(c column, cell string) bool {
	_, dateErr := parseTime(cell, dayOrder{dayFirst: true})
	yes := dateErr == nil || slices.Contains([]string{"1", "1.0", "1,0", "true", "yes", "y", "x", "wahr", "ja", "vrai", "oui", "verdadero"}, strings.ToLower(cell))
	if !yes && isSet(cell) {
		it.addField(c.name, cell)
	}
	return yes
}

func (it *Item) offerDate(standard *time.Time, name, cell string) {
	if standard.IsZero() {
		*standard = it.date(name, cell)
	} else {
		it.addField(name, cell)
	}
}

func unbracketed(cell string) string {
	if strings.HasPrefix(cell, "[") && strings.Index(cell, "]") == len(cell)-1 {
		return cell[1 : len(cell)-1]
	}
	return cell
}

// addFieldLines reads Bitwarden's "name: value" lines. A line without a name continues the last value.
func (it *Item) addFieldLines(name, cell string) {
	var lines []string
	for line := range strings.SplitSeq(strings.ReplaceAll(cell, "\r\n", "\n"), "\n") {
		if next, value, named := strings.Cut(line, ": "); named {
			it.addField(name, strings.Join(lines, "\n"))
			name, lines = next, []string{value}
		} else {
			lines = append(lines, line)
		}
	}
	it.addField(name, strings.Join(lines, "\n"))
}

func isTagSeparator(r rune) bool { return r == ',' || r == ';' }

func isSet(cell string) bool {
	return !slices.Contains([]string{"", "0", "0.0", "0,0", "0.00", "false", "no", "n", "null", "falsch", "faux", "falso"}, strings.ToLower(cell))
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
