package prompt

import (
	"io"
	"strings"
	"testing"

	tea "charm.land/bubbletea/v2"
	"charm.land/huh/v2"
)

// typing delivers input in pieces of a size, as a slow line does.
func typing(input string, size int) *keyboard {
	return &keyboard{read: func() ([]byte, error) {
		if input == "" {
			return nil, io.ErrUnexpectedEOF
		}
		piece := input[:min(size, len(input))]
		input = input[len(piece):]
		return []byte(piece), nil
	}}
}

func TestAnswers(t *testing.T) {
	for input, want := range map[string][]string{
		"one\r\ntwo\n\r":                         {"one", "two", ""},
		"pä€\x7f\x7fa\tb\r":                      {"pa\tb"},
		"wrong\x15one two \x17three\r":           {"one three"},
		"a\x1b[1;5Db\x1bOAc\x1b\r":               {"abc"},
		"<\x1b[200~a\r\n\x7f\x1b[Ab\x1b[201~>\r": {"<a\n\x7f\x1b[Ab>"},
		"\x1b[200~a\r\x1b[201~\rb\r\r":           {"a", "b", ""},
	} {
		for _, size := range []int{1, 3, 4096} {
			keys := typing(input, size)
			for _, want := range want {
				if got, err := keys.answer(io.Discard); got != want || err != nil {
					t.Errorf("%q in pieces of %d: got %q, %v; want %q", input, size, got, err, want)
				}
			}
		}
	}
}

func TestAnUnmarkedPasteIsToldFromTyping(t *testing.T) {
	for _, c := range []struct {
		input string
		size  int
		want  bool
	}{{"pässword\r", 2, false}, {"password\r", 4096, true}, {pasteStart + "password" + pasteEnd + "\r", 4096, false}} {
		keys := typing(c.input, c.size)
		if _, err := keys.answer(io.Discard); err != nil || keys.inBurst != c.want {
			t.Errorf("%q in pieces of %d: %v, %v", c.input, c.size, keys.inBurst, err)
		}
	}
}

func FuzzAPasteComesThroughWhole(f *testing.F) {
	f.Add("a\tb\n\n\x1b[2Jc\x1b[", uint8(2))
	f.Fuzz(func(t *testing.T, text string, size uint8) {
		if strings.ContainsAny(text, "\r"+ctrlC) || strings.Contains(text, pasteStart) || strings.Contains(text, pasteEnd) || len(text) >= MaxBytes {
			return
		}
		got, err := typing(pasteStart+text+pasteEnd+"\r", int(size)+1).answer(io.Discard)
		if got != strings.TrimSuffix(text, "\n") || err != nil {
			t.Errorf("got %q, %v", got, err)
		}
	})
}

// If this fails, huh can take over the reading of secrets.
func TestHuhsInputAltersAPaste(t *testing.T) {
	var got string
	input := huh.NewInput().EchoMode(huh.EchoModePassword).Value(&got)
	input.Focus()
	input.Update(tea.PasteMsg{Content: "a\tb\nc"})
	if got != "a b c" {
		t.Errorf("got %q", got)
	}
}
