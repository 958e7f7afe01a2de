package core

import (
	"fmt"
	"slices"
	"strings"

	"horcrux/internal/text/escape"
	"horcrux/internal/text/lazy"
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
	takesCodes = lazy.Regexp(`(?i)otp|[2m]fa|factor|verif|challenge|code`)
	soapBody   = lazy.Regexp(`^(\w+:)?Envelope\.(\w+:)?Body\.`)
	userInfo   = lazy.Regexp(`^(\w+://)[^/]*@`)
	// varying matches session ids and the like, which differ between two logins at one endpoint.
	varying = lazy.Regexp(`;[^/]*|[[:xdigit:]-]{16,}|[[:alnum:]]*\d[[:alpha:]]*\d[[:alpha:]]*\d[[:alpha:]]*\d[[:alnum:]]*`)
)

// address is a URL less its query and user, which can hold tokens.
func address(url string) string {
	url, _, _ = strings.Cut(url, "#")
	url, _, _ = strings.Cut(url, "?")
	return escape.Clip(userInfo().ReplaceAllString(url, "$1"), 512)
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
	return f.Place == swap.Authorization || f.Place == swap.Body && !publishes().MatchString(pathOf(r.URL)) && !publishes().MatchString(lastName(f.Field))
}

// expected reports whether a login with no history may send its password there unasked.
func (s state) expected(r request, f swap.Find, input boundary.Field) bool {
	path, field := pathOf(r.URL), f.Field
	// A form with no action leaves the choice to a script, but only of one endpoint.
	free := !s.HasAction && !r.navigation && !slices.ContainsFunc(s.allowed, func(e vault.Endpoint) bool {
		return e.URL != endpointOf(r, "").URL
	})
	return (address(r.URL) == address(s.Action) || takesLogins().MatchString(path) || s.CodeOnly && takesCodes().MatchString(path) || free || f.Place == swap.Authorization) &&
		(named(field, input) || takesPassword().MatchString(lastName(field))) &&
		!publishes().MatchString(path) && !publishes().MatchString(soapBody().ReplaceAllString(field, ""))
}

// bind returns the fields of r that get the password of input. If they are not confirmed, the user must be asked first.
func (s state) bind(r request, finds []swap.Find, input boundary.Field, known []vault.Endpoint) (fields []string, confirmed bool) {
	var others []string
	for _, f := range finds {
		if f.Secret != swap.Password || !f.Place.Rewritable() {
			continue
		}
		endpoint := endpointOf(r, f.Field)
		// A login by header is one to its whole origin, whichever call comes first.
		same := func(e vault.Endpoint) bool {
			return e == endpoint || f.Place == swap.Authorization && e.PasswordField == f.Field && originOf(e.URL) == originOf(r.URL)
		}
		if s.Challenge || slices.ContainsFunc(known, same) || slices.ContainsFunc(s.allowed, same) || len(known) == 0 && s.expected(r, f, input) {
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
		return others[:1], false
	}
	return slices.Compact(fields), true
}

func describeFirst(endpoints []vault.Endpoint) string {
	if len(endpoints) == 0 {
		return ""
	}
	return describe(endpoints[0].Method, endpoints[0].URL, endpoints[0].PasswordField)
}

func describe(method, url, field string) string {
	if field == "" {
		return method + " " + address(url)
	}
	return fmt.Sprintf("%s %s, field %q", method, address(url), field)
}
