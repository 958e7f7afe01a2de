package main

import "github.com/spf13/cobra"

func dailyCommands(*app) []*cobra.Command { return nil }
