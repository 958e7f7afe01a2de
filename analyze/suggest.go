package analyze

import (
	"cmp"
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"hash"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"horcrux/internal/site"
	"horcrux/manager/swap"
)

// Bounds of the search.
const (
	maxSuggestRequests = 8
	maxSalts           = 16
	maxSaltLength      = 256
)

// Suggestion is a site rule under which a capture's password is recognised.
type Suggestion struct {
	Site string `json:"site"`
	// Expression gives, from the dummies, the bytes seen in Field of the request at index Request.
	Expression string `json:"expression"`
	Request    int    `json:"request"`
	Field      string `json:"field"`
	// Rule is a whole rules file for swap.ParseRules. Such files can be joined end to end.
	Rule string `json:"rule"`
	// Usable is the capture's verdict under Rule.
	Usable bool `json:"usable"`
}

// Suggest searches a bounded space of hashes over the password, the username,
// the site's name and the request's other fields for those that reproduce a
// value sent to the site. It returns nothing if the password is recognised
// already, and never proposes a host.
func Suggest(c Capture) []Suggestion {
	if c.Password == "" || !slices.Contains(Judge(c, nil).Reasons, PasswordNotSeen) {
		return nil
	}
	engine, searched := c.engine(nil), 0
	for i, request := range c.Requests {
		if len(request.Body) == 0 || !engine.Owns(request.URL) {
			continue
		}
		s := newSearch(c, swap.Fields(c.outgoing(request)), string(request.Body))
		s.plain()
		if s.hasDigests && searched < maxSuggestRequests {
			searched++
			s.hashes()
		}
		if suggestions := confirm(c, i, s.found); len(suggestions) > 0 {
			return suggestions
		}
	}
	return nil
}

// confirm keeps the expressions that the real parser and engine bear out.
func confirm(c Capture, request int, expressions []string) (suggestions []Suggestion) {
	key := site.KeyOf(c.Page)
	quote := func(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }
	for _, expression := range expressions {
		rule := fmt.Sprintf("---\nversion: 1\nsites:\n  - site: %s\n    password: %s\n", quote(key), quote(expression))
		rules, err := swap.ParseRules([]byte(rule))
		if err != nil {
			continue
		}
		if verdict := Judge(c, rules); verdict.Transform == expression {
			suggestions = append(suggestions, Suggestion{key, expression, request, verdict.PasswordField, rule, verdict.Usable})
		}
	}
	return suggestions
}

// term is an expression and its value for the dummies.
type term struct{ text, value string }

func constant(value string) term { return term{strconv.QuoteToASCII(value), value} }

type algorithm struct {
	name string
	new  func() hash.Hash
}

var (
	algorithms = []algorithm{{"md5", md5.New}, {"sha1", sha1.New}, {"sha256", sha256.New}, {"sha512", sha512.New}}
	separators = []string{"", ":", "|", "-", "_", ".", ",", " "}
	digestRun  = regexp.MustCompile(`[\w+/-]{22,}=*`)
	hexRun     = regexp.MustCompile(`[0-9a-fA-F]{32,}`)
)

// spellings are the ways to write a digest, each with the expression that gives it.
var spellings = []struct {
	format string
	encode func([]byte) string
}{
	{"%s", hex.EncodeToString},
	{"upper(%s)", func(b []byte) string { return strings.ToUpper(hex.EncodeToString(b)) }},
	{"base64(unhex(%s))", base64.StdEncoding.EncodeToString},
	{"base64url(unhex(%s))", base64.RawURLEncoding.EncodeToString},
}

type search struct {
	password term
	salts    []term
	values   []string
	// digests maps the bytes of each value that could be a digest to the format of its spelling.
	digests    map[string]string
	sizes      map[int]bool
	hasDigests bool
	found      []string
}

func newSearch(c Capture, fields map[string]string, body string) *search {
	s := &search{password: term{"password", c.Password}, digests: map[string]string{}, sizes: map[int]bool{}, values: []string{body}}
	if c.Username != "" {
		s.salts = []term{{"username", c.Username}, {"upper(username)", strings.ToUpper(c.Username)}}
	}
	// A value that holds the dummy username would be stale after the swap.
	paths := slices.DeleteFunc(slices.Sorted(maps.Keys(fields)), func(path string) bool {
		value := fields[path]
		s.values = append(s.values, value)
		return value == "" || len(value) > maxSaltLength || c.Username != "" && strings.Contains(strings.ToLower(value), strings.ToLower(c.Username))
	})
	// Nonces are long; flags and button captions are short.
	slices.SortStableFunc(paths, func(a, b string) int { return cmp.Compare(len(fields[b]), len(fields[a])) })
	for _, path := range paths[:min(len(paths), maxSalts)] {
		s.salts = append(s.salts, term{"field(" + strconv.QuoteToASCII(path) + ")", fields[path]})
	}
	if u, err := site.Origin(c.Page); err == nil {
		label, _, _ := strings.Cut(site.Key(u), ".")
		for _, name := range slices.Compact([]string{u.Hostname(), site.Key(u), label}) {
			s.salts = append(s.salts, constant(name))
		}
	}
	for _, value := range s.values {
		for _, run := range slices.Concat(digestRun.FindAllString(value, 64), hexRun.FindAllString(value, 64)) {
			s.noteDigest(run)
		}
	}
	return s
}

func (s *search) noteDigest(run string) {
	for _, decode := range []func(string) ([]byte, error){hex.DecodeString, base64.StdEncoding.DecodeString, base64.RawURLEncoding.DecodeString} {
		digest, err := decode(run)
		if err != nil || !slices.Contains([]int{md5.Size, sha1.Size, sha256.Size, sha512.Size}, len(digest)) {
			continue
		}
		for _, spelling := range spellings {
			if spelling.encode(digest) == run {
				s.digests[string(digest)], s.sizes[len(digest)], s.hasDigests = spelling.format, true, true
				return
			}
		}
	}
}

// plain tries the transforms that are not hashes.
func (s *search) plain() {
	backwards := func(text string) string { runes := []rune(text); slices.Reverse(runes); return string(runes) }
	encoded := base64.StdEncoding.EncodeToString([]byte(s.password.value))
	for _, t := range []term{
		{"reverse(password)", backwards(s.password.value)},
		{"base64(reverse(password))", base64.StdEncoding.EncodeToString([]byte(backwards(s.password.value)))},
		{"reverse(base64(password))", backwards(encoded)},
		{"hex(base64(password))", hex.EncodeToString([]byte(encoded))},
	} {
		if slices.ContainsFunc(s.values, func(value string) bool { return strings.Contains(value, t.value) }) {
			s.found = append(s.found, t.text)
		}
	}
}

func (a algorithm) of(message term) term {
	h := a.new()
	h.Write([]byte(message.value))
	return term{a.name + "(" + message.text + ")", hex.EncodeToString(h.Sum(nil))}
}

func joined(separator string, parts ...term) term {
	result := parts[0]
	for _, part := range parts[1:] {
		if separator != "" {
			result.text += " + " + strconv.Quote(separator)
		}
		result = term{result.text + " + " + part.text, result.value + separator + part.value}
	}
	return result
}

// hashes tries the simpler compositions first, and stops at the first depth that gives a match.
func (s *search) hashes() {
	cores := []term{s.password}
	for _, a := range algorithms {
		inner := a.of(s.password)
		cores = append(cores, inner, term{"upper(" + inner.text + ")", strings.ToUpper(inner.value)})
	}
	for _, core := range cores {
		s.try(core)
		s.salted(core, separators, s.try)
		s.keyed(core)
	}
	for _, stage := range []func(){s.twoSalts, s.saltedTwice} {
		if len(s.found) == 0 {
			stage()
		}
	}
}

func (s *search) salted(core term, separators []string, visit func(term)) {
	for _, salt := range s.salts {
		for _, separator := range separators {
			visit(joined(separator, salt, core))
			visit(joined(separator, core, salt))
		}
	}
}

// twoSalts covers such as md5(username + ":" + realm + ":" + password).
func (s *search) twoSalts() {
	for _, a := range s.salts {
		for _, b := range s.salts {
			for _, separator := range separators[:3] {
				s.try(joined(separator, a, b, s.password))
				s.try(joined(separator, a, s.password, b))
				s.try(joined(separator, s.password, a, b))
			}
		}
	}
}

// saltedTwice covers a challenge over a stored hash, such as sha256(nonce + sha256(username + password)).
func (s *search) saltedTwice() {
	s.salted(s.password, separators[:2], func(message term) {
		for _, a := range algorithms {
			stored := a.of(message)
			s.try(stored)
			s.salted(stored, separators[:2], s.try)
			s.keyed(stored)
		}
	})
}

func (s *search) try(message term) {
	for _, a := range algorithms {
		s.check(a.new(), message, a.name+"(")
	}
}

func (s *search) keyed(core term) {
	for _, a := range algorithms {
		if !s.sizes[a.new().Size()] {
			continue
		}
		for _, salt := range s.salts {
			s.check(hmac.New(a.new, []byte(salt.value)), core, "hmac_"+a.name+"("+salt.text+", ")
			s.check(hmac.New(a.new, []byte(core.value)), salt, "hmac_"+a.name+"("+core.text+", ")
		}
	}
}

func (s *search) check(h hash.Hash, message term, opening string) {
	if !s.sizes[h.Size()] {
		return
	}
	h.Write([]byte(message.value))
	digest := string(h.Sum(nil))
	if format, seen := s.digests[digest]; seen {
		s.found = append(s.found, fmt.Sprintf(format, opening+message.text+")"))
		delete(s.digests, digest) // the first expression for a value is the simplest
	}
}
