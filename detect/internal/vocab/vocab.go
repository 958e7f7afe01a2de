// Package vocab maps text in many languages to the concepts that it mentions.
//
// Each file in words/ holds one language, in lines of "concepts: phrase, phrase".
// A phrase matches whole words, whatever their case, accents and punctuation;
// a star at either end lets the word go on. Where phrases overlap, the first
// and then the longest wins, so "nothing: sign in sheet" would hide "sign in".
// A cue's phrase may start with ^, and then matches only at the start of a text.
// All languages apply at once, because pages mix them and misdeclare them.
package vocab

import (
	"bytes"
	"embed"
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"unicode/utf8"
)

// MaxText is the number of bytes of a text that are searched.
const MaxText = 2048

//go:embed words/*.txt others.txt markup.txt
var files embed.FS

var (
	prose  = sync.OnceValue(func() *trie { return mustLoad(false, "words/*.txt", "others.txt") })
	markup = sync.OnceValue(func() *trie { return mustLoad(false, "words/*.txt", "others.txt", "markup.txt") })
	cues   = sync.OnceValue(func() *trie { return mustLoad(true, "words/*.txt") })
)

// InText returns the concepts in text that was written for people.
func InText(text string) Concepts { return prose().find(text, false) }

// Opening returns the concepts of the phrase with which text begins.
func Opening(text string) Concepts {
	meanings, _ := prose().longest(fold(nil, text[:min(len(text), MaxText)], false))
	return Concepts(meanings)
}

// InMarkup returns the concepts in names, ids, classes and URLs, where words
// are shortened and run together.
func InMarkup(text string) Concepts { return markup().find(text, true) }

// CuesIn returns the cues in text. Their phrases may overlap.
func CuesIn(text string) (found Cues) {
	var buffer [256]byte
	folded := fold(append(buffer[:0], startOfText), text[:min(len(text), MaxText)], false)
	for t := cues(); len(folded) > 1; folded = folded[1:] {
		meanings, _ := t.longest(folded)
		found |= Cues(meanings)
	}
	return found
}

const startOfText = '^'

// trie holds folded phrases by their bytes. Node 0 is the root.
type trie struct {
	nodes []trieNode
	// starts skips the two widest levels: it is the node that each pair of bytes leads to.
	starts [1 << 16]int32
}

type trieNode struct {
	edges    []byte
	children []int32
	meanings uint64
	isPhrase bool
}

func (t *trie) find(text string, camelCase bool) Concepts {
	if text == "" {
		return 0
	}
	var buffer [256]byte
	folded := fold(buffer[:0], text[:min(len(text), MaxText)], camelCase)
	var found Concepts
	for i := 0; i+1 < len(folded); {
		meanings, length := t.longest(folded[i:])
		found |= Concepts(meanings)
		// The last byte may be the space with which the next phrase starts.
		i += max(length-1, 1)
	}
	return found
}

func (t *trie) longest(text []byte) (meanings uint64, length int) {
	for at, i := t.starts[pair(text)], 2; at != 0; i++ {
		if node := &t.nodes[at]; node.isPhrase {
			meanings, length = node.meanings, i
		}
		if i == len(text) {
			break
		}
		at = t.child(at, text[i])
	}
	return meanings, length
}

func pair(text []byte) int { return int(text[0])<<8 | int(text[1]) }

func (t *trie) child(at int32, b byte) int32 {
	if i := bytes.IndexByte(t.nodes[at].edges, b); i >= 0 {
		return t.nodes[at].children[i]
	}
	return 0
}

func (t *trie) add(phrase []byte, meanings uint64) {
	var at int32
	for i, b := range phrase {
		next := t.child(at, b)
		if next == 0 {
			next = int32(len(t.nodes))
			t.nodes[at].edges = append(t.nodes[at].edges, b)
			t.nodes[at].children = append(t.nodes[at].children, next)
			t.nodes = append(t.nodes, trieNode{})
		}
		at = next
		if i == 1 {
			t.starts[pair(phrase)] = at
		}
	}
	t.nodes[at].meanings |= meanings
	t.nodes[at].isPhrase = true
}

// mustLoad panics on a malformed file: they are compiled in, and a test loads each.
func mustLoad(forCues bool, patterns ...string) *trie {
	t := &trie{nodes: make([]trieNode, 1, 1<<16)}
	add := func(phrase []byte, concepts Concepts, cues Cues) {
		if (cues != 0) == forCues {
			t.add(phrase, uint64(concepts)|uint64(cues))
		}
	}
	for _, pattern := range patterns {
		names, _ := fs.Glob(files, pattern)
		for _, name := range names {
			data, _ := files.ReadFile(name)
			if err := parse(string(data), add); err != nil {
				panic(fmt.Sprintf("vocab: %s: %v", name, err))
			}
		}
	}
	return t
}

func parse(file string, add func(phrase []byte, concepts Concepts, cues Cues)) error {
	for line := range strings.Lines(file) {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		names, phrases, _ := strings.Cut(line, ":")
		var concepts Concepts
		var cues Cues
		for name := range strings.FieldsSeq(names) {
			concept, known := conceptNames[name]
			concepts, cues = concepts|concept, cues|cueNames[name]
			if !known && cueNames[name] == 0 || concepts != 0 && cues != 0 {
				return fmt.Errorf("%q is unknown, or puts a cue and a concept on one line", name)
			}
		}
		for phrase := range strings.SplitSeq(phrases, ",") {
			pattern := patternOf(strings.TrimSpace(phrase))
			if len(bytes.TrimSpace(pattern)) < 2 {
				return fmt.Errorf("phrase %q of %q is too short", phrase, names)
			}
			add(pattern, concepts, cues)
		}
	}
	return nil
}

// patternOf folds a phrase, and keeps a space at each end where a word must end.
func patternOf(phrase string) []byte {
	pattern := fold(nil, phrase, false)
	first, _ := utf8.DecodeRune(pattern[1:])
	last, _ := utf8.DecodeLastRune(pattern[:len(pattern)-1])
	if strings.HasPrefix(phrase, string(startOfText)) {
		pattern = append([]byte{startOfText}, pattern...)
	} else if strings.HasPrefix(phrase, "*") || classify(first) == unspaced {
		pattern = pattern[1:]
	}
	if strings.HasSuffix(phrase, "*") || classify(last) == unspaced {
		pattern = pattern[:len(pattern)-1]
	}
	return pattern
}
