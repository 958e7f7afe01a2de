package core

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"horcrux/internal/inert"
	"horcrux/internal/lazy"
	"horcrux/manager/browser/internal/boundary"
	"horcrux/manager/swap"
	"horcrux/manager/vault"
)

const maxEndpoints = 16

// These words only decide whether the first login needs the user's word. Later ones are held to what it did.
var (
	publishes = lazy.Regexp(`(?i)(^|[^a-z])((add|new|post|send|create|save)?(comment|message|review|reply|note)s?|search|feedback|` +
		`guestbook|contact|chat|tweet|posts|paste|upload|share|profile|bio|title|subject|content|text|body|q)([^a-z]|$)`)
	takesLogins   = lazy.Regexp(`(?i)log.?[io]n|sign.?(in|on|up)|auth($|[^o]|ori)|session|token|\bsso|passw|regist|security|credential`)
	takesPassword = lazy.Regexp(`(?i)pass($|w|c|p|[^a-z])|pw|psw|secret|credential|hash|digest|proof|kennwort|senha|clave|contrase|` +
		`mdp|passe$|parol|haslo|heslo|wachtwoord|sifre|mima|^(|p|pin|key|code|token|response|auth|authorization)$`)
	soapBody = lazy.Regexp(`^(\w+:)?Envelope\.(\w+:)?Body\.`)
	// varying matches session ids and the like, which differ between two logins at one endpoint.
	varying = lazy.Regexp(`;[^/]*|[[:xdigit:]-]{16,}|[[:alnum:]]*\d[[:alpha:]]*\d[[:alpha:]]*\d[[:alpha:]]*\d[[:alnum:]]*`)
)

// address is a URL less its query, which can hold tokens.
func address(url string) string {
	url, _, _ = strings.Cut(url, "#")
	url, _, _ = strings.Cut(url, "?")
	return inert.Clip(url, 512)
}

func pathOf(url string) string {
	if parts := strings.SplitN(address(url), "/", 4); len(parts) == 4 {
		return "/" + parts[3]
	}
	return ""
}

func endpointOf(r request, field string) vault.Endpoint {
	path := pathOf(r.URL)
	url := strings.TrimSuffix(address(r.URL), path) + varying().ReplaceAllString(path, "*")
	return vault.Endpoint{Method: r.method, URL: url, PasswordField: strings.ToValidUTF8(varying().ReplaceAllString(field, "*"), "?")}
}

// lastName returns "password" for "user[password]" and "auth.password", and "" for "params[0]".
func lastName(path string) string {
	path = strings.TrimRight(path, "]")
	return strings.TrimLeft(path[strings.LastIndexAny(path, ".[@")+1:], "0123456789")
}

// named reports whether the field at path has the name or id of the input.
func named(path string, input boundary.Field) bool {
	return slices.ContainsFunc(input.Names, func(name string) bool {
		return name != "" && (path == name || strings.HasSuffix(path, "."+name))
	})
}

func bindsUsername(r request, f swap.Find) bool {
	return f.Place.Rewritable() && !publishes().MatchString(pathOf(r.URL)) && !publishes().MatchString(lastName(f.Field))
}

// expected reports whether a login with no history may send its password there unasked.
func (t *ticket) expected(r request, field string, input boundary.Field) bool {
	path := pathOf(r.URL)
	// A form with no action leaves the choice to a script, but only of one endpoint.
	free := !t.form.HasAction && !r.navigation && !slices.ContainsFunc(t.allowed, func(e vault.Endpoint) bool {
		return e.URL != endpointOf(r, "").URL
	})
	return (address(r.URL) == address(t.form.Action) || takesLogins().MatchString(path) || free) &&
		(named(field, input) || takesPassword().MatchString(lastName(field))) &&
		!publishes().MatchString(path) && !publishes().MatchString(soapBody().ReplaceAllString(field, ""))
}

// bind returns the fields of r that get the password of input. The caller holds deciding.
func (t *ticket) bind(r request, finds []swap.Find, input boundary.Field, known []vault.Endpoint) (fields []string, err error) {
	var others []string
	for _, f := range finds {
		if f.Secret != swap.Password || !f.Place.Rewritable() {
			continue
		}
		endpoint := endpointOf(r, f.Field)
		if slices.Contains(known, endpoint) || slices.Contains(t.allowed, endpoint) || len(known) == 0 && t.expected(r, f.Field, input) {
			fields = append(fields, f.Field)
		} else {
			others = append(others, f.Field)
		}
	}
	// Where the input's own field is there, one that merely sounds right gets nothing.
	if own := slices.DeleteFunc(slices.Clone(fields), func(field string) bool { return !named(field, input) }); len(own) > 0 && len(known) == 0 {
		fields = own
	}
	if len(fields) == 0 && len(others) > 0 {
		if err := t.askEndpoint(r, others[0], known); err != nil {
			return nil, err
		}
		fields = others[:1]
	}
	for _, field := range fields {
		t.allowed = append(t.allowed, endpointOf(r, field))
	}
	return slices.Compact(fields), nil
}

func describe(method, url, field string) string {
	if field == "" {
		return method + " " + address(url)
	}
	return fmt.Sprintf("%s %s, field %q", method, address(url), field)
}

// ErrUnconfirmed means that the password was headed for a place that the user has not agreed to.
var ErrUnconfirmed = errors.New("the page sends the password to a place that you have not confirmed")

func (t *ticket) askEndpoint(r request, field string, known []vault.Endpoint) error {
	now := describe(r.method, r.URL, field)
	question := Question{
		Title: "Send your " + t.site + " password to an unexpected place?", Text: []string{"Now: " + now},
		Choices: []string{"Send it and remember"}, Dismiss: "Do not send",
	}
	if len(known) > 0 {
		question.Text = append(question.Text, "Before: "+describe(known[0].Method, known[0].URL, known[0].PasswordField))
	}
	question.Text = append(question.Text, "The site may have changed its login. Or a script may be trying to publish your password, as in a comment.")
	switch answer, asked := t.ask(t.core.ctx, question); {
	case !asked:
		return fmt.Errorf("%w: %s", ErrUnconfirmed, now)
	case answer.Choice != 0:
		return errCancelled
	}
	return nil
}
