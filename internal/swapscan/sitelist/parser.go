package sitelist

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"horcrux/internal/text/bounded"
	"horcrux/internal/text/delimited"
	"horcrux/internal/text/escape"
	"horcrux/internal/text/textfile"
)

const maxLineBytes = 16 << 10

// parser turns lines into rows. A line is always a row of its own, so that one
// stray quote costs one site and not the rest of the list.
type parser struct {
	onRow      func(row) error
	onBad      func(error) error
	onGuess    func(name, encoding string) // may be nil
	exclusions bool                        // the list is of hosts to leave alone

	layout  layout
	started bool    // a header or a site has been read
	held    []error // lines before the start: a title if a header follows, else bad rows
}

func (p *parser) parse(name string, r io.Reader) error {
	p.layout, p.started, p.held = layout{exclusions: p.exclusions}, false, nil
	text := textfile.NewReader(bounded.Reader(r, maxTextBytes))
	if text.Guessed != "" && p.onGuess != nil {
		p.onGuess(name, text.Guessed)
	}
	lines := bufio.NewReader(text)
	var line []byte
	for number := 1; ; number++ {
		var err error
		line, err = readLine(lines, line[:0])
		if errors.Is(err, io.EOF) {
			return p.releaseHeld()
		} else if errors.Is(err, io.ErrUnexpectedEOF) {
			return fmt.Errorf("%s: the file is cut short at line %d: download it again", name, number)
		} else if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		content := string(line)
		if !p.started && strings.ContainsRune(content, 0) {
			return fmt.Errorf("%s: not a text file: give a CSV or text list, plain or as .gz or .zip", name)
		}
		rows, isHeader, problem := p.layout.read(content)
		switch {
		case problem != nil:
			err = p.bad(fmt.Errorf(`%s: line %d: %w: "%s"`, name, number, problem, excerpt(content)))
		case isHeader:
			p.started, p.held = true, nil
		case len(rows) > 0:
			err = p.good(rows)
		}
		if err != nil {
			return err
		}
	}
}

func (p *parser) good(rows []row) error {
	if err := p.releaseHeld(); err != nil {
		return err
	}
	for _, r := range rows {
		if err := p.onRow(r); err != nil {
			return err
		}
	}
	return nil
}

func (p *parser) bad(problem error) error {
	p.held = append(p.held, problem)
	mayBeTitle := !p.exclusions || errors.Is(problem, errNoHost)
	if mayBeTitle && !p.started && len(p.held) <= delimited.MaxTitleRows {
		return nil
	}
	return p.releaseHeld()
}

func (p *parser) releaseHeld() error {
	held := p.held
	p.started, p.held = true, nil
	for _, problem := range held {
		if err := p.onBad(problem); err != nil {
			return err
		}
	}
	return nil
}

// readLine appends the next line to line, stopping one byte past maxLineBytes.
// Lines end in LF, CRLF or CR. A line that an error cut short is not returned:
// half of one domain is another domain.
func readLine(r *bufio.Reader, line []byte) ([]byte, error) {
	for {
		b, err := r.ReadByte()
		switch {
		case errors.Is(err, io.EOF) && len(line) > 0:
			return line, nil
		case err != nil:
			return nil, err
		case b == '\n':
			return line, nil
		case b == '\r':
			if next, _ := r.Peek(1); string(next) == "\n" {
				_, _ = r.Discard(1)
			}
			return line, nil
		case len(line) <= maxLineBytes:
			line = append(line, b)
		}
	}
}

// excerpt is as much of a bad row as a message may show.
func excerpt(text string) string {
	return escape.Terminal(escape.Clip(withoutUserInfo(strings.TrimSpace(text)), 60))
}

// withoutUserInfo keeps a password that was pasted with a URL out of messages.
func withoutUserInfo(text string) string {
	at := strings.LastIndexByte(text, '@')
	if at < 0 || !strings.Contains(text[:at], ":") {
		return text
	}
	return "…" + text[at:]
}
