package main

import (
	"io"

	"github.com/spf13/cobra"

	"horcrux/internal/inert"
)

// resultCommands lists the commands that make something of stored results.
func resultCommands() []*cobra.Command {
	return []*cobra.Command{reportCommand(), exportCommand(), recheckCommand(), suggestCommand(), diffCommand()}
}

func printJSONLine(out io.Writer, value any) error {
	line, err := inert.JSON(value, "")
	if err == nil {
		_, err = out.Write(line)
	}
	return err
}
