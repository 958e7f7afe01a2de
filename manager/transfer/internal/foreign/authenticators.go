package foreign

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"horcrux/internal/text/delimited"
	"horcrux/internal/text/lazy"
)

func isAegis(document *node) bool {
	return document.has("header") && document.at("db", "entries").mostly(func(entry *node) bool { return entry.at("info", "secret") != nil })
}

func readAegis(x *Export, document *node) {
	db := document.at("db")
	var groups folders
	for _, group := range db.at("groups").all() {
		groups.add(group.take("uuid"), group.take("name"), "")
	}
	for _, entry := range db.at("entries").children {
		it := x.newItem()
		it.setAuthenticator(entry.take("type"), entry.take("issuer"), entry.take("name"), entry.at("info").all())
		it.Notes, it.Folder = entry.take("note"), entry.take("group")
		for _, id := range entry.takeEach("groups") {
			groups.file(it, id)
		}
		it.tagIf(entry.takeFlag("favorite"), Favourite)
		x.discard(entry, "uuid icon icon_mime icon_hash")
		it.keepRest("", entry)
	}
	x.discard(document, "version header")
	x.discard(db, "version icons_optimized")
	x.emptyFolders = groups.unused()
}

func isAndOTP(document *node) bool {
	return len(document.children) > 0 && document.mostly(func(entry *node) bool {
		return entry.has("secret", "label") && entry.hasAny("period", "digits", "algorithm") && !entry.has("password")
	})
}

func readAndOTP(x *Export, document *node) {
	for _, entry := range document.children {
		it := x.newItem()
		var settings []*node
		for _, name := range []string{"secret", "algorithm", "digits", "period", "counter"} {
			settings = append(settings, entry.named(name)...)
		}
		it.setAuthenticator(entry.take("type"), entry.take("issuer"), entry.take("label"), settings)
		it.addTags(entry.takeEach("tags")...)
		x.discard(entry, "thumbnail last_used used_frequency")
		it.keepRest("", entry)
	}
}

// setAuthenticator writes every setting into a URI, so that one that is not understood gives no code and is not lost.
func (it *Item) setAuthenticator(kind, issuer, account string, settings []*node) {
	it.nameByIssuer(issuer, account)
	query := url.Values{}
	for _, setting := range settings {
		if value := setting.take(); value != "" {
			query.Add(strings.ToLower(setting.name), value)
		}
	}
	if query.Has("algo") {
		query["algorithm"] = append(query["algorithm"], query["algo"]...)
		query.Del("algo")
	}
	kind = strings.ToLower(cmp.Or(kind, "totp"))
	if kind == "steam" {
		kind = "totp"
		query.Set("encoder", "steam")
	}
	it.OTP = "otpauth://" + url.PathEscape(kind) + "/" + url.PathEscape(strings.Trim(issuer+":"+account, ":")) + "?" + query.Encode()
}

func (it *Item) nameByIssuer(issuer, account string) {
	if it.Title = account; issuer != "" {
		it.Title, it.Username = issuer, account
	}
}

// readURIs reads a list of otpauth URIs, one a line, as many authenticators export.
func readURIs(text string) (*Export, error) {
	x := &Export{Format: "otpauth URIs"}
	for i, line := range splitLines(text) {
		if line = strings.Trim(line, " \t\x1a\ufeff"); line == "" {
			continue
		}
		if len(x.Items) == MaxItems {
			return nil, errTooMany
		}
		it := x.newRow(delimited.Row{Line: i + 1})
		if !isOTPURI(line) {
			it.Skip = "the line is not an otpauth:// URI"
			continue
		}
		start, query, _ := strings.Cut(line, "?")
		_, label, _ := strings.Cut(start[len("otpauth://"):], "/")
		if unescaped, err := url.PathUnescape(label); err == nil && utf8.ValidString(unescaped) {
			label = unescaped
		}
		issuer, account, found := strings.Cut(label, ":")
		if !found {
			settings, _ := url.ParseQuery(strings.ReplaceAll(query, "&amp;", "&"))
			issuer, account = strings.ToValidUTF8(settings.Get("issuer"), ""), label
		}
		it.nameByIssuer(issuer, strings.TrimSpace(account))
		it.OTP = line
	}
	return x.finish()
}

func splitLines(text string) []string {
	return strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n")
}

// looseSetting matches a folded name and its value, where they say how codes are made.
var looseSetting = lazy.Regexp(`^(?:t?otp|2fa|mfa)?(?:(digits)=\d+|(period|step|interval)=\d+|(algorithm|algo|hash)=(?i:(?:hmac-?)?(?:sha|md).*)|(type|kind)=(?i:hotp|motp|steam))$`)

// joinOTPSettings gives a bare TOTP secret the settings that stand beside it in fields. Without them its codes would be wrong.
func (it *Item) joinOTPSettings() {
	secret := strings.TrimRight(it.OTP, "=")
	if secret == "" || strings.ContainsAny(secret, ":=") {
		return
	}
	var settings string
	for _, field := range it.Fields {
		value := strings.TrimSpace(field.Value)
		if match := looseSetting().FindStringSubmatch(delimited.Fold(field.Name) + "=" + value); match != nil {
			which := slices.IndexFunc(match[1:], func(name string) bool { return name != "" })
			settings += "&" + []string{"digits", "period", "algorithm", "type"}[which] + "=" + escapeSetting(value)
		}
	}
	if settings != "" {
		it.OTP = "key=" + escapeSetting(secret) + settings
	}
}
