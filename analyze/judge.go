package analyze

import (
	"errors"
	"slices"
	"strings"

	"horcrux/internal/site"
	"horcrux/manager/swap"
)

// Result says which of the filled dummies were recognised in the traffic.
type Result string

// The results.
const (
	Compatible   Result = "compatible" // every dummy that was filled: the paper's measure
	UsernameOnly Result = "username_only"
	PasswordOnly Result = "password_only"
	Neither      Result = "neither"
)

// Reasons that a Verdict gives besides those of swap.Reason.
const (
	UsernameNotSeen   = "username_not_seen"
	PasswordNotSeen   = "password_not_seen"
	PasswordNotFilled = "password_not_filled"
	Unverified        = "swap_unverified"
	PasswordSigned    = "password_signed"
)

// Verdict is what a capture shows.
type Verdict struct {
	Result Result `json:"result"`
	// Usable says that the policy allows the swap and that independent decoders confirmed it.
	Usable bool `json:"usable"`
	// Proven says of a usable login that nothing else in its request depends on the password. Without it, that is not known.
	Proven bool `json:"proven,omitempty"`
	// Reasons says why the login is not usable. It is empty if it is.
	Reasons []string `json:"reasons"`
	// Login is the index of the login request, or -1 if no request holds a dummy.
	Login int `json:"login"`

	// Protocol is the login request's scheme: http, https, ws or wss.
	Protocol string `json:"protocol,omitempty"`
	// Method is empty for a WebSocket frame.
	Method string `json:"method,omitempty"`
	// AJAX says that a script sent the login request, not the browser's form submission.
	AJAX      bool `json:"ajax"`
	HasAction bool `json:"has_action"`
	// Carrier is urlencoded, json, multipart, xml, graphql, text, authorization,
	// url, cookie, referer, header or websocket. With Layers and Transform it
	// describes the password, or the username if no password was seen.
	Carrier string `json:"carrier,omitempty"`
	// Layers names the encodings around the value, outermost first.
	Layers []string `json:"layers,omitempty"`
	// Transform is none, base64, a built-in such as md5, or a site rule's expression.
	Transform     string `json:"transform,omitempty"`
	UsernameField string `json:"username_field,omitempty"`
	PasswordField string `json:"password_field,omitempty"`

	// These hold if any request of the capture did so, not only the login request.
	PasswordOverHTTP bool `json:"password_over_http"`
	PasswordInURL    bool `json:"password_in_url"`
	// ThirdParties lists the other sites to which a dummy was addressed, sorted.
	ThirdParties         []string `json:"third_parties,omitempty"`
	PasswordToThirdParty bool     `json:"password_to_third_party"`
}

// sighting is a request that holds a dummy, and what Horcrux would make of it.
type sighting struct {
	index   int
	finds   []swap.Find
	own     bool
	reasons []string
}

// Judge gives the verdict on a capture. rules may be nil.
func Judge(c Capture, rules *swap.Rules) Verdict {
	engine := c.engine(rules)
	verdict := Verdict{Login: -1, HasAction: c.HasAction, Reasons: []string{}}
	var sightings []sighting
	for i, request := range c.Requests {
		outgoing := c.outgoing(request)
		if finds := engine.Find(outgoing); len(finds) > 0 {
			s := sighting{i, finds, engine.Owns(request.URL), obstacles(engine, outgoing, finds)}
			verdict.noteExposure(request, s)
			sightings = append(sightings, s)
		}
	}
	slices.Sort(verdict.ThirdParties)
	verdict.ThirdParties = slices.Compact(verdict.ThirdParties)

	password, username := likeliest(sightings, swap.Password), likeliest(sightings, swap.Username)
	verdict.Result = result(c, username != nil, password != nil)
	verdict.require(c.Password, password, swap.Password, PasswordNotSeen)
	verdict.require(c.Username, username, swap.Username, UsernameNotSeen)
	if c.Password == "" {
		verdict.Reasons = append(verdict.Reasons, PasswordNotFilled)
	}
	verdict.Usable = len(verdict.Reasons) == 0
	if verdict.Usable && c.Trial != nil {
		verdict.prove(c, c.Requests[password.index], rules)
	}

	if username != nil {
		verdict.UsernameField = verdict.describe(c, *username, swap.Username)
	}
	if password != nil {
		verdict.PasswordField = verdict.describe(c, *password, swap.Password)
	}
	return verdict
}

// obstacles returns the policy's reasons, or else what goes wrong in a trial swap.
func obstacles(engine *swap.Engine, r swap.Request, finds []swap.Find) (reasons []string) {
	for _, reason := range engine.Check(r, finds, false) {
		reasons = append(reasons, string(reason))
	}
	if len(reasons) > 0 {
		return reasons
	}
	var refusal swap.Reason
	for _, probe := range probes {
		swapped, err := engine.Swap(r, probe, false, nil)
		if errors.As(err, &refusal) {
			continue
		}
		if !verified(r, swapped, probe) {
			return []string{Unverified}
		}
		return nil
	}
	return []string{string(refusal)}
}

// likeliest picks the request that delivers secret to the site's login, or nil.
func likeliest(sightings []sighting, secret swap.Secret) (chosen *sighting) {
	top := -1
	for i, s := range sightings {
		find := best(s.finds, secret)
		if find == nil {
			continue
		}
		rank := 0
		both := sent(best(s.finds, swap.Username)) && sent(best(s.finds, swap.Password))
		// Each signal outweighs all that follow it. A strength meter gets only the password.
		for _, signal := range []bool{find.Place != swap.Referer, s.own, both, len(s.reasons) == 0, find.Place.Rewritable()} {
			rank *= 2
			if signal {
				rank++
			}
		}
		if rank > top {
			chosen, top = &sightings[i], rank
		}
	}
	return chosen
}

// sent leaves out a cookie or referrer, which only repeats what an earlier step sent.
func sent(find *swap.Find) bool {
	return find != nil && find.Place != swap.Cookie && find.Place != swap.Referer
}

func result(c Capture, username, password bool) Result {
	switch {
	case !username && !password:
		return Neither
	case (username || c.Username == "") && (password || c.Password == ""):
		return Compatible
	case username:
		return UsernameOnly
	}
	return PasswordOnly
}

// require adds the reasons why a filled dummy would not be replaced.
func (v *Verdict) require(dummy string, s *sighting, secret swap.Secret, notSeen string) {
	if dummy == "" {
		return
	}
	reasons := []string{notSeen}
	if s != nil {
		reasons = s.reasons
		if place := best(s.finds, secret).Place; len(reasons) == 0 && !place.Rewritable() {
			reasons = []string{string(placeReasons[place])}
		}
	}
	for _, reason := range reasons {
		if !slices.Contains(v.Reasons, reason) {
			v.Reasons = append(v.Reasons, reason)
		}
	}
}

var placeReasons = map[swap.Place]swap.Reason{
	swap.URL: swap.InURL, swap.Referer: swap.InURL, swap.Cookie: swap.InCookie, swap.OtherHeader: swap.InHeader,
}

func (v *Verdict) noteExposure(r Request, s sighting) {
	if !s.own {
		if key := site.KeyOf(r.URL); key != "" {
			v.ThirdParties = append(v.ThirdParties, key)
		}
	}
	for _, find := range s.finds {
		if find.Secret == swap.Password {
			v.PasswordOverHTTP = v.PasswordOverHTTP || scheme(r) == "http" || scheme(r) == "ws"
			v.PasswordInURL = v.PasswordInURL || find.Place == swap.URL
			v.PasswordToThirdParty = v.PasswordToThirdParty || !s.own
		}
	}
}

func scheme(r Request) string {
	name, _, _ := strings.Cut(r.URL, ":")
	return strings.ToLower(name)
}

// describe takes s for the login request, and returns the field that holds secret.
func (v *Verdict) describe(c Capture, s sighting, secret swap.Secret) (field string) {
	request, find := c.Requests[s.index], best(s.finds, secret)
	v.Login, v.Protocol, v.Method, v.AJAX = s.index, scheme(request), request.Method, !request.is("document")
	v.Layers, v.Transform = find.Layers, find.Transform
	// Basic authentication is base64 by definition, not by the page's choice.
	if n := len(find.Layers); n > 0 && find.Layers[n-1] == "base64" && v.Transform == "none" && find.Place != swap.Authorization {
		v.Transform = "base64"
	}
	switch {
	case request.is("websocket"):
		v.Carrier, v.Method = "websocket", ""
	case find.Place != swap.Body:
		v.Carrier = string(find.Place)
	case len(find.Layers) == 0 || find.Layers[0] == "base64":
		v.Carrier = "text"
	default:
		v.Carrier = find.Layers[0]
	}
	return find.Field
}
