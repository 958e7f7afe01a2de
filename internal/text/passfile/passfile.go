// Package passfile turns the bytes of a password file into text.
//
// Keys are derived from that text, so these rules are a stored format and must never change:
// other rules, even better ones, would lock someone out. That is why they are not textfile's,
// which may differ with each version of its detector. Any bytes have a reading, even random ones.
package passfile

import (
	"bytes"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const maxBytes = 64 << 10

// Read returns the text of the first 64 KiB. If some of it is not Unicode, codePage says how that was read.
func Read(source io.Reader) (text, codePage string, err error) {
	data, err := io.ReadAll(io.LimitReader(source, maxBytes))
	if err != nil {
		return "", "", err
	}
	if wide := wideEncoding(data); wide != nil {
		text, err = wide.NewDecoder().String(string(data))
		return text, "", err
	}
	data, marked := bytes.CutPrefix(data, []byte("\ufeff"))
	text, mostlyUTF8 := mixed(data)
	western, _ := charmap.Windows1252.NewDecoder().Bytes(data)
	cyrillic, _ := charmap.Windows1251.NewDecoder().Bytes(data)
	switch {
	case utf8.Valid(data):
		return text, "", nil
	case marked || mostlyUTF8:
		return text, "UTF-8 mixed with windows-1252", nil
	case mostlyWholeWords(cyrillic):
		return string(cyrillic), "windows-1251", nil
	}
	return string(western), "windows-1252", nil
}

// wideEncoding knows UTF-32 and UTF-16 by a mark, and UTF-16 also by the zero half of its ASCII characters.
func wideEncoding(data []byte) encoding.Encoding {
	start := string(data[:min(len(data), 1024)])
	var zeros [2]int
	for i := range len(start) {
		if start[i] == 0 {
			zeros[i%2]++
		}
	}
	switch least := len(start) / 16; {
	case strings.HasPrefix(start, "\ufeff"):
	case strings.HasPrefix(start, "\xff\xfe\x00\x00"), strings.HasPrefix(start, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case strings.HasPrefix(start, "\xff\xfe"), strings.HasPrefix(start, "\xfe\xff"), zeros[1] > max(least, 4*zeros[0]):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zeros[0] > max(least, 4*zeros[1]):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// mixed takes stray bytes for Windows-1252, and reports whether characters of UTF-8 are at least as common.
func mixed(data []byte) (_ string, mostlyUTF8 bool) {
	var text []rune
	balance := 0
	for len(data) > 0 {
		char, size := utf8.DecodeRune(data)
		byChance := char >= 0x700 && char <= 0x7ff // what ß or Ü makes with a sign after it
		if size > 1 && !byChance {
			balance++
		} else if size == 1 && char == utf8.RuneError {
			char, balance = charmap.Windows1252.DecodeByte(data[0]), balance-1
		}
		text, data = append(text, char), data[size:]
	}
	return string(text), balance >= 0
}

// mostlyWholeWords reports whether most Cyrillic letters stand in runs of four or more, as misread Western ones do not.
func mostlyWholeWords(text []byte) bool {
	balance := 0
	for run := range bytes.FieldsFuncSeq(text, func(r rune) bool { return r < 'А' || r > 'я' }) {
		if letters := utf8.RuneCount(run); letters >= 4 {
			balance += letters
		} else {
			balance -= letters
		}
	}
	return balance > 0
}
