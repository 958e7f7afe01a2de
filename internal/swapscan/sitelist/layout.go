package sitelist

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"horcrux/internal/site"
	"horcrux/internal/text/delimited"
)

// Column names, best first.
var (
	siteColumns = []string{
		"url", "origin", "domain", "domainname", "rootdomain", "site", "siteurl", "website", "websiteurl", "loginurl",
		"host", "hostname", "fqdn", "uri", "link", "address", "domains", "sites", "urls", "websites", "hosts",
	}
	rankColumns = []string{"rank", "globalrank", "ranking", "trancorank", "alexarank", "position", "pos", "no", "nr"}
)

var errNoSite = errors.New("no site in this row")

// layout is what earlier lines say about the columns of the next.
type layout struct {
	exclusions bool

	// From a header with several columns.
	delimiter byte
	sites     []int // columns that may hold the site, best first
	rank      int   // or -1

	// From the last row, where there is no such header.
	rankFirst, siteLast bool
}

// read returns the sites of a line: none for a blank line, a comment or a header.
func (l *layout) read(line string) (rows []row, isHeader bool, err error) {
	if len(line) > maxLineBytes {
		return nil, false, fmt.Errorf("longer than %d bytes", maxLineBytes)
	}
	// Joined files have byte-order marks in the middle; DOS programs end a file with ^Z.
	line = strings.Trim(line, "\ufeff\x1a ")
	if l.exclusions {
		line = ticketNumber.ReplaceAllString(trailingComment.ReplaceAllString(line, ""), "$1")
	}
	delimiter := l.delimiter
	if delimiter == 0 || strings.IndexByte(line, delimiter) < 0 {
		delimiter = delimited.FirstDelimiter(strings.Trim(line, "\t"))
	}
	cells := split(line, delimiter)
	if isRemark(cells) {
		return nil, false, nil
	}
	switch {
	case l.exclusions:
		rows, err = l.readExclusions(cells)
	case delimiter == l.delimiter && len(l.sites) > 0:
		rows, err = l.readNamed(delimited.Row{Cells: cells})
	default:
		rows, err = l.readUnnamed(cells, delimiter)
	}
	// A row of exclusions that names a host is never a header, whatever else it says.
	mayBeHeader := !l.exclusions || !strings.Contains(line, ".") || errors.Is(err, errNoHost)
	if err != nil && mayBeHeader && l.readHeader(cells, delimiter) {
		return nil, true, nil
	}
	return rows, false, err
}

var (
	remark           = regexp.MustCompile("^(#|// |//$|(?i:sep=)$|(```+|~~~+)[a-z]*$)")
	spreadsheetError = regexp.MustCompile(`^#(N/A|[A-Z/0]+[!?])$`)
)

func isRemark(cells []string) bool {
	for _, cell := range cells {
		if cell != "" {
			return remark.MatchString(cell) && !spreadsheetError.MatchString(cell)
		}
	}
	return true
}

func (l *layout) readHeader(cells []string, delimiter byte) bool {
	if slices.ContainsFunc(cells, isRank) {
		return false
	}
	var header delimited.Row
	for _, cell := range cells {
		header.Cells = append(header.Cells, strings.Trim(cell, "0123456789 ()")) // as in "Rank (2024)"
	}
	sites := header.Columns(siteColumns...)
	if len(sites) == 0 {
		return false
	}
	*l = layout{exclusions: l.exclusions}
	if len(cells) > 1 {
		l.delimiter, l.sites, l.rank = delimiter, sites, -1
		if ranks := header.Columns(rankColumns...); len(ranks) > 0 {
			l.rank = ranks[0]
		}
	}
	return true
}

func (l *layout) readNamed(cells delimited.Row) ([]row, error) {
	problem := errNoSite
	for _, column := range l.sites {
		if cells.Cell(column) == "" {
			continue
		}
		r, err := parseCell(cells.Cell(column))
		if err != nil {
			problem = err
			continue
		}
		if l.rank >= 0 && cells.Cell(l.rank) != "" {
			r.rank, err = parseRank(cells.Cell(l.rank))
		}
		return []row{r}, err
	}
	return nil, problem
}

// readUnnamed takes the first cell that is a site. Its rank is the first cell
// of the row, or the only other one.
func (l *layout) readUnnamed(cells []string, delimiter byte) ([]row, error) {
	for len(cells) > 1 && cells[0] == "" {
		cells = cells[1:]
	}
	cells = delimited.Row{Cells: cells}.Unpadded()
	if len(cells) == 1 {
		cells = splitNumbered(cells[0])
	}
	column, r, err := firstSite(cells)
	if err != nil {
		return nil, err
	}
	if rest := cells[column+1:]; l.continuesURL(cells[column], rest, delimiter) {
		if r, err = parseCell(strings.Join(cells[column:], string(delimiter))); err != nil {
			return nil, err
		}
		cells = cells[:column+1]
	}
	rows := []row{r}
	if column > 0 {
		if rank, err := parseRank(cells[0]); err == nil {
			rows[0].rank = rank
		} else if l.rankFirst {
			return nil, err
		}
	} else if rank, err := parseRank(cells[len(cells)-1]); err == nil && len(cells) == 2 {
		rows[0].rank = rank
	} else {
		for _, cell := range cells[1:] { // as in "a.com, b.com, c.com"
			if r, err := parseCell(cell); err == nil {
				rows = append(rows, r)
			}
		}
	}
	l.rankFirst, l.siteLast = column > 0 && rows[0].rank != noRank, column == len(cells)-1
	return rows, nil
}

func firstSite(cells []string) (column int, r row, problem error) {
	for column, cell := range cells {
		if isRank(cell) || cell == "" {
			continue
		}
		r, err := parseCell(cell)
		if err == nil {
			return column, r, nil
		}
		problem = cmp.Or(problem, err)
	}
	return 0, row{}, cmp.Or(problem, errNoSite)
}

// continuesURL reports whether a delimiter is part of an unquoted URL, as in
// /login;jsessionid=1 or /?scope=a,b.
func (l *layout) continuesURL(cell string, rest []string, delimiter byte) bool {
	if len(rest) == 0 || delimiter == '\t' {
		return false
	}
	if _, after, found := strings.Cut(cell, "://"); found {
		cell = after
	}
	tail := strings.Join(rest, "")
	if !strings.ContainsAny(strings.TrimSuffix(cell, "/"), "/?") || strings.Contains(cell+tail, " ") || strings.Contains(tail, "://") {
		return false
	}
	return l.siteLast || strings.Contains(cell, "?") || strings.Contains(tail, "=")
}

func parseCell(cell string) (row, error) {
	if i := strings.IndexByte(cell, '#'); i > 0 && (cell[i-1] == ' ' || cell[i-1] == '\t') {
		cell = cell[:i]
	}
	return parseSite(cell)
}

// parseSite is stricter than site.Parse, to which any word is a host.
func parseSite(text string) (row, error) {
	if strings.ContainsRune(text, utf8.RuneError) {
		return row{}, errors.New("a character is not in the file's encoding: save the list as UTF-8")
	}
	u, bare, err := site.Parse(text)
	if err != nil {
		return row{}, err
	}
	if ending := path.Ext(u.Host); bare && u.Host != "localhost" {
		if !strings.ContainsAny(u.Host, ".:") || ending == ".csv" || ending == ".txt" {
			return row{}, errors.New("not a domain or URL")
		}
	}
	return row{rank: noRank, url: u, bare: bare}, nil
}
