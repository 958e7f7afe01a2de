package foreign

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"

	"horcrux/internal/horcrux/totp"
	"horcrux/internal/text/delimited"
	"horcrux/internal/text/lazy"
)

func isAegis(document *node) bool {
	return document.has("header") && document.at("db", "entries").mostly(func(entry *node) bool { return entry.at("info", "secret") != nil })
}

func readAegis(x *Export, document *node) {
	db := document.at("db")
	for _, group := range db.at("groups").all() {
		x.folders.add(group.take("uuid"), group.take("name"), "")
	}
	for _, entry := range db.at("entries").children {
		it := x.newItem()
		it.setAuthenticator(entry.take("type"), entry.take("issuer"), entry.take("name"), entry.at("info").all())
		it.Notes, it.folder = entry.take("note"), entry.take("group")
		x.folders.file(it, entry.takeEach("groups")...)
		it.tagIf(entry.takeFlag("favorite"), Favourite)
		it.keepAllBut("", entry, "uuid icon icon_mime icon_hash")
	}
	x.discard(document, "version header")
	x.discard(db, "version icons_optimized")
}

func isAndOTP(document *node) bool {
	return len(document.children) > 0 && document.mostly(func(entry *node) bool {
		return entry.has("secret", "label") && entry.hasAny("period", "digits", "algorithm") && !entry.has("password")
	})
}

func readAndOTP(x *Export, document *node) {
	for _, entry := range document.children {
		it := x.newItem()
		it.setAuthenticator(entry.take("type"), entry.take("issuer"), entry.take("label"), otpSettings(entry))
		it.addTags(entry.takeEach("tags")...)
		it.keepAllBut("", entry, "thumbnail last_used used_frequency")
	}
}

// otpSettings picks the settings of a one-time password from among a record's other values.
func otpSettings(record *node) (settings []*node) {
	for _, name := range []string{"secret", "algorithm", "digits", "period", "counter"} {
		settings = append(settings, record.named(name)...)
	}
	return settings
}

func (it *Item) setAuthenticator(kind, issuer, account string, settings []*node) {
	it.nameByIssuer(issuer, account)
	it.TOTP = otpURI(kind, issuer, account, settings)
}

// otpURI takes every setting, so that none is lost even if it gives no codes.
func otpURI(kind, issuer, account string, settings []*node) string {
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
	if kind = strings.ToLower(cmp.Or(kind, "totp")); kind == "steam" || query.Get("algorithm") == "steam" {
		kind, query["algorithm"] = "totp", slices.DeleteFunc(query["algorithm"], func(name string) bool { return name == "steam" })
		query.Set("encoder", "steam")
	}
	return "otpauth://" + url.PathEscape(kind) + "/" + url.PathEscape(strings.Trim(issuer+":"+account, ":")) + "?" + query.Encode()
}

func (it *Item) nameByIssuer(issuer, account string) {
	if it.Title = account; issuer != "" {
		it.Title, it.Username = issuer, account
	}
}

// uriListStart allows for what zbarimg writes before each code.
var uriListStart = lazy.Regexp(`(?i)^(QR-Code:)?otpauth(-migration)?://`)

// readURIs reads otpauth URIs and Google Authenticator's transfer codes, one a line.
func (x *Export) readURIs(text string) error {
	x.Format = "otpauth URIs"
	type batch struct{ id, size uint64 }
	codes := map[batch][]uint64{} // those that were seen
	for i, line := range splitLines(text) {
		switch line = totp.WithoutScannerPrefix(strings.Trim(line, " \t\x1a\ufeff")); {
		case len(x.Items) > MaxItems:
			return errTooMany
		case line == "":
		case isOTPURI(line):
			x.newItemAt(i + 1).readURI(line)
		case totp.IsTransfer(line):
			x.Format = "Google Authenticator transfer codes"
			code, err := totp.ReadTransfer(line)
			if err != nil {
				x.newItemAt(i + 1).Skip = err.Error()
				continue
			}
			for _, uri := range code.URIs[:min(len(code.URIs), MaxItems+1)] {
				x.newItemAt(i + 1).readURI(uri)
			}
			of := batch{code.Batch, code.Size}
			codes[of] = append(codes[of], code.Index)
		default:
			x.newItemAt(i + 1).Skip = "the line is not an otpauth:// URI"
		}
	}
	for of, indexes := range codes {
		if seen := len(slices.Compact(slices.Sorted(slices.Values(indexes)))); uint64(seen) < of.size {
			x.leaveOutf("the file has %d of a transfer's %d QR codes: import the others too", seen, of.size)
		}
	}
	return nil
}

func (it *Item) readURI(uri string) {
	start, query, _ := strings.Cut(uri, "?")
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
	it.TOTP = uri
}

func splitLines(text string) []string {
	return strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n")
}

// looseSetting matches a folded name and its value, where they say how codes are made.
var looseSetting = lazy.Regexp(`^(?:t?otp|2fa|mfa)?(?:(digits)=\d+|(period|step|interval)=\d+|(algorithm|algo|hash)=(?i:(?:hmac-?)?(?:sha|md).*)|(type|kind)=(?i:hotp|motp|steam))$`)

// joinOTPSettings gives a bare TOTP secret the settings that stand beside it in fields. Without them its codes would be wrong.
func (it *Item) joinOTPSettings() {
	secret := strings.TrimRight(it.TOTP, "=")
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
		it.TOTP = "key=" + escapeSetting(secret) + settings
	}
}
