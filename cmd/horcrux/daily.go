package main

import "github.com/spf13/cobra"

func dailyCommands(a *app) []*cobra.Command {
	return []*cobra.Command{
		unlockCommand(a), lockCommand(a), agentCommand(a), searchCommand(a), generateCommand(a), otpCommand(a), historyCommand(a),
		auditCommand(a), runCommand(a), gitCredentialCommand(a), importCommand(a), exportCommand(a),
	}
}
