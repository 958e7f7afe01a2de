// Package robots reads a site's wishes from its robots.txt, as RFC 9309 defines them.
package robots

import (
	"bytes"
	"net/http"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	// Token is the name under which sites address the scanner.
	Token = "swapscan"
	// MaxSize is how much of a file counts, in bytes: the least that RFC 9309 allows.
	MaxSize = 500 << 10
)

// Rules are the rules of one origin that bind the scanner. The zero value allows all.
type Rules struct{ rules []rule }

// Parse reads the answer to a request for robots.txt, whose status is 0 if none
// came. Rules that name the scanner always bind it. With everyone, so do those
// for "*", and no answer or a server error closes the site.
func Parse(status int, body []byte, everyone bool) Rules {
	switch {
	case everyone && (status == 0 || status >= http.StatusInternalServerError):
		return Rules{[]rule{newRule("/", false)}}
	case status < http.StatusOK || status >= http.StatusMultipleChoices:
		return Rules{}
	}
	if len(body) >= MaxSize {
		// The start of a line that was cut would be a wider rule than the site wrote.
		body = body[:bytes.LastIndexAny(body[:MaxSize], "\r\n")+1]
	}
	text, _, _ := transform.String(unicode.BOMOverride(transform.Nop), string(body))
	groups := rulesByAgent(text)
	if rules, named := groups[Token]; named || !everyone {
		return Rules{rules}
	}
	return Rules{groups["*"]}
}

// rulesByAgent gathers the rules for the scanner and for "*". It passes over lines that it does not know.
func rulesByAgent(text string) map[string][]rule {
	groups := map[string][]rule{}
	agents, inRules := map[string]bool{}, false
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		line, _, _ = strings.Cut(line, "#")
		key, value, found := strings.Cut(line, ":")
		if !found {
			key, value, _ = strings.Cut(strings.TrimSpace(line), " ")
		}
		key, value = strings.ToLower(strings.TrimSpace(key)), strings.Trim(value, " \t")
		switch key {
		case "user-agent", "useragent", "user agent":
			if inRules {
				agents, inRules = map[string]bool{}, false
			}
			for _, agent := range strings.FieldsFunc(strings.ToLower(value), func(r rune) bool { return r == ',' }) {
				if agent := productToken(agent); agent == Token || agent == "*" {
					agents[agent] = true
					if groups[agent] == nil {
						groups[agent] = []rule{} // a group with no rules still counts
					}
				}
			}
		case "allow", "disallow":
			inRules = true
			for agent := range agents {
				if value != "" {
					groups[agent] = append(groups[agent], newRule(value, key == "allow"))
				}
			}
		}
	}
	return groups
}

// productToken leaves out what follows a name, such as a version.
func productToken(agent string) string {
	agent = strings.TrimSpace(agent)
	if end := strings.IndexFunc(agent, func(r rune) bool { return (r < 'a' || r > 'z') && r != '-' && r != '_' }); end > 0 {
		return agent[:end]
	}
	return agent
}

// Allow reports whether the scanner may open a path, given with its query, percent-encoded
// or not. The longest pattern that matches decides, and a tie allows.
func (r Rules) Allow(path string) bool {
	path = canonical(path, false)
	decisive := rule{allows: true}
	for _, candidate := range r.rules {
		outranks := candidate.length > decisive.length || candidate.length == decisive.length && candidate.allows
		if outranks && candidate.matches(path) {
			decisive = candidate
		}
	}
	return decisive.allows || path == "/robots.txt"
}
