package cli

import (
	"github.com/spf13/cobra"

	"github.com/treecast/treecast"
	"github.com/treecast/treecast/cmd/treecast/internal/display"
	"github.com/treecast/treecast/internal/text/safetext"
)

type fleetJSON[Answer any] struct {
	verdictJSON
	Nodes    []Answer `json:"nodes"`
	Warnings []string `json:"warnings"`
	Notes    []string `json:"notes"`
}

// answerJSON starts each node's part.
type answerJSON struct {
	Node string `json:"node"`
	Path string `json:"path"`
	verdictJSON
}

func newAnswerJSON(v treecast.Verdict) answerJSON {
	return answerJSON{v.Node, safetext.Name(v.Path), newVerdictJSON(v.Err)}
}

func newFleetJSON[Answer, JSON any](report *treecast.FleetReport[Answer], err error, convert func(Answer) JSON) fleetJSON[JSON] {
	return fleetJSON[JSON]{newVerdictJSON(err), each(report.Nodes, convert), each(report.Warnings, safetext.Line), each(report.Notes, safetext.Line)}
}

// fleetOutput says how a command prints what many nodes answered.
type fleetOutput[Answer, JSON any] struct {
	json func(Answer) JSON
	// text writes to standard output, and returns the verdicts that it has not told of.
	text func([]Answer) []treecast.Verdict
}

func (f fleetOutput[Answer, JSON]) print(cmd *cobra.Command, asJSON bool, report *treecast.FleetReport[Answer], err error) error {
	if err != nil && cmd.Context().Err() != nil {
		err = errInterrupted
	}
	stderr := display.NewPrinter(cmd.ErrOrStderr())
	stderr.Notes(report.Notes)
	stderr.Warnings(report.Warnings)
	if asJSON {
		_ = printJSON(cmd.OutOrStdout(), newFleetJSON(report, err, f.json))
		return err
	}
	if len(report.Nodes) == 0 {
		return err
	}
	stderr.Failed(f.text(report.Nodes))
	if err != nil {
		return shown{err}
	}
	return nil
}
