// Treecast puts one dataset on many machines in about the time of one copy.
package main

import (
	"os"
	"runtime/debug"
	"strings"

	"github.com/treecast/treecast/cmd/treecast/internal/cli"
)

// version is set with -ldflags "-X main.version=...".
var version string

func main() {
	// The library would print this in mid-display; treecast probe reports the limit.
	_ = os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true")
	root := cli.NewRootCommand(buildVersion())
	os.Exit(cli.Execute(root, os.Args[1:]))
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		return info.Main.Version[1:]
	}
	return "0.1.0-dev"
}
