package prompt

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"charm.land/bubbles/v2/textinput"
	tea "charm.land/bubbletea/v2"
	"golang.org/x/text/unicode/norm"
)

// Pick lets a person choose with the arrow keys, and narrow the list by typing words. It returns an index of labels.
func Pick(ctx context.Context, title string, labels []string) (int, error) {
	p := &picker{labels: labels, words: textinput.New(), chosen: -1}
	p.words.Prompt = title + ": "
	p.words.Focus()
	p.narrow()
	_, err := tea.NewProgram(p, tea.WithContext(ctx), tea.WithOutput(os.Stderr)).Run()
	if err == nil && p.chosen < 0 {
		err = ErrInterrupted
	}
	return max(p.chosen, 0), cmp.Or(ctx.Err(), err)
}

const pickerRows = 10

// picker draws only the rows in view. huh's list draws all of them at every key, which takes seconds for a large vault.
type picker struct {
	labels  []string
	words   textinput.Model
	matches []int // indexes of labels
	cursor  int   // an index of matches
	chosen  int
	done    bool
}

func (p *picker) Init() tea.Cmd { return nil }

func (p *picker) Update(message tea.Msg) (_ tea.Model, next tea.Cmd) {
	pressed, _ := message.(tea.KeyPressMsg)
	switch name := pressed.String(); {
	case p.done:
	case name == "ctrl+c" || name == "ctrl+d" || name == "esc":
		p.done, next = true, tea.Quit
	case (name == "enter" || name == "ctrl+j") && len(p.matches) > 0:
		p.chosen, p.done, next = p.matches[p.cursor], true, tea.Quit
	case name == "up" || name == "ctrl+p":
		p.cursor = max(p.cursor-1, 0)
	case name == "down" || name == "ctrl+n":
		p.cursor = max(min(p.cursor+1, len(p.matches)-1), 0)
	default:
		before := p.words.Value()
		p.words, next = p.words.Update(message)
		if p.words.Value() != before {
			p.narrow()
		}
	}
	return p, next
}

func (p *picker) narrow() {
	fold := func(text string) string { return strings.ToLower(norm.NFC.String(text)) }
	words := strings.Fields(fold(p.words.Value()))
	p.matches, p.cursor = p.matches[:0], 0
	for i, label := range p.labels {
		label = fold(label)
		if !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(label, word) }) {
			p.matches = append(p.matches, i)
		}
	}
}

func (p *picker) View() tea.View {
	if p.done {
		return tea.NewView("")
	}
	lines := []string{p.words.View()}
	first := max(p.cursor-pickerRows+1, 0)
	for row := first; row < min(first+pickerRows, len(p.matches)); row++ {
		mark := "  "
		if row == p.cursor {
			mark = "> "
		}
		lines = append(lines, mark+p.labels[p.matches[row]])
	}
	lines = append(lines, fmt.Sprintf("%d of %d. Type to narrow, and choose with the arrow keys and Enter.", len(p.matches), len(p.labels)))
	return tea.NewView(strings.Join(lines, "\n"))
}
