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

// source is one argument.
type source struct {
	name string
	each func(*parser) error
}

func resolve(args []string, stdin io.Reader) ([]source, error) {
	if len(args) == 0 {
		return nil, errors.New("no list or site given")
	}
	if stdin == nil {
		stdin = os.Stdin
	}
	sources := make([]source, len(args))
	for i, arg := range args {
		var err error
		if sources[i], err = resolveOne(arg, stdin); err != nil {
			return nil, fmt.Errorf("%s: %w", withoutUserInfo(arg), err)
		}
	}
	return sources, nil
}

func resolveOne(arg string, stdin io.Reader) (source, error) {
	if arg == "-" {
		const name = "standard input"
		return source{name, func(p *parser) error { return unpack(name, stdin, p) }}, nil
	}
	r, err := parseSite(arg)
	if !strings.Contains(arg, "://") {
		info, statErr := os.Stat(arg)
		isSite := err == nil && !resemblesFile(arg, r)
		switch {
		case statErr == nil && !info.IsDir():
			return fileSource(arg), nil
		case isSite:
		case statErr == nil:
			return source{}, errors.New("is a folder, not a list")
		case errors.Is(statErr, fs.ErrPermission):
			return source{}, fs.ErrPermission
		default:
			return source{}, errors.New("no such file (if it is a site, start it with https://)")
		}
	}
	return source{arg, func(p *parser) error { return p.onRow(r) }}, err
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

func fileSource(name string) source {
	return source{name, func(p *parser) error {
		file, err := os.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
		return unpack(name, file, p)
	}}
}

// unpack goes by content, since browsers and people rename and unpack downloads.
func unpack(name string, r io.Reader, p *parser) error {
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
		return parseZip(name, archive, p)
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

func parseZip(name string, archive *zip.Reader, p *parser) error {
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
		if err := parseMember(name+": "+member.Name, member, p); err != nil {
			return err
		}
	}
	return nil
}

func parseMember(name string, member *zip.File, p *parser) error {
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
