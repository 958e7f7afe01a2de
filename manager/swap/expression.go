package swap

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"horcrux/internal/text/lazy"
)

// Each hex() doubles its input, so the number of calls bounds the memory that a rule can take.
const (
	maxExpression = 1024
	maxCalls      = 12
)

var expressionToken = lazy.Regexp(`"(?:[^"\\]|\\.)*"|\w+|\S`)

// parser reads this grammar:
//
//	sum  = term { "+" term }
//	term = "username" | "password" | string | "field(" string ")" | name "(" sum { "," sum } ")"
type parser struct {
	tokens []string
	calls  int
	uses   map[Secret]bool
}

// parseExpression reads the expression that gives what a site sends for secret.
func parseExpression(text string, secret Secret) (expression, error) {
	if len(text) > maxExpression {
		return nil, fmt.Errorf("longer than %d bytes", maxExpression)
	}
	p := parser{tokens: expressionToken().FindAllString(text, -1), uses: map[Secret]bool{}}
	parsed, err := p.sum()
	switch {
	case err != nil:
		return nil, err
	case len(p.tokens) > 0:
		return nil, p.unexpected(`"+" or the end`)
	case !p.uses[secret]:
		return nil, fmt.Errorf("it does not use %s", secret)
	case secret == Username && p.uses[Password]:
		// The result would be a password that is bound and guarded only as a username.
		return nil, errors.New("it must not use password")
	}
	return parsed, nil
}

func (p *parser) accept(token string) bool {
	if len(p.tokens) == 0 || p.tokens[0] != token {
		return false
	}
	p.tokens = p.tokens[1:]
	return true
}

func (p *parser) unexpected(wanted string) error {
	if len(p.tokens) == 0 {
		return fmt.Errorf("it ends where %s should be", wanted)
	}
	return fmt.Errorf("found %q where %s should be", p.tokens[0], wanted)
}

// list reads one or more items with a separator between them.
func (p *parser) list(item func() (expression, error), separator string) (items []expression, err error) {
	for more := true; more; more = p.accept(separator) {
		next, err := item()
		if err != nil {
			return nil, err
		}
		items = append(items, next)
	}
	return items, nil
}

func (p *parser) sum() (expression, error) {
	terms, err := p.list(p.term, "+")
	if len(terms) == 1 {
		return terms[0], nil
	}
	return call(function{call: func(parts []string) (string, bool) { return strings.Join(parts, ""), true }}, terms), err
}

func (p *parser) constant() (string, bool) {
	if len(p.tokens) == 0 {
		return "", false
	}
	text, err := strconv.Unquote(p.tokens[0])
	return text, err == nil && p.accept(p.tokens[0])
}

func (p *parser) term() (expression, error) {
	for _, secret := range []Secret{Username, Password} {
		if p.accept(string(secret)) {
			p.uses[secret] = true
			return credential(secret), nil
		}
	}
	if text, ok := p.constant(); ok {
		return func(inputs) (string, bool) { return text, true }, nil
	}
	if len(p.tokens) < 2 || p.tokens[1] != "(" {
		return nil, p.unexpected(`username, password, a "constant" or a function`)
	}
	name := p.tokens[0]
	p.tokens = p.tokens[2:]
	if name != "field" {
		return p.function(name)
	}
	path, ok := p.constant()
	if !ok || !p.accept(")") {
		return nil, errors.New(`field takes one path in double quotes, as in field("nonce")`)
	}
	return func(in inputs) (string, bool) { value, ok := in.fields[path]; return value, ok }, nil
}

func (p *parser) function(name string) (expression, error) {
	f, known := functions[name]
	if !known {
		return nil, fmt.Errorf("unknown function %q (known: field, %s)", name, strings.Join(slices.Sorted(maps.Keys(functions)), ", "))
	}
	if p.calls++; p.calls > maxCalls {
		return nil, fmt.Errorf("more than %d function calls", maxCalls)
	}
	operands, err := p.list(p.sum, ",")
	switch {
	case err != nil:
		return nil, err
	case !p.accept(")"):
		return nil, p.unexpected(`")"`)
	case len(operands) != f.arity:
		return nil, fmt.Errorf("%s takes %d argument(s), not %d", name, f.arity, len(operands))
	}
	return call(f, operands), nil
}
