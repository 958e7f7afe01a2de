package prompt

import (
	"errors"
	"io"
	"os"

	"golang.org/x/term"
)

// longestLine is where Linux's line editing starts to drop bytes.
const longestLine = 4095

var errCutShort = errors.New("a terminal keeps only 4,095 bytes of a line, and one was that long: give the text in a file or through a pipe")

// Whole makes r, which reads file, fail in place of its end if file is a terminal that has cut a line short.
// It reads on till then, or the rest of a paste would go to the shell.
func Whole(file *os.File, r io.Reader) io.Reader {
	if term.IsTerminal(int(file.Fd())) {
		return &terminalLines{source: r}
	}
	return r
}

type terminalLines struct {
	source io.Reader
	length int
	cut    bool
}

func (t *terminalLines) Read(p []byte) (int, error) {
	n, err := t.source.Read(p)
	for _, b := range p[:n] {
		if t.length++; b == '\n' {
			t.length = 0
		}
		t.cut = t.cut || t.length >= longestLine
	}
	if err != nil && t.cut {
		err = errCutShort
	}
	return n, err
}
