package detect

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"unicode/utf8"

	"github.com/PuerkitoBio/goquery"
	"golang.org/x/net/html/charset"

	"horcrux/internal/textfile"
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
// the page's own declaration, and last Windows-1252. Parse fails on a larger
// page, on binary data, and on elements nested more than 512 deep.
func Parse(r io.Reader) (*goquery.Document, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxPageBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxPageBytes {
		return nil, fmt.Errorf("the page is larger than %d MiB", maxPageBytes>>20)
	}
	decoded, err := textfile.NewReaderAs(bytes.NewReader(data), declaredCharset(data))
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

// declaredCharset returns the charset that the page names, or "" if the bytes know better.
func declaredCharset(data []byte) string {
	match := declaration.FindSubmatch(head(data, maxDeclarationOffset))
	if match == nil {
		return ""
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
