// Package textfile reads text as people save it: in UTF-8 or UTF-16, with or
// without a byte-order mark, or in the Western or Cyrillic code page of Windows.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"unicode/utf8"

	"github.com/wlynxg/chardet/consts"
	"github.com/wlynxg/chardet/probe"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"horcrux/internal/text/bounded"
)

// window is how much of a stream is read before its encoding is chosen.
const window = 1 << 20

// Decode returns data as UTF-8 without a byte-order mark. The label, such as
// "shift_jis", names the encoding of data that has no mark. If it is empty and the
// data is not Unicode, guessed names the code page that was taken.
func Decode(data []byte, label string) (text, guessed string, err error) {
	decoder, guessed, err := decoderFor(data, label)
	if err != nil {
		return "", "", err
	}
	decoded, _, err := transform.Bytes(decoder, data)
	return string(decoded), guessed, err
}

func decoderFor(data []byte, label string) (_ transform.Transformer, guessed string, err error) {
	name := label
	if name == "" {
		name = detect(data)
	}
	chosen, err := htmlindex.Get(name)
	if err != nil || chosen == encoding.Replacement {
		return nil, "", fmt.Errorf("unknown encoding %q: try one like utf-8, windows-1252, windows-1251, shift_jis or gbk", name)
	}
	if _, isCodePage := chosen.(*charmap.Charmap); isCodePage && label == "" {
		guessed, _ = htmlindex.Name(chosen)
	}
	return transform.Chain(unicode.BOMOverride(chosen.NewDecoder()), unicode.UTF8.NewDecoder()), guessed, nil
}

// detect leaves the choice to chardet, unless the data is plainly Unicode: chardet takes UTF-8 with
// an escape character in it for a code page. It gets only four encodings to choose from, and is set up
// for short files. As it comes, it takes most tables with one accented word for another encoding.
func detect(data []byte) string {
	data, _, _ = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if utf8.Valid(data) && !bytes.ContainsRune(data, 0) {
		return "utf-8"
	}
	wide, narrow, western := probe.NewUTF1632Probe(), probe.NewUTF8Probe(), probe.NewLatin1Probe()
	cyrillic := probe.NewSingleByteCharSetProbe(probe.NewWindows1251RussianModel(), false, nil)
	// An eighth of UTF-16 must be ASCII, which one stray zero cannot feign. One character tells UTF-8.
	wide.ExpectedRatio, wide.MinCharsForDetection, narrow.OneCharProb = 1.0/8, 8, 0
	const veryLikely = 3 // as any pair of Western letters is in a password
	western.ClassModel = slices.Repeat([]int{veryLikely}, len(western.ClassModel))
	detector := probe.NewCharSetGroupProbe(consts.NonCjkLangFilter, []probe.Probe{wide, narrow, western, cyrillic})
	detector.Feed(data)
	return detector.CharSetName()
}

// Reader is Decode for a stream, whose first MiB decides the encoding. A later
// byte that does not fit becomes U+FFFD.
type Reader struct {
	Guessed string // the code page, if that is a guess and characters outside ASCII may be wrong
	text    io.Reader
	err     error
}

// NewReader reads the start of source at once. Any error comes from Read.
func NewReader(source io.Reader) *Reader {
	start, err := io.ReadAll(io.LimitReader(source, window))
	if err != nil {
		return &Reader{err: err}
	}
	whole, sample := io.Reader(bytes.NewReader(start)), start
	if len(start) == window {
		whole = io.MultiReader(whole, source)
		sample = bytes.TrimRight(start, string(utf8.RuneError)) // the window may end inside a character
	}
	decoder, guessed, err := decoderFor(sample, "")
	return &Reader{guessed, transform.NewReader(whole, decoder), err}
}

// Read implements io.Reader.
func (r *Reader) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	return r.text.Read(p)
}

// ReadFile returns a file's text as UTF-8, or an error if that is more than limit bytes.
func ReadFile(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return bounded.ReadAll(NewReader(file), limit)
}
