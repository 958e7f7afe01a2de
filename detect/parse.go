package detect

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/PuerkitoBio/goquery"
	"golang.org/x/net/html/charset"

	"horcrux/internal/text/bounded"
	"horcrux/internal/text/inert"
	"horcrux/internal/text/textfile"
)

const maxPageBytes = 32 << 20

// Parse reads a saved page of at most 32 MiB, in any charset that browsers know.
//
// Text that is valid UTF-8 is UTF-8, since editors convert a page and leave its
// declaration. Any other is in the charset that its first 1,024 bytes declare, or
// else in Windows-1252 or Windows-1251. Parse fails on a larger page, on binary
// data, and on elements nested more than 512 deep.
func Parse(r io.Reader) (*goquery.Document, error) {
	data, err := bounded.ReadAll(r, maxPageBytes)
	if errors.Is(err, bounded.ErrTooLarge) {
		return nil, fmt.Errorf("the page is larger than %d MiB", maxPageBytes>>20)
	} else if err != nil {
		return nil, err
	}
	if stored, ok := inert.Parse(data); ok {
		return goquery.NewDocumentFromNode(stored), nil
	}
	_, declared, _ := charset.DetermineEncoding(data, "")
	if utf8.Valid(data) || declared == "windows-1252" { // also its answer for no declaration
		declared = ""
	}
	text, _, err := textfile.Decode(data, declared)
	if err != nil {
		return nil, err
	}
	if strings.Count(text[:min(len(text), 1024)], "\x00") > 2 {
		return nil, errors.New("the file is binary, not an HTML page")
	}
	return goquery.NewDocumentFromReader(strings.NewReader(text))
}
