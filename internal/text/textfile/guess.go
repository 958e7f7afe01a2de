package textfile

import (
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
)

// unmarkedUTF16 recognises UTF-16 by the zero half of its ASCII characters.
func unmarkedUTF16(head []byte) (encoding.Encoding, string) {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	units := len(head) / 2
	switch {
	case zeros[1] > units/8 && zeros[1] > 4*zeros[0]:
		return utf16LE, "UTF-16LE"
	case zeros[0] > units/8 && zeros[0] > 4*zeros[1]:
		return utf16BE, "UTF-16BE"
	}
	return nil, ""
}

// mostlyUTF8 reports whether well-formed sequences are at least as common as
// stray bytes. Text in a code page forms them only by accident. If the text
// continues, it may end inside a character.
func mostlyUTF8(text []byte, continues bool) bool {
	balance := 0
	for len(text) > 0 && (!continues || utf8.FullRune(text)) {
		char, size := utf8.DecodeRune(text)
		// In Windows-1252, ß or Ü before a sign makes a letter of Syriac, Thaana or N'Ko.
		if size > 1 && (char < 0x700 || char > 0x7ff) {
			balance++
		} else if size == 1 && char == utf8.RuneError {
			balance--
		}
		text = text[size:]
	}
	return balance >= 0
}

// guessCodePage tells Cyrillic, whose words lie wholly above ASCII, from Western
// text, whose accented letters stand alone or in pairs. Other code pages cannot
// be told from these without knowing the language, and have to be named.
func guessCodePage(text []byte) (encoding.Encoding, string) {
	const shortestWord = 4
	var letters, inWords, run int
	for _, b := range text {
		if b < 0xc0 {
			run = 0
			continue
		}
		letters++
		if run++; run == shortestWord {
			inWords += shortestWord
		} else if run > shortestWord {
			inWords++
		}
	}
	if 2*inWords > letters {
		return charmap.Windows1251, "windows-1251"
	}
	return charmap.Windows1252, "windows-1252"
}
