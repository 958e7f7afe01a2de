package vocab

import (
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

type runeClass int

const (
	separator runeClass = iota
	letter
	capital
	digit
	unspaced // of a script that does not put spaces between words
	ignored
)

// Letters that people type interchangeably and that Unicode does not decompose.
var plainLetters = map[rune]rune{'ı': 'i', 'ł': 'l', 'đ': 'd', 'ς': 'σ', 'ی': 'ي', 'ى': 'ي', 'ک': 'ك'}

// fold appends text to out in lower case and without accents, with one space
// around each word. With camelCase, a capital also starts a word.
func fold(out []byte, text string, camelCase bool) []byte {
	if !isASCII(text) {
		text = norm.NFKD.String(text)
	}
	out = append(out, ' ')
	last, gap := separator, false
	for i, r := range text {
		class := classify(r)
		if class == ignored {
			continue
		}
		if class == separator {
			gap = true
			continue
		}
		switch {
		case last == separator, last == unspaced && class == unspaced:
			gap = false
		case last == letter && class == capital:
			gap = gap || camelCase
		case last == capital && class == capital: // the P of "ADPassword"
			gap = gap || camelCase && i+2 < len(text) && isLower(text[i+1]) && isLower(text[i+2])
		case last == capital && class == letter:
		default:
			gap = gap || last != class
		}
		if gap {
			out = append(out, ' ')
		}
		r = unicode.ToLower(r)
		if r >= utf8.RuneSelf && plainLetters[r] != 0 {
			r = plainLetters[r]
		}
		out, last, gap = utf8.AppendRune(out, r), class, false
	}
	return append(out, ' ')
}

func classify(r rune) runeClass {
	switch {
	case 'a' <= r && r <= 'z':
		return letter
	case 'A' <= r && r <= 'Z':
		return capital
	case '0' <= r && r <= '9':
		return digit
	case r < utf8.RuneSelf:
		return separator
	case 0x300 <= r && r <= 0x36f, 0x591 <= r && r <= 0x5bd, 0x64b <= r && r <= 0x65f, r == 0x640, r == 0xad:
		return ignored // accents, Hebrew and Arabic vowel points, the tatweel, the soft hyphen
	case !unicode.IsLetter(r) && !unicode.IsMark(r):
		return separator
	case 0xe00 <= r && r <= 0xe7f, 0x1100 <= r && r <= 0x11ff, 0x3040 <= r && r <= 0x9fff:
		return unspaced // Thai, Hangul (whose particles join their word), kana and Han
	case unicode.IsUpper(r):
		return capital
	}
	return letter
}

func isLower(b byte) bool { return 'a' <= b && b <= 'z' }

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}
