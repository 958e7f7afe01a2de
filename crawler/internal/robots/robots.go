// Package robots reads a site's wishes from its robots.txt.
package robots

import (
	"net/http"
	"strings"

	"github.com/temoto/robotstxt"
)

const (
	// Token is the name under which sites address the scanner.
	Token = "swapscan"
	// MaxSize is how much of a file counts, in bytes: the least that RFC 9309 allows.
	MaxSize = 500 << 10
)

// Rules are the rules of one origin that bind the scanner. The zero value allows all.
type Rules struct {
	group  *robotstxt.Group
	closed bool
}

// Parse reads the answer to a request for robots.txt. Rules that name the
// scanner always bind it. With everyone, so do those for "*", and a server
// error closes the site, as RFC 9309 has it.
func Parse(status int, body []byte, everyone bool) Rules {
	if status != http.StatusOK {
		return Rules{closed: everyone && status >= http.StatusInternalServerError}
	}
	groups := rulesByAgent(string(body))
	lines, named := groups[Token]
	if !named && everyone {
		lines = groups["*"]
	}
	file, err := robotstxt.FromString("User-agent: *\n" + lines)
	if err != nil {
		return Rules{closed: true} // the rules are meant for us, so err on the site's side
	}
	return Rules{group: file.FindGroup(Token)}
}

// rulesByAgent gathers the lines for the scanner and for "*". The library would
// drop the whole file for one stray line, and takes "s" as a name for "swapscan".
func rulesByAgent(text string) map[string]string {
	groups := map[string]*strings.Builder{}
	agents, inRules := map[string]bool{}, false
	lines := strings.FieldsFuncSeq(strings.TrimPrefix(text, "\uFEFF"), func(r rune) bool { return r == '\n' || r == '\r' })
	for line := range lines {
		line, _, _ = strings.Cut(line, "#")
		key, value, _ := strings.Cut(line, ":")
		key, value = strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(value)
		switch key {
		case "user-agent", "useragent":
			if inRules {
				agents, inRules = map[string]bool{}, false
			}
			agent, _, _ := strings.Cut(strings.ToLower(value), "/")
			if agent, _, _ = strings.Cut(agent, " "); agent == Token || agent == "*" {
				if agents[agent] = true; groups[agent] == nil {
					groups[agent] = new(strings.Builder)
				}
			}
		case "allow", "disallow":
			inRules = true
			for agent := range agents {
				if value != "" {
					groups[agent].WriteString(key + ": " + strings.Join(strings.Fields(value), "%20") + "\n")
				}
			}
		}
	}
	texts := map[string]string{}
	for agent, lines := range groups {
		texts[agent] = lines.String()
	}
	return texts
}

// Allow reports whether the scanner may open a path, given with its query.
func (r Rules) Allow(path string) bool {
	return !r.closed && (r.group == nil || r.group.Test(path))
}
