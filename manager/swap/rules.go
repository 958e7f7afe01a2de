package swap

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"horcrux/internal/site"
	"horcrux/internal/text/textfile"
)

// MaxRulesSize bounds a site-rules file, in bytes.
const MaxRulesSize = 4 << 20

// Rules is a parsed site-rules file. A nil *Rules holds no rules.
type Rules struct{ sites map[string]siteRule }

type siteRule struct {
	transforms []transform
	loginHosts []string // host:port
}

func (r *Rules) of(key string) siteRule {
	if r == nil {
		return siteRule{}
	}
	return r.sites[key]
}

// ParseRules reads a site-rules file, which docs/swapscan/site-rules.md describes. An
// error about its content starts with "line N:".
func ParseRules(file []byte) (*Rules, error) {
	if len(file) > MaxRulesSize {
		return nil, fmt.Errorf("the rules are longer than %d bytes", MaxRulesSize)
	}
	decoder := yaml.NewDecoder(textfile.NewReader(bytes.NewReader(file)))
	rules := &Rules{sites: map[string]siteRule{}}
	// A file may hold several documents, so that suggestions can be appended to it.
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return rules, nil
		}
		if err != nil {
			return nil, syntaxError(err)
		}
		if err := rules.addDocument(document.Content[0]); err != nil {
			return nil, err
		}
	}
}

// The YAML library leaves the line out when it is the first.
func syntaxError(err error) error {
	message := strings.TrimPrefix(err.Error(), "yaml: ")
	if !strings.HasPrefix(message, "line ") {
		message = "line 1: " + message
	}
	return errors.New(message)
}

func errorAt(node *yaml.Node, format string, arguments ...any) error {
	return fmt.Errorf("line %d: %s", node.Line, fmt.Sprintf(format, arguments...))
}

func blank(node *yaml.Node) bool { return node == nil || node.Tag == "!!null" }

func mapping(node *yaml.Node, keys ...string) (map[string]*yaml.Node, error) {
	if node.Kind != yaml.MappingNode {
		return nil, errorAt(node, "expected the keys %s", strings.Join(keys, ", "))
	}
	values := map[string]*yaml.Node{}
	for pair := range slices.Chunk(node.Content, 2) {
		switch key := pair[0]; {
		case !slices.Contains(keys, key.Value):
			return nil, errorAt(key, "unknown key %q (known: %s)", key.Value, strings.Join(keys, ", "))
		case values[key.Value] != nil:
			return nil, errorAt(key, "%s is given twice", key.Value)
		default:
			values[key.Value] = pair[1]
		}
	}
	return values, nil
}

// items takes a single value for a list of one.
func items(node *yaml.Node) []*yaml.Node {
	switch {
	case blank(node):
		return nil
	case node.Kind == yaml.SequenceNode:
		return node.Content
	}
	return []*yaml.Node{node}
}

func (r *Rules) addDocument(root *yaml.Node) error {
	if blank(root) {
		return nil
	}
	top, err := mapping(root, "version", "sites")
	switch {
	case err != nil:
		return err
	case top["version"] == nil:
		return errorAt(root, `"version: 1" is missing`)
	case top["version"].Value != "1":
		return errorAt(top["version"], "version %q is not supported: this program reads version 1", top["version"].Value)
	}
	for _, entry := range items(top["sites"]) {
		if err := r.addSite(entry); err != nil {
			return err
		}
	}
	return nil
}

func (r *Rules) addSite(entry *yaml.Node) error {
	values, err := mapping(entry, "site", "password", "username", "login_hosts")
	if err != nil {
		return err
	}
	if blank(values["site"]) {
		return errorAt(entry, "the rule names no site")
	}
	key, err := ruleSite(values["site"])
	if err != nil {
		return err
	}
	if _, repeated := r.sites[key]; repeated {
		return errorAt(values["site"], "%s already has a rule", key)
	}
	var rule siteRule
	for _, secret := range []Secret{Password, Username} {
		for _, node := range items(values[string(secret)]) {
			if node.Kind != yaml.ScalarNode {
				return errorAt(node, "%s: expected an expression; put one that holds \": \" in single quotes", secret)
			}
			parsed, err := parseExpression(node.Value, secret)
			if err != nil {
				return errorAt(node, "%s: %v", secret, err)
			}
			rule.transforms = append(rule.transforms, transform{secret, strings.TrimSpace(node.Value), parsed})
		}
	}
	for _, node := range items(values["login_hosts"]) {
		host, ok := parseLoginHost(node.Value)
		if !ok || node.Kind != yaml.ScalarNode {
			return errorAt(node, "login_hosts: expected a host, with no path or wildcard")
		}
		rule.loginHosts = append(rule.loginHosts, host)
	}
	if len(rule.transforms)+len(rule.loginHosts) == 0 {
		return errorAt(entry, "the rule for %s has no password, username or login_hosts", key)
	}
	r.sites[key] = rule
	return nil
}

// ruleSite refuses a subdomain, since the rule would reach further than it says.
func ruleSite(node *yaml.Node) (string, error) {
	u, _, err := site.Parse(node.Value)
	if err != nil {
		return "", errorAt(node, "site: %v", err)
	}
	key := site.Key(u)
	if key != site.WithoutWWW(u.Hostname()) && key != u.Hostname() && key != hostAndPort(u) {
		return "", errorAt(node, "site: a rule covers a whole site, so write %s", key)
	}
	return key, nil
}
