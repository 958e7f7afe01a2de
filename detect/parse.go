package detect

import (
	"io"

	"github.com/PuerkitoBio/goquery"
	"golang.org/x/net/html/charset"
)

// Parse reads a saved page in any charset.
func Parse(r io.Reader) (*goquery.Document, error) {
	text, err := charset.NewReader(io.LimitReader(r, 16<<20), "")
	if err != nil {
		return nil, err
	}
	return goquery.NewDocumentFromReader(text)
}
