// Package textfile reads text as people save it: with a byte-order mark, in
// UTF-16, or in a Windows code page.
package textfile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	// window is how much text a guess looks at.
	window   = 64 << 10
	nameUTF8 = "UTF-8"
)

var (
	utf16LE = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	utf16BE = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
)

// The mark of UTF-32LE begins with that of UTF-16LE, so it comes first.
var byteOrderMarks = []struct {
	mark, name string
	encoding   encoding.Encoding
}{
	{"\xef\xbb\xbf", nameUTF8, nil},
	{"\xff\xfe\x00\x00", "UTF-32LE", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", "UTF-32BE", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", "UTF-16LE", utf16LE},
	{"\xfe\xff", "UTF-16BE", utf16BE},
}

// Reader yields valid UTF-8 without a byte-order mark, in constant memory. It
// leaves line ends as they are.
type Reader struct {
	source   *bufio.Reader
	named    encoding.Encoding // the caller's choice for text without a mark
	decoded  io.Reader         // set once the text is known not to be UTF-8
	pending  []byte            // valid UTF-8, taken from source and not yet returned
	name     string
	started  bool
	nonASCII bool
	guessed  bool
	err      error
}

// NewReader returns a Reader that works out the encoding of r as it goes.
func NewReader(r io.Reader) *Reader {
	return &Reader{source: bufio.NewReaderSize(r, window), name: nameUTF8}
}

// NewReaderAs is NewReader for an encoding that the user named, such as
// "windows-1250" or "shift_jis". A byte-order mark still wins, and an empty
// name means NewReader. It fails if the name is not a WHATWG encoding label.
func NewReaderAs(r io.Reader, name string) (*Reader, error) {
	reader := NewReader(r)
	if name == "" {
		return reader, nil
	}
	named, err := htmlindex.Get(name)
	if err != nil || named == encoding.Replacement {
		return nil, fmt.Errorf("unknown encoding %q: try one like windows-1252, windows-1251, shift_jis or gbk", name)
	}
	if named == unicode.UTF8 {
		reader.nonASCII = true // only stray bytes are left to guess
	} else {
		reader.named, reader.name = named, strings.ToLower(name)
	}
	return reader, nil
}

// Guessed reports whether any text so far was read in a code page that the file
// does not name. Characters outside ASCII may then be wrong.
func (r *Reader) Guessed() bool { return r.guessed }

// Encoding names the encoding of the text so far.
func (r *Reader) Encoding() string { return r.name }

// Read implements io.Reader. Its only errors are those of the source.
func (r *Reader) Read(p []byte) (int, error) {
	if !r.started {
		r.start()
	}
	for len(r.pending) == 0 {
		if r.decoded != nil {
			return r.decoded.Read(p)
		}
		if err := r.fill(); err != nil {
			return 0, err
		}
	}
	n := copy(p, r.pending)
	r.pending = r.pending[n:]
	return n, nil
}

// start settles what the first bytes can settle.
func (r *Reader) start() {
	r.started = true
	head := r.peek(1024)
	for _, known := range byteOrderMarks {
		if bytes.HasPrefix(head, []byte(known.mark)) {
			r.take(len(known.mark))
			r.name, r.nonASCII = known.name, true
			if known.encoding != nil {
				r.decodeAs(known.encoding, known.name)
			}
			return
		}
	}
	if r.named != nil {
		r.decodeAs(r.named, r.name)
	} else if wide, name := unmarkedUTF16(head); wide != nil {
		r.decodeAs(wide, name)
	}
}

// fill makes progress through text that has been UTF-8 so far. ASCII reads the
// same in every code page, so the guess waits for the first byte outside it.
func (r *Reader) fill() error {
	text := r.peek(max(r.source.Buffered(), utf8.UTFMax))
	if len(text) == 0 {
		return r.err
	}
	if !r.nonASCII {
		if n := asciiPrefix(text); n > 0 {
			r.pending = r.take(n)
			return nil
		}
		r.nonASCII = true
		if text = r.peek(window); !mostlyUTF8(text, r.err == nil) {
			r.guessed = true
			r.decodeAs(guessCodePage(text))
			return nil
		}
	}
	if n := validPrefix(text); n > 0 {
		r.pending = r.take(n)
		return nil
	}
	// Files that were joined or edited in two programs mix encodings.
	r.guessed, r.name = true, "UTF-8 mixed with windows-1252"
	r.pending = utf8.AppendRune(nil, charmap.Windows1252.DecodeByte(r.take(1)[0]))
	return nil
}

// peek returns up to n bytes. It keeps the source's error, which bufio reports only once.
func (r *Reader) peek(n int) []byte {
	if r.err != nil {
		n = min(n, r.source.Buffered())
	}
	text, err := r.source.Peek(n)
	if err != nil {
		r.err = err
	}
	return text
}

// take consumes n buffered bytes, which stay valid until the next peek.
func (r *Reader) take(n int) []byte {
	text := r.peek(n)
	_, _ = r.source.Discard(n)
	return text
}

func (r *Reader) decodeAs(e encoding.Encoding, name string) {
	rest := io.Reader(r.source)
	if r.err != nil {
		rest = io.MultiReader(bytes.NewReader(r.take(r.source.Buffered())), failingReader{r.err})
	}
	r.decoded, r.name = e.NewDecoder().Reader(rest), name
}

type failingReader struct{ err error }

func (f failingReader) Read([]byte) (int, error) { return 0, f.err }

func asciiPrefix(text []byte) int {
	for i, b := range text {
		if b >= utf8.RuneSelf {
			return i
		}
	}
	return len(text)
}

func validPrefix(text []byte) int {
	for i := 0; i < len(text); {
		if text[i] < utf8.RuneSelf {
			i++
			continue
		}
		char, size := utf8.DecodeRune(text[i:])
		if char == utf8.RuneError && size == 1 {
			return i
		}
		i += size
	}
	return len(text)
}
