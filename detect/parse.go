package detect

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"regexp"
	"unicode/utf8"

	"github.com/PuerkitoBio/goquery"
	"golang.org/x/net/html/charset"

	"horcrux/detect/internal/vocab"
	"horcrux/internal/text/bounded"
	"horcrux/internal/text/textfile"
)

const (
	maxPageBytes = 32 << 20
	// Saved pages often push their declaration past the 1,024 bytes in which a browser first looks.
	maxDeclarationOffset = 64 << 10
)

var declaration = regexp.MustCompile(`(?i)<(?:meta\s[^>]*?charset|\?xml\s[^>]*?encoding)\s*=\s*["']?\s*([\w:.-]+)`)

// Parse reads a saved page of at most 32 MiB, in any charset that browsers know.
//
// A byte-order mark decides the charset. Failing that, text that is valid UTF-8
// is UTF-8, since editors convert a page and leave its declaration. Then comes
// the page's own declaration, and last the charset in which the most known
// words appear. Parse fails on a larger page, on binary data, and on elements
// nested more than 512 deep.
func Parse(r io.Reader) (*goquery.Document, error) {
	data, err := bounded.ReadAll(r, maxPageBytes)
	if errors.Is(err, bounded.ErrTooLarge) {
		return nil, fmt.Errorf("the page is larger than %d MiB", maxPageBytes>>20)
	} else if err != nil {
		return nil, err
	}
	decoded, err := textfile.NewReaderAs(bytes.NewReader(data), charsetOf(data))
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(decoded)
	if err != nil {
		return nil, err
	}
	if bytes.Count(head(text, 1024), []byte{0}) > 2 {
		return nil, errors.New("the file is binary, not an HTML page")
	}
	return goquery.NewDocumentFromReader(bytes.NewReader(text))
}

// charsetOf returns the charset that the page names or suggests, or "" to go by the bytes alone.
func charsetOf(data []byte) string {
	match := declaration.FindSubmatch(head(data, maxDeclarationOffset))
	if match == nil {
		return likeliestCharset(data)
	}
	_, name := charset.Lookup(string(match[1]))
	switch {
	case name == "iso-2022-jp" && bytes.IndexByte(data, 0x1b) >= 0: // seven bits, so also valid UTF-8
		return name
	case utf8.Valid(data), name == "utf-8", name == "utf-16le", name == "utf-16be", name == "replacement":
		return ""
	}
	return name
}

var legacyCharsets = []string{"windows-1251", "gbk", "shift_jis", "euc-kr", "big5", "euc-jp", "koi8-r",
	"windows-1250", "iso-8859-2", "windows-1253", "windows-1254", "windows-1255", "windows-1256", "windows-1257", "windows-874"}

// likeliestCharset serves a page whose charset was only in an HTTP header, which saving loses.
// It returns "" unless some charset gives more known words than the bytes' own evidence does.
func likeliestCharset(data []byte) (name string) {
	const maxTexts = 500
	if utf8.Valid(data) || bytes.IndexByte(head(data, 1024), 0) >= 0 { // a zero means UTF-16
		return ""
	}
	// No legacy charset uses these bytes inside a character.
	var sample []byte
	texts := 0
	for text := range bytes.FieldsFuncSeq(data, func(r rune) bool { return r == '<' || r == '>' || r == '"' || r == '\n' }) {
		if texts < maxTexts && len(text) <= maxLabel && bytes.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
			sample, texts = append(append(sample, text...), '\n'), texts+1
		}
	}
	best := -1
	for _, candidate := range append([]string{""}, legacyCharsets...) {
		decoded, err := textfile.NewReaderAs(bytes.NewReader(sample), candidate)
		if err != nil {
			continue
		}
		known := 0
		for lines := bufio.NewScanner(decoded); lines.Scan(); {
			known += bits.OnesCount64(uint64(vocab.InText(lines.Text())))
		}
		if known > best {
			name, best = candidate, known
		}
	}
	return name
}
