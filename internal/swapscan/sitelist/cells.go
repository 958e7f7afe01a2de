package sitelist

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"horcrux/internal/text/delimited"

	"golang.org/x/text/width"
)

// split returns the trimmed cells of a line.
func split(line string, delimiter byte) []string {
	cells := delimited.SplitLine(line, delimiter)
	for i, cell := range cells {
		cells[i] = strings.TrimFunc(cell, isPadding)
	}
	return cells
}

// isPadding covers what pasting from a page or a document leaves around a value.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || strings.ContainsRune("\u200b\u200e\u200f\ufeff\"'‘’“”", r)
}

// splitNumbered reads lines like "1 example.com", "1. example.com" and "- example.com".
func splitNumbered(cell string) []string {
	end := strings.IndexFunc(cell, unicode.IsSpace)
	if end < 0 {
		return []string{cell}
	}
	first, rest := cell[:end], strings.TrimSpace(cell[end:])
	if first == "-" || first == "*" || first == "•" {
		return []string{rest}
	}
	if isRank(first) {
		return []string{first, rest}
	}
	return []string{cell}
}

var (
	errRank       = errors.New("the rank is not a whole number from 0 to 2147483647")
	groupedDigits = regexp.MustCompile(`^[1-9]\d{0,2}([,.'’_ \x{a0}\x{202f}]\d{3})+$`)
)

func isRank(text string) bool {
	_, err := parseRank(text)
	return err == nil
}

// parseRank reads a whole number as spreadsheets write it: 1000, 1,000, 1.000, 1000.0 or 1E+03.
func parseRank(text string) (int, error) {
	text = width.Narrow.String(text)
	if text == "" || text[0] < '0' || text[0] > '9' {
		return 0, errRank
	}
	if rank, err := strconv.ParseInt(text, 10, 32); err == nil {
		return int(rank), nil
	}
	text = strings.TrimRight(text, ".):")
	if groupedDigits.MatchString(text) {
		text = strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r < '0' || r > '9' }), "")
	}
	rank, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	if err != nil || rank != math.Trunc(rank) || rank > math.MaxInt32 {
		return 0, errRank
	}
	return int(rank), nil
}
