package strength

import (
	"bytes"
	"compress/gzip"
	_ "embed"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/trustelem/zxcvbn/match"
)

// packedLists has a line for each of zxcvbn's word lists, the commonest word first.
//
//go:generate go test -run TestTheWordListsAreTheLibrarys -update
//go:embed lists.txt.gz
var packedLists []byte

func wordLists() string {
	var text []byte
	reader, err := gzip.NewReader(bytes.NewReader(packedLists))
	if err == nil {
		text, err = io.ReadAll(reader)
	}
	if err != nil {
		panic("the embedded word lists are damaged: " + err.Error())
	}
	return string(text)
}

// commonWords gives each word its best rank in any list.
var commonWords = sync.OnceValue(func() map[string]int {
	ranks := make(map[string]int, 100_000)
	for list := range strings.Lines(wordLists()) {
		for i, word := range strings.Fields(list) {
			if rank := ranks[word]; rank == 0 || i+1 < rank {
				ranks[word] = i + 1
			}
		}
	}
	return ranks
})

// lookAlikes gives the letters for which a character may stand.
var lookAlikes = map[rune]string{
	'4': "a", '@': "a", '8': "b", '(': "c", '{': "c", '[': "c", '<': "c", '3': "e", '6': "g", '9': "g",
	'1': "il", '!': "i", '|': "il", '7': "tl", '0': "o", '$': "s", '5': "s", '+': "t", '%': "x", '2': "z",
}

// words finds known words, as they are, backwards, and with look-alikes for letters.
func (f *finder) words() {
	for start := range f.length() {
		for end := start + 1; end <= f.length(); end++ {
			token := strings.ToLower(f.text(start, end))
			f.word(start, end, token, match.Match{})
			backwards := []rune(token)
			slices.Reverse(backwards)
			f.word(start, end, string(backwards), match.Match{Reversed: true})
			if end-start > 1 {
				f.disguisedWord(start, end, token, map[string]string{})
			}
		}
	}
}

// disguisedWord tries each reading of the look-alikes that are left in token.
func (f *finder) disguisedWord(start, end int, token string, undone map[string]string) {
	i := strings.IndexFunc(token, func(r rune) bool { return lookAlikes[r] != "" })
	if i < 0 {
		if len(undone) > 0 {
			f.word(start, end, token, match.Match{L33t: true, Sub: undone})
		}
		return
	}
	disguise := token[i : i+1]
	for _, letter := range lookAlikes[rune(token[i])] {
		undone[disguise] = string(letter)
		f.disguisedWord(start, end, strings.ReplaceAll(token, disguise, string(letter)), undone)
	}
	delete(undone, disguise)
}

func (f *finder) word(start, end int, word string, m match.Match) {
	for _, m.Rank = range [...]int{commonWords()[word], f.known[word]} {
		if m.Rank > 0 {
			m.Pattern, m.Sub = "dictionary", maps.Clone(m.Sub)
			f.add(start, end, m)
		}
	}
}
