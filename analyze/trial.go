package analyze

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"horcrux/internal/text/escape"
	"horcrux/internal/text/lazy"
	"horcrux/manager/swap"
)

const (
	// A Trial names no more fields than this of each kind, and no more of each name.
	maxTrialFields, maxTrialName = 16, 100
	// minSignature is the length of the shortest checksum in use, a CRC-32 in hexadecimal.
	minSignature = 8
)

// Trial is what came of submitting a login again, in the page only. It names fields, such as "body:sign"
// or "header:x-mac", and holds no values. An empty Trial says that the login request has nothing to explain.
type Trial struct {
	// Dependent fields changed with the password, and changed back with it.
	Dependent []string `json:"dependent,omitempty"`
	// Fresh fields were new each time. They may be nonces, or signatures over one.
	Fresh []string `json:"fresh,omitempty"`
}

// Values returns all that a page can put into r, decoded and by field, with "{username}" and
// "{password}" in the place of c's dummies. It ignores c.Requests.
func Values(c Capture, r Request, rules *swap.Rules) map[string][]string {
	values := map[string][]string{}
	add := func(field string, texts ...string) { values[field] = append(values[field], texts...) }
	for _, value := range c.engine(rules).Outline(c.outgoing(r)) {
		add(string(value.Place)+":"+value.Field, value.Text)
	}
	if address, err := url.Parse(r.URL); err == nil {
		add("address:", address.Hostname(), ":"+address.Port(), c.marked(address.Path))
	} else {
		add("address:", r.URL)
	}
	add("method:", r.Method)
	for name, lines := range r.Header {
		for _, line := range lines {
			switch http.CanonicalHeaderKey(name) {
			case "Cookie":
				for pair := range strings.SplitSeq(line, "; ") {
					name, value, _ := strings.Cut(pair, "=")
					add("cookie:"+name, c.marked(value))
				}
			case "Referer":
				add("referer:", c.marked(line))
			case "Content-Type":
				add("type:", formBoundary().ReplaceAllString(line, ""))
			}
		}
	}
	return values
}

// formBoundary is made up by Chrome for each multipart body.
var formBoundary = lazy.Regexp(`; boundary=-+WebKitFormBoundary\w{16}$`)

// marked is for the parts of a request that an outline leaves out.
func (c Capture) marked(text string) string {
	if c.Username == "" {
		return text
	}
	return strings.NewReplacer(c.Username, "{username}", url.QueryEscape(c.Username), "{username}").Replace(text)
}

// Compare makes the Trial of three login requests, as Values gives them. The second had another password than the other two.
func Compare(first, other, again map[string][]string) *Trial {
	fields := maps.Clone(first)
	maps.Copy(fields, other)
	var trial Trial
	for _, field := range slices.Sorted(maps.Keys(fields)) {
		name := escape.Clip(field, maxTrialName)
		switch {
		case slices.Equal(first[field], other[field]):
		case slices.Equal(first[field], again[field]):
			trial.Dependent = append(trial.Dependent, name)
		case slices.ContainsFunc(first[field], maySign):
			trial.Fresh = append(trial.Fresh, name)
		}
	}
	trial.Dependent = trial.Dependent[:min(len(trial.Dependent), maxTrialFields)]
	trial.Fresh = trial.Fresh[:min(len(trial.Fresh), maxTrialFields)]
	return &trial
}

// maySign leaves out what is too short for a signature, such as a counter.
func maySign(value string) bool { return len(value) >= minSignature }

// prove applies the capture's Trial to a login that is otherwise usable. A site rule may since have explained a field.
func (v *Verdict) prove(c Capture, login Request, rules *swap.Rules) {
	values := Values(c, login, rules)
	unexplained := func(field string) bool { return !slices.Equal(values[field], []string{"{password}"}) }
	if slices.ContainsFunc(c.Trial.Dependent, unexplained) {
		v.Usable, v.Reasons = false, append(v.Reasons, PasswordSigned)
		return
	}
	v.Proven = !slices.ContainsFunc(c.Trial.Fresh, unexplained)
}
