package treecast

import (
	"time"

	"github.com/treecast/treecast/internal/request"
	"github.com/treecast/treecast/internal/text/safetext"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// Report is how a transfer ended. Paths in it are raw; all other text is safe
// for a terminal.
type Report struct {
	// ID names the transfer in the nodes' logs.
	ID string
	// Bytes and Files count the dataset; Sent, what its source uploaded.
	Bytes, Files, Sent int64
	Elapsed            time.Duration
	Destinations       []Destination
	// UnsentFiles counts what the source could not read; Unsent lists the first thousand.
	Unsent      []Unsent
	UnsentFiles int64
	Warnings    []string
	// Notes tell how names were translated and routes chosen.
	Notes      []string
	Bottleneck Bottleneck
	// Striped says that the destinations wrote one copy between them.
	Striped bool
	// Trees is the plan, in a dry run.
	Trees []Tree
}

// Destination is one destination's verdict.
type Destination struct {
	Node, Path string
	// AnsweredAs is the node's own name, if that is not the host name dialled.
	AnsweredAs string
	// NoResume says that what had arrived is not kept if the transfer is interrupted.
	NoResume bool
	// Err is nil if the node holds the data, verified and synced.
	Err                 error
	Received, Forwarded int64
	// ReceivedByRDMA is the part of Received that RDMA carried.
	ReceivedByRDMA int64
	Elapsed        time.Duration
	// Written counts the files and links that were put in place, and Needed the
	// bytes of those that were missing or looked changed. In a dry run, these
	// and Deleted tell what would happen.
	Written, Needed, Deleted int64
	// DeletedPaths lists the first thousand.
	DeletedPaths []string
	// WrittenPaths, with [Options.NameFiles], lists those counted by Written, by their
	// paths in the dataset. It is cut at 8 MiB, or sooner with over 64 nodes.
	WrittenPaths []string
}

// Unsent is a file or folder that the source could not read, by its path in the dataset.
type Unsent struct{ Path, Reason string }

// Bottleneck is what held a transfer back. It is zero if there is no telling.
type Bottleneck struct {
	// Kind is "source_disk", "link", "disk", "cpu" or "limit".
	Kind, Node string
	// Detail completes "limited by ...".
	Detail string
}

// Tree is a node and those that it forwards to.
type Tree struct {
	Node     string
	Stores   bool
	Children []Tree
	// Suppliers lists the nodes besides its parent that it starts out asking for blocks.
	Suppliers []string
}

func newReport(r request.Result, elapsed time.Duration) *Report {
	report := &Report{Bytes: r.Bytes, Files: r.Files, Sent: r.Sent, Elapsed: elapsed, Destinations: newDestinations(r.Verdicts),
		Unsent: newUnsent(r.Unsent), UnsentFiles: r.UnsentFiles, Warnings: r.Warnings, Notes: r.Notes,
		Bottleneck: Bottleneck(r.Bottleneck), Striped: r.Striped, Trees: newTrees(r.Trees)}
	if started := r.ID != (wire.Token{}); started {
		report.ID = r.ID.String()
	}
	return report
}

func newTrees(branches []transfer.Branch) (trees []Tree) {
	for _, b := range branches {
		trees = append(trees, Tree{Node: b.Node, Stores: b.Role == tree.Store, Children: newTrees(b.Children), Suppliers: b.Suppliers})
	}
	return trees
}

func newDestinations(verdicts []wire.Verdict) (destinations []Destination) {
	for _, v := range verdicts {
		destinations = append(destinations, Destination{Node: v.Node, Path: v.Path, AnsweredAs: safetext.Line(v.Answered), NoResume: v.Outcome.NoResume,
			Err: asError(v.Fault), Received: v.Received, ReceivedByRDMA: v.ByRDMA,
			Forwarded: v.Forwarded, Elapsed: v.Took, Written: v.Outcome.Written, Needed: v.Outcome.Needed,
			Deleted: v.Outcome.Deleted, DeletedPaths: v.Outcome.DeletedNames, WrittenPaths: v.Outcome.WrittenNames})
	}
	return destinations
}

func newUnsent(files []wire.Unsent) (unsent []Unsent) {
	for _, file := range files {
		unsent = append(unsent, Unsent{Path: file.Path, Reason: safetext.Line(file.Reason)})
	}
	return unsent
}
