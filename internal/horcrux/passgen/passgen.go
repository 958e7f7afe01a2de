// Package passgen makes passwords and passphrases from crypto/rand. Each result
// is equally likely among those that fit the rules.
package passgen

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"github.com/sethvargo/go-diceware/diceware"
)

// Lengths of passwords, in characters, and of passphrases, in words.
const (
	DefaultLength = 20
	MaxLength     = 1024
	MaxWords      = 64
)

// symbols are those that few sites refuse and few configuration files treat as syntax.
const symbols = "!*+-.=?@_"

// maxDrawn bounds the search for a password, in characters drawn.
const maxDrawn = 1 << 21

// Generate returns a password of the given length that follows the rules. A
// length of zero means the allowed length nearest to DefaultLength, which with no rules
// gives about 122 bits. It fails if the rules cannot be met at that length.
func (r Rules) Generate(length int) (string, error) {
	if length == 0 {
		length = tighter(max(DefaultLength, r.minLength, 2*len(r.required)), r.maxLength)
	}
	switch {
	case r.maxLength > 0 && r.minLength > r.maxLength:
		return "", fmt.Errorf("the rules ask for at least %d and at most %d characters", r.minLength, r.maxLength)
	case length < 1 || length > MaxLength:
		return "", fmt.Errorf("a password's length must be between 1 and %d", MaxLength)
	case length < r.minLength:
		return "", fmt.Errorf("the rules ask for at least %d characters", r.minLength)
	case r.maxLength > 0 && length > r.maxLength:
		return "", fmt.Errorf("the rules allow at most %d characters", r.maxLength)
	case length < len(r.required):
		return "", fmt.Errorf("%d required characters do not fit in %d", len(r.required), length)
	}
	r = r.withDefaults(length)
	// Planting the required characters would favour some passwords. Drawing again favours none.
	for range maxDrawn / length {
		if password := draw(r.allowed, length); r.fits(password) {
			return password, nil
		}
	}
	return "", errors.New("the rules are too narrow to be met by a random password of this length")
}

// Passphrase returns words from the EFF's long list, 12.9 bits each, joined by
// separator. It fails unless there are between 1 and MaxWords.
func Passphrase(words int, separator string) (string, error) {
	if words < 1 || words > MaxWords {
		return "", fmt.Errorf("a passphrase must have between 1 and %d words", MaxWords)
	}
	chosen, err := diceware.Generate(words)
	return strings.Join(chosen, separator), err
}

// withDefaults chooses the characters if the rules do not. A site that states
// none often still wants one of each kind.
func (r Rules) withDefaults(length int) Rules {
	if r.allowed == "" {
		r.allowed = lower + upper + digit + symbols
		if kinds := []string{lower, upper, digit, symbols}; length >= len(kinds) {
			r.required = kinds
		}
	}
	return r
}

func draw(alphabet string, length int) string {
	// Bytes from the last, partial round of the alphabet would favour its start.
	limit := 256 - 256%len(alphabet)
	password, random := make([]byte, 0, length), make([]byte, length)
	for len(password) < length {
		batch := random[:length-len(password)]
		_, _ = rand.Read(batch) // never fails
		for _, b := range batch {
			if int(b) < limit {
				password = append(password, alphabet[int(b)%len(alphabet)])
			}
		}
	}
	return string(password)
}

func (r Rules) fits(password string) bool {
	return (r.maxConsecutive == 0 || longestRun(password) <= r.maxConsecutive) && covers(password, r.required)
}

// longestRun measures runs like "aaa", "abc" and "321": sites mean any of them by "consecutive".
func longestRun(password string) int {
	longest := 1
	for _, step := range []int{-1, 0, 1} {
		run := 1
		for i := 1; i < len(password); i++ {
			if int(password[i])-int(password[i-1]) != step {
				run = 0
			}
			run++
			longest = max(longest, run)
		}
	}
	return longest
}

// covers reports whether each set can have a character of its own. Sets may
// repeat and overlap, which makes this a bipartite matching.
func covers(password string, sets []string) bool {
	owners := make([]string, len(password))
	tried := make([]bool, len(password))
	var claim func(set string) bool
	claim = func(set string) bool {
		for i := range len(password) {
			if tried[i] || strings.IndexByte(set, password[i]) < 0 {
				continue
			}
			if tried[i] = true; owners[i] == "" || claim(owners[i]) {
				owners[i] = set
				return true
			}
		}
		return false
	}
	for _, set := range sets {
		if clear(tried); !claim(set) {
			return false
		}
	}
	return true
}
