package treecast

import (
	"context"

	"github.com/treecast/treecast/internal/request"
	"github.com/treecast/treecast/internal/transport/wire"
)

// FleetOptions say how to find and reach many nodes, as the [Options] of the same names do.
type FleetOptions struct {
	ToFile, Path         string
	Via                  []string
	NoNames, StrictNames bool
	SSH                  *SSH
	Slurm                *Slurm
}

func (o FleetOptions) request(remotes []string) request.Request {
	return Options{ToFile: o.ToFile, Path: o.Path, Via: o.Via, NoNames: o.NoNames, StrictNames: o.StrictNames, SSH: o.SSH, Slurm: o.Slurm}.request(Source{}, remotes)
}

// FleetReport is what many nodes answered. A call that returns one always does,
// with an error unless every verdict is good; that matches [ErrPartial] if some are.
type FleetReport[Answer any] struct {
	// Nodes has an answer for each node and path, in the order named.
	Nodes           []Answer
	Warnings, Notes []string
}

// Verdict is how a call ended at one node.
type Verdict struct {
	Node, Path string
	Err        error
}

func newFleetReport[From, To any](answers request.Answers[From], convert func(Verdict, From) To) *FleetReport[To] {
	report := &FleetReport[To]{Warnings: answers.Warnings, Notes: answers.Notes}
	for _, a := range answers.Nodes {
		report.Nodes = append(report.Nodes, convert(Verdict{a.Node, a.Path, asError(a.Fault)}, a.Value))
	}
	return report
}

// Space describes the file system at a place, in bytes. Free is what the node's user may take.
type Space struct {
	Verdict
	Total, Used, Free  int64
	Inodes, FreeInodes int64
}

// Space measures the file system that holds each place, or would if it existed.
func (c *Client) Space(ctx context.Context, remotes []string, o FleetOptions) (*FleetReport[Space], error) {
	answers, err := c.requests.Space(ctx, o.request(remotes))
	return newFleetReport(answers, func(v Verdict, s wire.Space) Space {
		return Space{v, s.Total, s.Used, s.Free, s.Inodes, s.FreeInodes}
	}), err
}
