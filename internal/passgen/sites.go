package passgen

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"horcrux/internal/site"
	"horcrux/internal/textfile"
)

const maxRulesFile = 16 << 20

// RulesFor looks a host up in a file with the format of Apple's
// password-rules.json. The longest domain that covers the host wins; domain is
// empty if there is none. Only that domain's rules have to be well formed.
func RulesFor(file io.Reader, host string) (rules Rules, domain string, err error) {
	data, err := io.ReadAll(io.LimitReader(textfile.NewReader(file), maxRulesFile+1))
	if err != nil {
		return Rules{}, "", err
	} else if len(data) > maxRulesFile {
		return Rules{}, "", fmt.Errorf("larger than %d MiB", maxRulesFile>>20)
	}
	var sites map[string]struct {
		Rules     *string `json:"password-rules"`
		ExactOnly bool    `json:"exact-domain-match-only"`
	}
	if err := json.Unmarshal(data, &sites); err != nil {
		return Rules{}, "", fmt.Errorf(`expected JSON like {"example.com": {"password-rules": "maxlength: 16;"}}: %w`, err)
	}
	var text *string
	for name, entry := range sites {
		name, err := site.Host(strings.TrimSpace(name))
		covers := err == nil && (host == name || !entry.ExactOnly && strings.HasSuffix(host, "."+name))
		if covers && len(name) > len(domain) {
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
