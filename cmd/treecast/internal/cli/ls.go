package cli

import (
	"fmt"
	"io/fs"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/text/safetext"
)

type lsOptions struct {
	clientOptions
	options treecast.ListOptions
	long    bool
}

func newLsCommand() *cobra.Command {
	var o lsOptions
	cmd := &cobra.Command{
		Use:   "ls [flags] REMOTE",
		Short: "List a folder on a node",
		Long:  "List a folder on a node, or one file. A name that is not printable is shown in quotes.",
		Example: `  treecast ls node1:
  treecast ls -l node1:model`,
		Args: arguments("REMOTE"),
		RunE: func(cmd *cobra.Command, args []string) error { return runLs(cmd, &o, args[0]) },
	}
	cmd.Flags().BoolVarP(&o.long, "long", "l", false, "show modes, sizes, times and the targets of links")
	addViaFlag(cmd, &o.options.Via)
	o.addClusterFlag(cmd)
	addNoNamesFlag(cmd, &o.options.NoNames)
	o.addFlags(cmd)
	return cmd
}

func runLs(cmd *cobra.Command, o *lsOptions, remote string) error {
	client, err := treecast.NewClient(o.config)
	if err != nil {
		return err
	}
	files, err := client.List(cmd.Context(), remote, o.options)
	if err != nil {
		return err
	}
	if o.json {
		return printJSON(cmd.OutOrStdout(), each(files, newFileJSON))
	}
	var largest int64
	for _, f := range files {
		largest = max(largest, f.Size)
	}
	digits := len(strconv.FormatInt(largest, 10))
	display.Table(cmd.OutOrStdout(), each(files, func(f treecast.File) []string { return o.row(f, digits) }))
	return nil
}

func (o *lsOptions) row(f treecast.File, sizeDigits int) []string {
	name := safetext.Name(f.Name)
	if f.Mode.IsDir() {
		name += "/"
	}
	if !o.long {
		return []string{name}
	}
	if f.Target != "" {
		name += " -> " + safetext.Name(f.Target)
	}
	letter, _ := fileKind(f.Mode)
	return []string{letter + permissions(f.Mode), fmt.Sprintf("%*d", sizeDigits, f.Size), f.ModTime.Local().Format(timeLayout), name}
}

// permissions writes them as ls does, with the special bits in the places of x.
func permissions(mode fs.FileMode) string {
	letters := []byte(mode.Perm().String()[1:])
	for i, special := range []fs.FileMode{fs.ModeSetuid, fs.ModeSetgid, fs.ModeSticky} {
		switch at := 3*i + 2; {
		case mode&special == 0:
		case letters[at] == 'x':
			letters[at] = "sst"[i]
		default:
			letters[at] = "SST"[i]
		}
	}
	return string(letters)
}

func fileKind(mode fs.FileMode) (letter, word string) {
	switch mode.Type() {
	case 0:
		return "-", "file"
	case fs.ModeDir:
		return "d", "folder"
	case fs.ModeSymlink:
		return "l", "link"
	}
	return "?", "other"
}

type fileJSON struct {
	Name     string `json:"name"`
	Type     string `json:"type"`
	Mode     string `json:"mode"`
	Bytes    int64  `json:"bytes"`
	Modified string `json:"modified"`
	Target   string `json:"target"`
}

func newFileJSON(f treecast.File) fileJSON {
	_, kind := fileKind(f.Mode)
	return fileJSON{Name: safetext.Name(f.Name), Type: kind, Mode: fmt.Sprintf("%04o", dataset.ModeBits(f.Mode)), Bytes: f.Size,
		Modified: timeJSON(f.ModTime), Target: safetext.Name(f.Target)}
}
