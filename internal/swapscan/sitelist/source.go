package sitelist

import (
	"archive/zip"
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"

	"horcrux/internal/text/bounded"
)

const (
	maxTextBytes = 4 << 30   // of one list, after decompression
	maxPipedZip  = 128 << 20 // a zip's index is at its end, so a piped one is held in memory
)

var (
	// fileEndings mark an argument as a file. Some are top-level domains too.
	fileEndings = []string{".csv", ".tsv", ".txt", ".gz", ".zip", ".md", ".json", ".jsonl", ".xls", ".xlsx", ".lst"}
	// privateTLDs are in use but not on the public suffix list.
	privateTLDs = []string{"test", "example", "invalid", "localhost", "local", "internal", "intranet", "lan", "home", "corp"}
)

// siteArgument returns the site that an argument names, or nil if it names a file or standard input.
func siteArgument(arg string) (*row, error) {
	r, err := parseSite(arg)
	if strings.Contains(arg, "://") {
		return &r, err
	}
	switch info, statErr := os.Stat(arg); {
	case arg == "-" || statErr == nil && !info.IsDir():
		return nil, nil
	case err == nil && !resemblesFile(arg, r):
		return &r, nil
	case statErr == nil:
		return nil, errors.New("is a folder, not a list")
	case errors.Is(statErr, fs.ErrPermission):
		return nil, fs.ErrPermission
	}
	return nil, errors.New("no such file (if it is a site, start it with https://)")
}

// resemblesFile tells a mistyped file name from a domain.
func resemblesFile(arg string, r row) bool {
	if strings.HasPrefix(arg, "/") || slices.Contains(fileEndings, strings.ToLower(path.Ext(arg))) {
		return true
	}
	return r.url.Port() == "" && !hasKnownEnding(r.url.Hostname())
}

// hasKnownEnding reports an IP address, or a name in a top-level domain that is in use.
func hasKnownEnding(host string) bool {
	suffix, icann := publicsuffix.PublicSuffix(host)
	_, isAddress := parseAddress(host)
	listed := icann || strings.Contains(suffix, ".")
	return isAddress || listed || slices.Contains(privateTLDs, suffix)
}

func (p *parser) readFile(name string) error {
	file, err := os.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	return p.unpack(name, file)
}

// unpack goes by content, since browsers and people rename and unpack downloads.
func (p *parser) unpack(name string, r io.Reader) error {
	buffered := bufio.NewReader(r)
	magic, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return fmt.Errorf("%s: %w", name, err)
	}
	switch {
	case bytes.HasPrefix(magic, []byte("\x1f\x8b")):
		text, err := gzip.NewReader(buffered)
		if err != nil {
			return fmt.Errorf("%s: damaged gzip file: %w", name, err)
		}
		return p.parse(name, text)
	case string(magic) == "PK\x03\x04" || string(magic) == "PK\x05\x06":
		archive, err := openZip(r, buffered)
		if err != nil {
			return fmt.Errorf("%s: damaged or incomplete zip file: %w", name, err)
		}
		return p.parseZip(name, archive)
	}
	return p.parse(name, buffered)
}

func openZip(original, fromStart io.Reader) (*zip.Reader, error) {
	if file, ok := original.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			return zip.NewReader(file, info.Size())
		}
	}
	data, err := bounded.ReadAll(fromStart, maxPipedZip)
	if err != nil {
		return nil, err
	}
	return zip.NewReader(bytes.NewReader(data), int64(len(data)))
}

func (p *parser) parseZip(name string, archive *zip.Reader) error {
	var tables, others []*zip.File
	for _, member := range archive.File {
		base := strings.ToLower(path.Base(member.Name))
		switch {
		case base == "[content_types].xml" || base == "mimetype":
			return fmt.Errorf("%s: is a spreadsheet or document: save it as CSV", name)
		case member.FileInfo().IsDir(), strings.HasPrefix(base, "."), strings.HasPrefix(base, "readme"), strings.HasPrefix(base, "licen"):
		case path.Ext(base) == ".csv" || path.Ext(base) == ".tsv":
			tables = append(tables, member)
		default:
			others = append(others, member)
		}
	}
	if len(tables) == 0 || p.exclusions {
		tables = append(tables, others...)
	}
	for _, member := range tables {
		if err := p.parseMember(name+": "+member.Name, member); err != nil {
			return err
		}
	}
	return nil
}

func (p *parser) parseMember(name string, member *zip.File) error {
	if encrypted := member.Flags&1 != 0; encrypted {
		return fmt.Errorf("%s: is encrypted: unpack it first", name)
	}
	text, err := member.Open()
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	defer text.Close()
	return p.parse(name, text)
}
