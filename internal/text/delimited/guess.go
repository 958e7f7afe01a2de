package delimited

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"horcrux/internal/text/lazy"
)

const (
	delimiters = ",;\t|"
	// MaxTitleRows is how many rows may stand above a header.
	MaxTitleRows = 10
	// SampleRows is how many rows tell the layout of a table without a header.
	SampleRows = 200
)

// A spreadsheet does not quote 1,000 when its delimiter is a tab or a semicolon.
var groupedNumber = lazy.Regexp(`^(,\d{3})+[;\t]`)

// FirstDelimiter returns the first delimiter outside quotes in the first row of text, or else a comma.
func FirstDelimiter(text string) byte {
	quoted := false
	for i := range len(text) {
		switch c := text[i]; {
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '\r' || c == '\n':
			return ','
		case c == ',' && groupedNumber().MatchString(text[i:]):
		case strings.IndexByte(delimiters, c) >= 0:
			return c
		}
	}
	return ','
}

// GuessDelimiter sets a delimiter that is not yet known, for a table without a header. The first
// rows vote: strongly for one that parts them into width cells, and weakly for their first.
// It reports whether another delimiter gives at least as many rows that width.
func (s *Scanner) GuessDelimiter(width int) (ambiguous bool) {
	if s.Delimiter != 0 {
		return false
	}
	mostVotes, fits := -1, map[byte]int{}
	for _, delimiter := range []byte(delimiters) {
		ahead := *s
		ahead.Delimiter = delimiter
		votes := 0
		for ahead.text != "" && ahead.line < SampleRows {
			first := FirstDelimiter(ahead.text)
			r := ahead.next()
			if r.StrayQuote || len(r.Cells) == 1 {
				continue
			}
			if first == delimiter {
				votes++
			}
			if len(r.Cells) == width {
				votes += 2
				fits[delimiter]++
			}
		}
		if votes > mostVotes {
			s.Delimiter, mostVotes = delimiter, votes
		}
	}
	for other, count := range fits {
		ambiguous = ambiguous || other != s.Delimiter && count >= fits[s.Delimiter]
	}
	return ambiguous
}

// Header is the row that names a table's columns.
type Header struct {
	Row
	Above int     // how many rows stand above it
	Rest  Scanner // just past it, with its delimiter
}

// FindHeader tries each delimiter on the first rows. rate returns how many of a row's cells are
// known names, or 0 if it is no header; belowData says that a row above it may be an entry.
func (s *Scanner) FindHeader(rate func(r Row, belowData bool) int) (best Header, found bool) {
	most := 0
	for _, delimiter := range []byte(delimiters) {
		ahead := *s
		ahead.Delimiter = delimiter
		if h, known := ahead.firstHeader(rate); known > most {
			best, most = h, known
		}
	}
	return best, most > 0
}

func (s *Scanner) firstHeader(rate func(Row, bool) int) (_ Header, known int) {
	belowData := false
	for above := range MaxTitleRows + 1 {
		quoted := strings.HasPrefix(s.text, `"`)
		rows := s.Rows(1)
		if len(rows) == 0 {
			break
		}
		r := rows[0]
		if inner := r.Unwrapped(false); quoted && !r.StrayQuote && rate(inner, belowData) > 0 {
			r = inner
		}
		if known := rate(r, belowData); known > 0 {
			s.Spaced = r.IsSpaced()
			return Header{r, above, *s}, known
		}
		belowData = belowData || r.Filled() > 2
	}
	return Header{}, 0
}

// Fold spells a column's name without case, accents, spaces or punctuation.
func Fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKD.String(name))
}

// Columns returns the index of each of the names that the row has, in the order of the names.
func (r Row) Columns(names ...string) (indexes []int) {
	folded := make(map[string]int, len(r.Cells))
	for i := len(r.Cells) - 1; i >= 0; i-- {
		folded[Fold(r.Cells[i])] = i
	}
	for _, name := range names {
		if i, found := folded[Fold(name)]; found {
			indexes = append(indexes, i)
		}
	}
	return indexes
}
