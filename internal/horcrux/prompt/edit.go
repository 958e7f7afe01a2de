package prompt

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"charm.land/bubbles/v2/key"
	tea "charm.land/bubbletea/v2"
	"charm.land/huh/v2"
)

// ErrNotEditable means that Edit could not show a text and give it back unchanged.
var ErrNotEditable = errors.New("this text cannot be changed in this terminal")

// maxLines is where huh's text area starts to drop lines.
const maxLines = 10_000

// Edit lets a person change a text, which stays in memory.
func Edit(ctx context.Context, title, text string) (string, error) {
	shown := showControls(text)
	checkLength := func(text string) error {
		if strings.Count(text, "\n") >= maxLines-1 || len(text) > MaxBytes {
			return fmt.Errorf("the limit is %d lines and %d bytes", maxLines-1, MaxBytes)
		}
		return nil
	}
	comesBackWhole := restoreControls(shown) == text && !strings.ContainsFunc(shown, isDropped)
	if os.Getenv("TERM") == "dumb" || checkLength(text) != nil || !comesBackWhole {
		return "", ErrNotEditable
	}
	keys := huh.NewDefaultKeyMap()
	keys.Text.Submit = key.NewBinding(key.WithKeys("ctrl+s"), key.WithHelp("ctrl+s", "save"))
	keys.Text.NewLine = key.NewBinding(key.WithKeys("enter"), key.WithHelp("ctrl+c", "cancel"))
	keys.Text.Next, keys.Text.Prev, keys.Text.Editor = key.Binding{}, key.Binding{}, key.Binding{}
	area := huh.NewText().Title(title).ExternalEditor(false).Lines(12).Value(&shown).Validate(checkLength)
	// As keys, a tab would be dropped, and so would a line end after the 99th.
	asText := map[string]string{"enter": "\n", "ctrl+j": "\n", "tab": "\t"}
	var lastKey string
	filter := func(_ tea.Model, message tea.Msg) tea.Msg {
		switch message := message.(type) {
		case tea.PasteMsg:
			return tea.PasteMsg{Content: showControls(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(message.Content))}
		case tea.KeyPressMsg:
			before := lastKey
			if lastKey = message.String(); before == "enter" && lastKey == "ctrl+j" {
				return nil // the other half of a pasted CRLF
			}
			if lastKey == "ctrl+d" { // the text area would delete a character first
				return tea.KeyPressMsg{Code: 's', Mod: tea.ModCtrl}
			}
			if text, ok := asText[lastKey]; ok {
				return tea.PasteMsg{Content: showControls(text)}
			}
		}
		return message
	}
	device, screen, err := open()
	if err != nil {
		return "", ErrNoTerminal
	}
	defer device.Close()
	err = huh.NewForm(huh.NewGroup(area)).WithKeyMap(keys).WithTheme(huh.ThemeFunc(huh.ThemeBase)).
		WithProgramOptions(tea.WithFilter(filter)).WithOutput(screen).RunWithContext(ctx)
	if errors.Is(err, huh.ErrUserAborted) {
		err = ErrInterrupted
	}
	return restoreControls(shown), cmp.Or(ctx.Err(), err)
}

// The text area alters control characters, so Unicode's pictures of them stand in.
const firstControlPicture = '\u2400'

func showControls(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' && r != '\n' {
			return r + firstControlPicture
		}
		return r
	}, text)
}

func restoreControls(text string) string {
	return strings.Map(func(r rune) rune {
		if r >= firstControlPicture && r < firstControlPicture+' ' {
			return r - firstControlPicture
		}
		return r
	}, text)
}

func isDropped(r rune) bool { return r != '\n' && unicode.IsControl(r) || r == utf8.RuneError }
