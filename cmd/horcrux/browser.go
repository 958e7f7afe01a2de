package main

import "github.com/spf13/cobra"

func browserCommands(*app) []*cobra.Command { return nil }
