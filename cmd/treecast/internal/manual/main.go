// Manual writes treecast's man pages. They are dated by SOURCE_DATE_EPOCH, if set.
//
//	go run ./cmd/treecast/internal/manual DIR [VERSION]
package main

import (
	"log"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"

	"github.com/treecast/treecast/cmd/treecast/internal/cli"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 || len(os.Args) > 3 {
		log.Fatal("usage: manual DIR [VERSION]")
	}
	if err := writePages(os.Args[1], strings.Join(os.Args[2:], "")); err != nil {
		log.Fatal(err)
	}
}

func writePages(dir, version string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	root := cli.NewRootCommand(version)
	for _, cmd := range root.Commands() {
		toMarkdown(cmd)
		cmd.Flags().VisitAll(nameValue)
	}
	header := &doc.GenManHeader{Section: "1", Source: strings.TrimSpace("treecast " + version), Manual: "Treecast Manual"}
	return doc.GenManTree(root, header, dir)
}

// nameValue shows a flag as --wait=DURATION. The generator would show the zero
// that stands for "not given"; the true default is in the flag's description.
func nameValue(flag *pflag.Flag) {
	if flag.Value.Type() == "bool" {
		return
	}
	name, usage := pflag.UnquoteUsage(flag)
	if !slices.Contains([]string{"", "0", "[]"}, flag.DefValue) {
		usage += " (default " + flag.DefValue + ")"
	}
	flag.DefValue, flag.Usage = name, usage
}

// toMarkdown keeps the help's indented tables as they are laid out, since the
// generator reads it as Markdown.
func toMarkdown(cmd *cobra.Command) {
	cmd.Long = strings.ReplaceAll(cmd.Long, "\n  ", "\n    ")
}
