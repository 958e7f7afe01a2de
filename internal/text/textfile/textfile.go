// Package textfile reads text as people save it: in UTF-8 or UTF-16, with or
// without a byte-order mark, or in the Western or Cyrillic code page of Windows.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/wlynxg/chardet/consts"
	"github.com/wlynxg/chardet/probe"
	"golang.org/x/text/encoding"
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
	if label == "" {
		if label = detect(data); strings.HasPrefix(label, "windows") {
			guessed = label
		}
	}
	named, err := htmlindex.Get(label)
	if err != nil || named == encoding.Replacement {
		return nil, "", fmt.Errorf("unknown encoding %q: try one like windows-1252, windows-1251, shift_jis or gbk", label)
	}
	return transform.Chain(unicode.BOMOverride(named.NewDecoder()), unicode.UTF8.NewDecoder()), guessed, nil
}

// detect asks chardet only whether a code page is Cyrillic. With all of its models it takes many a
// short export for Hebrew or Thai, and it misses UTF-16 unless nearly all of the text is Latin.
func detect(data []byte) string {
	data, _, _ = transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	var zeros [2]int // in UTF-16, each space, digit and delimiter has a zero on the same side
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch margin := 1 + len(data)/64; {
	case zeros[1] > zeros[0]+margin:
		return "utf-16le"
	case zeros[0] > zeros[1]+margin:
		return "utf-16be"
	case utf8.Valid(data):
		return "utf-8"
	}
	models := probe.NewCharSetGroupProbe(consts.NonCjkLangFilter, []probe.Probe{
		probe.NewLatin1Probe(),
		probe.NewSingleByteCharSetProbe(probe.NewWindows1251RussianModel(), false, nil),
	})
	if models.Feed(data); models.GetConfidence() > 0.5 && models.CharSetName() != consts.ISO88591 {
		return "windows-1251"
	}
	return "windows-1252"
}

// Reader is Decode for a stream, whose first MiB decides the encoding. A later
// byte that does not fit becomes U+FFFD.
type Reader struct {
	text    io.Reader
	guessed string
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
	return &Reader{transform.NewReader(whole, decoder), guessed, err}
}

// Read implements io.Reader.
func (r *Reader) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	return r.text.Read(p)
}

// Guessed reports whether the encoding is a guess, so that characters outside ASCII may be wrong.
func (r *Reader) Guessed() bool { return r.guessed != "" }

// Encoding names the encoding that was guessed.
func (r *Reader) Encoding() string { return r.guessed }

// ReadFile returns a file's text as UTF-8, or an error if that is more than limit bytes.
func ReadFile(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return bounded.ReadAll(NewReader(file), limit)
}
