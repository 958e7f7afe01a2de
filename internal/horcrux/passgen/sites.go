package passgen

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"horcrux/internal/site"
	"horcrux/internal/text/bounded"
	"horcrux/internal/text/textfile"
)

const maxRulesFile = 16 << 20

// RulesFor looks an account's hosts up in a file with the format of Apple's
// password-rules.json. The longest domain that covers a host wins; domain is
// empty if there is none. Only that domain's rules have to be well formed.
func RulesFor(file io.Reader, hosts ...string) (rules Rules, domain string, err error) {
	data, err := bounded.ReadAll(textfile.NewReader(file), maxRulesFile)
	if err != nil {
		return Rules{}, "", err
	}
	var sites map[string]struct {
		Rules     *string `json:"password-rules"`
		ExactOnly bool    `json:"exact-domain-match-only"`
	}
	if err := json.Unmarshal(data, &sites); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			err = fmt.Errorf("line %d: %w", 1+bytes.Count(data[:syntax.Offset], []byte("\n")), err)
		}
		return Rules{}, "", fmt.Errorf(`expected JSON like {"example.com": {"password-rules": "maxlength: 16;"}}: %w`, err)
	}
	var text *string
	for name, entry := range sites {
		name, err := site.Host(strings.TrimSpace(name))
		covers := func(host string) bool { return host == name || !entry.ExactOnly && strings.HasSuffix(host, "."+name) }
		if err == nil && slices.ContainsFunc(hosts, covers) && cmp.Or(len(name)-len(domain), strings.Compare(domain, name)) > 0 {
			domain, text = name, entry.Rules
		}
	}
	if domain == "" {
		return Rules{}, "", nil
	}
	if err = errors.New(`no "password-rules"`); text != nil {
		rules, err = ParseRules(*text)
	}
	if err != nil {
		return Rules{}, "", fmt.Errorf("%s: %w", domain, err)
	}
	return rules, domain, nil
}
