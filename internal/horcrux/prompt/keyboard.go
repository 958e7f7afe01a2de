package prompt

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"
)

// Bracketed paste, as xterm defines it.
const (
	markPastes        = "\x1b[?2004h"
	stopMarkingPastes = "\x1b[?2004l"
	pasteStart        = "\x1b[200~"
	pasteEnd          = "\x1b[201~"
)

const (
	ctrlC     = "\x03"
	ctrlD     = "\x04"
	ctrlU     = "\x15"
	ctrlW     = "\x17"
	escapeKey = '\x1b'
)

// keyboard turns what a raw terminal sends into answers.
type keyboard struct {
	read    func() ([]byte, error)
	waiting []byte
	afterCR bool
	// pasteEnded is set when a paste's own line end gave the last answer. People often press Enter as well.
	pasteEnded bool
	// inBurst says that the last answer came, at least in part, as text that was neither typed nor marked as a paste.
	inBurst bool
}

func (k *keyboard) fill() error {
	more, err := k.read()
	if len(k.waiting) < MaxBytes {
		k.waiting = append(k.waiting, more...)
	}
	return err
}

// key returns the next byte or escape sequence. Every kind of line end is "\n".
func (k *keyboard) key() (string, error) {
	for {
		size := keySize(k.waiting)
		if size == 0 {
			if err := k.fill(); err != nil {
				return "", err
			}
			continue
		}
		key, afterCR := string(k.waiting[:size]), k.afterCR
		k.waiting, k.afterCR = k.waiting[size:], key == "\r"
		if key == "\r" {
			return "\n", nil
		}
		if key != "\n" || !afterCR {
			return key, nil
		}
	}
}

// keySize is 0 if input holds only the start of a key.
func keySize(input []byte) int {
	const longest = 32
	switch {
	case len(input) == 0 || len(input) == 1 && input[0] == escapeKey:
		return 0
	case input[0] != escapeKey || input[1] != '[' && input[1] != 'O':
		return 1
	}
	for i := 2; i < len(input); i++ {
		if input[i] < '0' || input[i] > '?' || i == longest {
			if input[i] < '@' { // no sequence after all
				return i
			}
			return i + 1
		}
	}
	return 0
}

// answer reads up to Enter, or to the end of a paste that ends its own last line. It shows on echo what is typed.
func (k *keyboard) answer(echo io.Writer) (string, error) {
	var text []byte
	spareEnter, pasting, tooLong := k.pasteEnded, false, false
	k.pasteEnded, k.inBurst = false, false
	erase := func(keep int) {
		fmt.Fprint(echo, strings.Repeat("\b \b", utf8.RuneCount(text[keep:])))
		text = text[:keep]
	}
	for done := false; !done; {
		key, err := k.key()
		switch {
		case err != nil:
			return "", err
		case key == ctrlC:
			return "", ErrInterrupted
		case key == pasteStart:
			pasting = true
		case key == pasteEnd:
			pasting, k.pasteEnded = false, bytes.HasSuffix(text, []byte("\n"))
			text, done = bytes.TrimSuffix(text, []byte("\n")), k.pasteEnded
		case pasting || isText(key) || key == "\t":
			if len(text) >= MaxBytes {
				tooLong, text = true, text[:0] // and read on, or the rest would go to the shell
			}
			text = append(text, key...)
			k.inBurst = k.inBurst || !pasting && len(k.waiting) >= utf8.UTFMax
			if key[0] >= ' ' {
				fmt.Fprint(echo, key)
			}
		case key == "\n":
			done, spareEnter = len(text) > 0 || !spareEnter, false
		case key == ctrlD && len(text) == 0:
			return "", io.EOF
		case key == "\x7f" || key == "\b":
			_, size := utf8.DecodeLastRune(text)
			erase(len(text) - size)
		case key == ctrlW:
			erase(bytes.LastIndexByte(bytes.TrimRight(text, " "), ' ') + 1)
		case key == ctrlU:
			erase(0)
		}
	}
	if tooLong {
		return "", fmt.Errorf("the answer is longer than the limit of %d bytes", MaxBytes)
	}
	return string(text), nil
}

func isText(key string) bool { return len(key) == 1 && key[0] >= ' ' && key != "\x7f" }
