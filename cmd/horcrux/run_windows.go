package main

import (
	"errors"
	"os"
	"os/exec"

	"horcrux/internal/cli"
)

// become runs the command and takes its exit code, since Windows cannot replace a process.
func become(path string, args, environment []string) error {
	cmd := exec.Cmd{Path: path, Args: args, Env: environment, Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr}
	err := cmd.Run()
	if exit, ended := errors.AsType[*exec.ExitError](err); ended {
		return &cli.Error{Code: exit.ExitCode()}
	} else if err != nil {
		return &cli.Error{Code: exitCannotRun, Err: err}
	}
	return nil
}
