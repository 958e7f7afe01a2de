package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"horcrux/detect"
	"horcrux/internal/cli"
	"horcrux/internal/site"
	"horcrux/internal/text/escape"
)

// detectedFile is one line of detect --json.
type detectedFile struct {
	File string `json:"file"`
	detect.Page
	Error string `json:"error,omitempty"`
}

func detectCommand() *cobra.Command {
	var asJSON, explain bool
	var pageURL string
	command := &cobra.Command{
		Use:   "detect FILE...",
		Short: "Find the logins in saved pages",
		Long: `Detect reads saved HTML pages, in any charset and of up to 32 MiB, and prints
their forms, the links that lead to a login, and what stands in the way.
It needs no browser and no network. The file - is standard input.

A file that cannot be read does not stop the others; the exit code is then 1.`,
		Example: "  swapscan detect --explain login.html\n  swapscan detect --json pages/*.html",
		RunE: func(command *cobra.Command, files []string) error {
			if len(files) == 0 {
				return cli.Usagef("name at least one saved page, or - for standard input")
			}
			if pageURL != "" {
				u, _, err := site.Parse(pageURL)
				if err != nil {
					return cli.Usagef("--url: %v", err)
				}
				pageURL = u.String()
			}
			out := bufio.NewWriter(command.OutOrStdout())
			failed := 0
			for _, file := range files {
				if err := command.Context().Err(); err != nil {
					return err
				}
				found := detectFile(file, command.InOrStdin(), pageURL)
				if !explain {
					dropSignals(&found.Page)
				}
				if found.Error != "" {
					failed++
					say(command.ErrOrStderr(), "swapscan: %s: %s", file, found.Error)
				}
				if asJSON {
					if err := printJSONLine(out, found); err != nil {
						return err
					}
				} else if found.Error == "" {
					printDetected(out, found)
				}
				if err := out.Flush(); err != nil {
					return err
				}
			}
			if failed > 0 {
				return fmt.Errorf("%d of %d files could not be read", failed, len(files))
			}
			return nil
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print a line of JSON for each file")
	command.Flags().BoolVar(&explain, "explain", false, "show the signals behind each decision")
	command.Flags().StringVar(&pageURL, "url", "", "the `URL` that the pages came from, to resolve their links")
	return command
}

func detectFile(file string, source io.Reader, pageURL string) detectedFile {
	failure := func(err error) detectedFile {
		if pathError, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathError.Err
		}
		return detectedFile{File: file, Page: detect.Page{Forms: []detect.Form{}}, Error: err.Error()}
	}
	if file != "-" {
		opened, err := os.Open(file)
		if err != nil {
			return failure(err)
		}
		defer opened.Close()
		source = opened
	}
	doc, err := detect.Parse(source)
	if err != nil {
		return failure(err)
	}
	return detectedFile{File: file, Page: detect.Read(doc, pageURL)}
}

func dropSignals(page *detect.Page) {
	for i := range page.Forms {
		page.Forms[i].Signals = nil
	}
	if page.Gate != nil {
		page.Gate.Signals = nil
	}
	for i := range page.Links {
		page.Links[i].Signals = nil
	}
}

func printDetected(out io.Writer, found detectedFile) {
	line := func(format string, args ...any) {
		fmt.Fprintln(out, escape.Terminal(strings.TrimRight(fmt.Sprintf(format, args...), " ")))
	}
	signals := func(signals []detect.Signal) {
		for _, signal := range signals {
			line("    %+4d %s %s", signal.Weight, signal.Name, quotedIfAny(signal.Evidence))
		}
	}
	marks := map[bool]string{true: ", hidden"}

	line("%s", found.File)
	if len(found.Forms) == 0 {
		line("  no forms")
	}
	for _, form := range found.Forms {
		line("  %s form (score %d%s)", strings.ReplaceAll(string(form.Kind), "_", " "), form.Score, marks[form.Hidden])
		roles := []string{"username", "password", "new password", "confirm"}
		for i, field := range []*detect.Field{form.Username, form.Password, form.NewPassword, form.Confirm} {
			if field != nil {
				line("    %-12s %s", roles[i], describeDetectedField(field))
			}
		}
		for _, box := range form.Code {
			line("    %-12s %s", "code", describeDetectedField(&box))
		}
		if form.Unsafe {
			line("    never submitted: it would mail, order, subscribe or register")
		}
		if form.Submit != nil {
			line("    %-12s <%s> %s", "submit", form.Submit.Tag, quotedIfAny(form.Submit.Text))
		}
		signals(form.Signals)
	}
	for _, link := range found.Links {
		line("  %s link (score %d%s): <%s> %s %s", link.Kind, link.Score, marks[link.Hidden], link.Tag, quotedIfAny(link.Text), link.URL)
		signals(link.Signals)
	}
	if gate := found.Gate; gate != nil {
		line("  way past a gate (score %d): <%s> %s %s", gate.Score, gate.Tag, quotedIfAny(gate.Text), gate.URL)
		signals(gate.Signals)
	}
	for i, button := range []*detect.Element{found.Consent, found.Close, found.UsePassword} {
		if button != nil {
			line("  %s button: <%s> %s", []string{"consent", "close", "password"}[i], button.Tag, quotedIfAny(button.Text))
		}
	}
	if found.Complaint != "" {
		line("  complaint: %s", quotedIfAny(found.Complaint))
	}
	for _, barrier := range found.Barriers {
		line("  barrier: %s", barrier)
	}
}

func describeDetectedField(field *detect.Field) string {
	text := "type=" + field.Type
	for _, attr := range [][2]string{{"name", field.Name}, {"id", field.ID}, {"wants", string(field.Wants)}} {
		if attr[1] != "" {
			text += " " + attr[0] + "=" + escape.Clip(attr[1], 60)
		}
	}
	if field.MaxLength > 0 {
		text += fmt.Sprintf(" maxlength=%d", field.MaxLength)
	}
	if field.Deferred {
		text += " (for the second step)"
	}
	return text + " " + quotedIfAny(field.Text)
}

func quotedIfAny(text string) string {
	if text == "" {
		return ""
	}
	return `"` + text + `"`
}
