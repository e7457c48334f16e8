// Manual writes treecast's man pages. They are dated by SOURCE_DATE_EPOCH, if set.
//
//	go run ./cmd/treecast/internal/manual DIR [VERSION]
package main

import (
	"log"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"github.com/treecast/treecast/cmd/treecast/internal/cli"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 || len(os.Args) > 3 {
		log.Fatal("usage: manual DIR [VERSION]")
	}
	dir, version := os.Args[1], strings.Join(os.Args[2:], "")
	if err := os.MkdirAll(dir, 0o755); err != nil {
		log.Fatal(err)
	}
	root := cli.NewRootCommand(version)
	for _, cmd := range root.Commands() {
		toMarkdown(cmd)
	}
	header := &doc.GenManHeader{Section: "1", Source: strings.TrimSpace("treecast " + version), Manual: "Treecast Manual"}
	if err := doc.GenManTree(root, header, dir); err != nil {
		log.Fatal(err)
	}
}

// toMarkdown keeps the help's indented tables as they are laid out, since the
// generator reads it as Markdown.
func toMarkdown(cmd *cobra.Command) {
	cmd.Long = strings.ReplaceAll(cmd.Long, "\n  ", "\n    ")
}
