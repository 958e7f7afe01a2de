package main

import (
	"fmt"
	"io"
	"os"
	"strings"
)

// progressBar is one line on stderr, if that is a terminal. A library's would
// build its tables of character widths at the start of every command.
type progressBar struct {
	screen io.Writer
	label  string
	drawn  int
}

func (a *app) newProgressBar(label string) *progressBar {
	if !isTerminal(os.Stderr) {
		return &progressBar{screen: io.Discard}
	}
	return &progressBar{screen: a.stderr, label: label}
}

func (b *progressBar) show(done, total int) {
	const width = 30
	if total > 0 {
		b.drawn, _ = fmt.Fprintf(b.screen, "\r%s [%-*s] %d/%d", b.label, width, strings.Repeat("=", width*done/total), done, total)
	}
}

func (b *progressBar) remove() {
	if b.drawn > 0 {
		fmt.Fprintf(b.screen, "\r%*s\r", b.drawn, "")
	}
}
