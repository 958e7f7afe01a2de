package validation

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/csv"
	"errors"
	"fmt"
	"html/template"
	"os"
	"path/filepath"
	"slices"

	"horcrux/internal/swapscan/scan"
	"horcrux/internal/text/escape"
	"horcrux/internal/text/onepage"
	"horcrux/internal/text/textfile"
)

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	pageStyle string
	//go:embed page.js
	pageScript string
)

// A card is all that the page holds of a site. It must not tell the scanner's answer,
// so it has no status, no trail, no page's role, and no picture of typed dummies.
type card struct {
	Site       string    `json:"site"`
	Screenshot string    `json:"screenshot,omitempty"`
	Pages      []outline `json:"pages"`
}

// CheckFolder fails if writing a sample into dir would destroy something.
func CheckFolder(dir string) error {
	page, table := filepath.Join(dir, "index.html"), filepath.Join(dir, "labels.csv")
	text, err := textfile.ReadFile(table, MaxLabelsFile)
	if errors.Is(err, os.ErrNotExist) {
		if _, err := os.Lstat(page); err == nil {
			return fmt.Errorf("%s is not a sample's, and would be replaced", page)
		}
		return nil
	}
	if err != nil {
		return err
	}
	if rows, _, err := ReadRows(string(text), ""); err != nil || len(rows) > 0 {
		return fmt.Errorf("%s has been filled in, and would be replaced", table)
	}
	return nil
}

// WriteFolder writes the page on which to label sites, their screenshots, and a blank
// labels.csv. It returns how many of the sites have neither a stored page nor a screenshot.
func WriteFolder(dir string, sites []scan.Site, evidence func(scan.Site) (scan.Result, error)) (bare int, err error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return 0, err
	}
	var cards []card
	table := [][]string{{"site", "has_login", "labeller", "note"}}
	for _, site := range sites {
		result, err := evidence(site)
		if err != nil {
			return 0, err
		}
		c, err := writeCard(dir, result)
		if err != nil {
			return 0, fmt.Errorf("%s: %w", site.URL, err)
		}
		if len(c.Pages) == 0 && c.Screenshot == "" {
			bare++
		}
		cards, table = append(cards, c), append(table, []string{escape.Cell(site.URL), "", "", ""})
	}
	var page, blank bytes.Buffer
	layout := template.Must(template.New("page").Funcs(onepage.Funcs(pageStyle, pageScript, "img-src 'self' file:")).Parse(pageSource))
	if err := errors.Join(layout.Execute(&page, cards), csv.NewWriter(&blank).WriteAll(table)); err != nil {
		return 0, err
	}
	return bare, errors.Join(
		os.WriteFile(filepath.Join(dir, "labels.csv"), blank.Bytes(), 0o644),
		os.WriteFile(filepath.Join(dir, "index.html"), page.Bytes(), 0o644))
}

func writeCard(dir string, r scan.Result) (card, error) {
	c := card{Site: r.URL, Pages: []outline{}}
	for i, page := range r.Pages {
		// A page that is stored twice would show that it had two roles.
		if slices.ContainsFunc(r.Pages[:i], func(earlier scan.Page) bool { return bytes.Equal(earlier.HTML, page.HTML) }) {
			continue
		}
		o, err := outlineOf(page)
		if err != nil {
			return c, err
		}
		c.Pages = append(c.Pages, o)
	}
	if r.Screenshot == nil {
		return c, nil
	}
	c.Screenshot = fmt.Sprintf("screenshots/%.16x.jpg", sha256.Sum256(r.Screenshot))
	if err := os.MkdirAll(filepath.Join(dir, "screenshots"), 0o755); err != nil {
		return c, err
	}
	return c, os.WriteFile(filepath.Join(dir, c.Screenshot), r.Screenshot, 0o644)
}
