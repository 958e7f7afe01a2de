package detect

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"horcrux/detect/internal/dom"
	"horcrux/detect/internal/vocab"
)

// A field is an input, select or textarea that a person fills in.
type field struct {
	*dom.Element
	owner *dom.Element
	// kind is the type of an input, and otherwise the tag.
	kind               string
	autocomplete       []string
	label, name, style phrase
	role               role
	// surelyCode says that the page around it, and not only its own words, make it a box for a one-time code.
	surelyCode bool
}

// A role is what a field asks for, as far as the field alone can tell.
type role int

const (
	unknownRole role = iota
	identifierRole
	passwordRole
	searchRole
	captchaRole
	codeRole
	realmRole
	personalRole
	paymentRole
	messageRole
	choiceRole // a checkbox, a list, a file: nothing to type
)

const identifierWords = vocab.Username | vocab.Email | vocab.Phone | vocab.Login | vocab.Account

// The roles that a type of input settles by itself.
var rolesByType = map[string]role{
	"password": passwordRole, "email": identifierRole, "search": searchRole, "textarea": messageRole,
	"date": personalRole, "url": personalRole, "select": choiceRole, "checkbox": choiceRole, "radio": choiceRole,
	"file": choiceRole, "range": choiceRole, "color": choiceRole, "time": choiceRole, "month": choiceRole,
	"week": choiceRole, "datetime-local": choiceRole,
}

// The roles that words suggest. The first row that matches wins.
var rolesByWords = []struct {
	role             role
	wanted, unwanted vocab.Concepts
}{
	{captchaRole, vocab.Captcha, vocab.Email},
	{searchRole, vocab.Search, vocab.Username | vocab.Email},
	{codeRole, vocab.Code, identifierWords},
	{passwordRole, vocab.Password, vocab.Username | vocab.Email | vocab.Phone | vocab.Recover | vocab.Help | vocab.Personal},
	{paymentRole, vocab.Payment, identifierWords},
	{personalRole, vocab.Personal, vocab.Email | vocab.Username | vocab.Phone},
	{realmRole, vocab.Realm, vocab.Username | vocab.Email | vocab.Phone},
	{identifierRole, identifierWords, 0},
	{messageRole, vocab.Message, 0},
}

func isField(e *dom.Element) bool {
	if e.Tag == "textarea" {
		return !mentionsCaptcha(e.Attr("name")) // where a widget keeps its token
	}
	return e.Tag == "select" || e.Tag == "input" && !isNativeControl(e)
}

func (r *reader) readField(i int) {
	f := r.fields[i]
	f.kind = f.Tag
	if f.Tag == "input" {
		f.kind = f.Keyword("type")
		if _, known := rolesByType[f.kind]; !known && f.kind != "tel" && f.kind != "number" {
			f.kind = "text"
		}
	}
	f.autocomplete = strings.Fields(strings.ToLower(f.Attrs("autocomplete")))
	f.label = prose(r.labelOf(i))
	f.name, f.style = markup(f.Attrs(nameAttrs...)), markup(styleNames(f.Element))
	f.role = f.findRole()
}

func (f *field) findRole() role {
	byLabel, byName := roleOf(f.label.Concepts), roleOf(f.name.Concepts)
	if f.kind == "password" {
		return f.maskedRole(byLabel, byName)
	}
	// Sites give a username the type "search", or a text area of one line, to keep autofill away.
	disguised := f.kind == "search" && (f.completes("username") || byLabel == identifierRole && byName == identifierRole)
	disguised = disguised || f.kind == "textarea" && f.Attr("rows") == "1" && byLabel == identifierRole
	if byType, settled := rolesByType[f.kind]; settled && !disguised {
		return byType
	}
	switch {
	case f.completes("username") || f.completes("email"):
		return identifierRole
	case f.completes("current-password") || strings.Contains(f.Attr("style"), "text-security") && byLabel != codeRole && !f.name.Any(vocab.Code):
		return passwordRole
	case f.completes("one-time-code") && byLabel != identifierRole:
		return codeRole
	case f.Attr("role") == "searchbox" || f.Attr("name") == "q":
		return searchRole
	case byLabel == passwordRole && byName == identifierRole && !f.name.Any(vocab.Password) && f.name.Any(vocab.Username|vocab.Email):
		return identifierRole // the text beside it belongs to its neighbour
	case byName == captchaRole, byName == personalRole && byLabel == unknownRole:
		return byName
	}
	return cmp.Or(byLabel, byName, roleOf(f.style.Concepts&(vocab.Username|vocab.Email|vocab.Search|vocab.Captcha)))
}

// maskedRole allows for sites that also mask card codes, one-time codes and usernames.
func (f *field) maskedRole(byLabel, byName role) role {
	named := f.name.Any(vocab.Password)
	switch {
	case f.label.Only(vocab.OneTime, vocab.Password), f.completes("one-time-code") && !f.label.Any(vocab.Password) && !named:
		return codeRole
	case f.label.Any(vocab.Password) || f.completes("current-password"):
		return passwordRole
	case !named && (byLabel == paymentRole || byName == paymentRole):
		return paymentRole
	case !named && (byLabel == codeRole || byName == codeRole):
		return codeRole
	case !named && f.label.Any(vocab.Username) && f.name.Any(vocab.Username):
		return identifierRole
	}
	return passwordRole
}

func roleOf(words vocab.Concepts) role {
	for _, row := range rolesByWords {
		if words.Only(row.wanted, row.unwanted) {
			return row.role
		}
	}
	return unknownRole
}

func (f *field) completes(token string) bool { return slices.Contains(f.autocomplete, token) }

// words returns what the field's label and name say.
func (f *field) words() vocab.Concepts { return f.label.Concepts | f.name.Concepts }

// typed reports whether a person types in f.
func (f *field) typed() bool { return f.role != choiceRole }

func (f *field) isShownBox() bool { return f.typed() && !f.Hidden() }

// caption returns the best text by which to call f.
func (f *field) caption() string { return cmp.Or(f.label.text, f.name.text) }

func (f *field) describe() *Field {
	if f == nil {
		return nil
	}
	length := func(attr string) int {
		n, _ := strconv.ParseInt(f.Keyword(attr), 10, 32)
		return max(int(n), 0)
	}
	return &Field{
		Element: elementOf(f.Element, f.label.text),
		Name:    f.Attr("name"), ID: f.Attr("id"), Type: f.kind, Pattern: f.Attr("pattern"),
		MinLength: length("minlength"), MaxLength: length("maxlength"), Wants: f.wants(),
		Mask: cmp.Or(f.Attr("data-mask"), f.Attr("mask"), f.Attr("data-inputmask-mask"), layoutIn(f.Attr("placeholder"))),
	}
}

// layoutIn returns a placeholder that is a pattern or an example, and not one that is only words.
func layoutIn(placeholder string) string {
	if strings.ContainsAny(placeholder, digits+"_#") || strings.Contains(strings.ToLower(placeholder), "xx") {
		return placeholder
	}
	return ""
}

var digitsOnly = regexp.MustCompile(`^\^?(\\d|\[0-9\]|\[\\d\])([*+]|\{[0-9,]+\})\$?$`)

// wants returns the format that f enforces, or else the only one that its words allow.
func (f *field) wants() Format {
	mode, pattern := f.Keyword("inputmode"), f.Attr("pattern")
	numeric := f.kind == "number" || mode == "numeric" || digitsOnly.MatchString(pattern)
	const offers = vocab.Username | vocab.Email | vocab.Phone
	offered := cmp.Or(f.label.Concepts&offers, f.name.Concepts&offers)
	switch {
	case f.role == passwordRole && numeric:
		return Digits
	case f.role == passwordRole:
		return AnyText
	case f.kind == "email":
		return Email
	case offered == vocab.Phone, (f.kind == "tel" || mode == "tel" || f.completes("tel")) && offered&^vocab.Phone == 0:
		return Phone
	case numeric, f.kind == "tel" && !offered.Any(vocab.Email):
		return Digits
	case offered.Only(vocab.Email, vocab.Username), offered == 0 && (mode == "email" || f.completes("email")),
		strings.Contains(pattern, "+@"), strings.Contains(f.Attr("placeholder"), "@") && !offered.Any(vocab.Username):
		return Email
	}
	return AnyText
}
