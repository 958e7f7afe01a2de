package cli

import (
	"cmp"
	"fmt"
	"runtime/debug"
)

// scripts/package sets these, since Go stamps no version in a linked work tree.
var version, commit string

// Version returns the version of the release, or else the one that Go stamped into the binary.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok && info.Main.Version != "(devel)" {
		return cmp.Or(info.Main.Version, "devel")
	}
	return cmp.Or(version, "devel")
}

func versionAndCommit() string {
	revision := commit
	if info, ok := debug.ReadBuildInfo(); ok && revision == "" {
		for _, setting := range info.Settings {
			if setting.Key == "vcs.revision" {
				revision = setting.Value
			}
		}
	}
	if revision == "" {
		return Version()
	}
	return fmt.Sprintf("%s (commit %s)", Version(), revision)
}
