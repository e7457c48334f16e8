package cli

import (
	"cmp"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/text/units"
)

func newDfCommand() *cobra.Command {
	var o reachOptions
	cmd := &cobra.Command{
		Use:   "df [flags] REMOTE...",
		Short: "Show the free space on many nodes",
		Long: `Show the free space at a place on each node. The place need not exist yet.
Nodes whose figures read the same share a line.`,
		Example: "  treecast df 'gpu[01-16]:models/'",
		RunE:    func(cmd *cobra.Command, args []string) error { return runDf(cmd, &o, args) },
	}
	o.addListFlags(cmd)
	o.addFlags(cmd)
	return cmd
}

func runDf(cmd *cobra.Command, o *reachOptions, remotes []string) error {
	client, err := o.newClient()
	if err != nil {
		return err
	}
	report, err := client.Space(cmd.Context(), remotes, o.fleet())
	text := func(all []treecast.Space) []treecast.Verdict { return printSpace(cmd.OutOrStdout(), all) }
	return fleetOutput[treecast.Space, spaceJSON]{newSpaceJSON, text}.print(cmd, o.json, report, err)
}

func printSpace(w io.Writer, all []treecast.Space) (verdicts []treecast.Verdict) {
	var sections []display.Section
	for _, s := range all {
		if verdicts = append(verdicts, s.Verdict); s.Err == nil {
			cells := []string{units.Size(s.Total), units.Size(s.Used), units.Size(s.Free), percent(s.Used, s.Used+s.Free), percent(s.Inodes-s.FreeInodes, s.Inodes)}
			sections = append(sections, display.Section{Verdict: s.Verdict, Lines: cells})
		}
	}
	rows := [][]string{{"SIZE", "USED", "FREE", "FULL", "INODES", "PATH", "NODES"}}
	for _, s := range display.Fold(sections) {
		rows = append(rows, append(s.Lines, safetext.Name(cmp.Or(s.Path, ".")), s.Node))
	}
	if len(sections) > 0 {
		display.Table(w, rows)
	}
	return verdicts
}

func percent(part, whole int64) string {
	if whole <= 0 {
		return "-"
	}
	return fmt.Sprintf("%.0f%%", 100*float64(part)/float64(whole))
}

type spaceJSON struct {
	answerJSON
	Total      int64 `json:"total_bytes"`
	Used       int64 `json:"used_bytes"`
	Free       int64 `json:"free_bytes"`
	Inodes     int64 `json:"inodes"`
	FreeInodes int64 `json:"free_inodes"`
}

func newSpaceJSON(s treecast.Space) spaceJSON {
	return spaceJSON{newAnswerJSON(s.Verdict), s.Total, s.Used, s.Free, s.Inodes, s.FreeInodes}
}
