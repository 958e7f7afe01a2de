// Package strength estimates how many guesses a password would take, by zxcvbn's method.
//
// It uses that library's keyboards and scoring, and a packed copy of its word lists
// (see lists.LICENSE), but finds the patterns itself: the library loads 94,000 words
// when a program starts, which takes longer than an unlocked 'horcrux get' may.
// No port that is still worked on loads its lists later, so there is none to move to.
package strength

import (
	"math"
	"strings"

	"github.com/trustelem/zxcvbn/match"
	"github.com/trustelem/zxcvbn/scoring"
)

// Strong is the least Digits of zxcvbn's best score, which is meant for an offline attack on a slow hash.
const Strong = 10

// judgedLength characters are judged, since the time grows steeply with length.
const judgedLength = 64

// Digits returns the decimal logarithm of the guesses that find the password.
// The guesser is taken to know the given words, such as a username.
func Digits(password string, known ...string) float64 {
	characters := []rune(password)
	ranks := map[string]int{}
	for i, word := range known {
		ranks[strings.ToLower(word)] = i + 1
	}
	return math.Log10(guesses(string(characters[:min(len(characters), judgedLength)]), ranks))
}

func guesses(password string, known map[string]int) float64 {
	if password == "" {
		return 1
	}
	f := finder{password: password, known: known}
	for offset := range password {
		f.offsets = append(f.offsets, offset)
	}
	f.offsets = append(f.offsets, len(password))
	f.words()
	f.keyboardWalks()
	f.repeats()
	f.sequences()
	f.dates()
	match.Sort(f.matches)
	return scoring.MostGuessableMatchSequence(password, f.matches, false).Guesses
}

// finder gathers the patterns in a password. Its positions count characters.
type finder struct {
	password string
	offsets  []int // of each character, and of the end
	known    map[string]int
	matches  []*match.Match
}

func (f *finder) length() int { return len(f.offsets) - 1 }

func (f *finder) text(start, end int) string { return f.password[f.offsets[start]:f.offsets[end]] }

func (f *finder) add(start, end int, m match.Match) {
	m.I, m.J, m.Token = f.offsets[start], f.offsets[end]-1, f.text(start, end)
	f.matches = append(f.matches, &m)
}
