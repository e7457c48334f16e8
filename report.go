package treecast

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/tree"
	"github.com/treecast/treecast/internal/wire"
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
	// Unsent names files that the source could not read, and why: the first thousand.
	Unsent   []string
	Warnings []string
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
	// Err is nil if the node holds the data, verified and synced.
	Err                 error
	Received, Forwarded int64
	Elapsed             time.Duration
	// Written counts the files and links that were put in place, and Needed the
	// bytes of those that were missing or looked changed. In a dry run, these
	// and Deleted tell what would happen.
	Written, Needed, Deleted int64
	// DeletedPaths lists the first thousand.
	DeletedPaths []string
}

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
}

func newTrees(branches []transfer.Branch) (trees []Tree) {
	for _, b := range branches {
		trees = append(trees, Tree{Node: b.Node, Stores: b.Role == tree.Store, Children: newTrees(b.Children)})
	}
	return trees
}

func newDestinations(verdicts []wire.Verdict) (destinations []Destination) {
	for _, v := range verdicts {
		destinations = append(destinations, Destination{Node: v.Node, Path: v.Path, Err: asError(v.Fault), Received: v.Received,
			Forwarded: v.Forwarded, Elapsed: v.Took, Written: v.Outcome.Written, Needed: v.Outcome.Needed,
			Deleted: v.Outcome.Deleted, DeletedPaths: v.Outcome.DeletedNames})
	}
	return destinations
}

// refused reports a transfer that never started.
func (r *request) refused(err error) (*Report, error) {
	for _, d := range r.spec.Destinations {
		if !d.ForwardOnly && !errors.Is(err, ErrUsage) {
			r.report.Destinations = append(r.report.Destinations, Destination{Node: overlay.Label(d.Routes[0]), Path: d.Path, Err: err})
		}
	}
	r.report.Elapsed = time.Since(r.began)
	return &r.report, err
}

func (r *request) finish(result transfer.Result) (*Report, error) {
	report := &r.report
	report.Striped = r.spec.Target.Striped
	report.ID, report.Bytes, report.Files, report.Sent = result.ID.String(), result.Bytes, result.Files, result.Sent
	report.Elapsed, report.Unsent, report.Warnings = time.Since(r.began), result.Unsent, append(report.Warnings, result.Warnings...)
	report.Destinations, report.Trees, report.Bottleneck = newDestinations(result.Verdicts), newTrees(result.Trees), Bottleneck(result.Bottleneck)
	if r.options.DryRun && result.Fault == nil {
		result.Verdicts = slices.DeleteFunc(result.Verdicts, func(v wire.Verdict) bool { return v.Fault != nil && v.Fault.Cause == wire.Unreachable })
	}
	return report, failure(result)
}

// failures is the error of a transfer in which some destination failed.
type failures struct {
	summary string
	causes  []error
}

func (f *failures) Error() string   { return f.summary }
func (f *failures) Unwrap() []error { return f.causes }

func failure(result transfer.Result) error {
	failed := slices.DeleteFunc(slices.Clone(result.Verdicts), func(v wire.Verdict) bool { return v.Fault == nil })
	if len(failed) == 0 {
		if len(result.Verdicts) == 0 {
			return asError(result.Fault)
		}
		return nil
	}
	f := &failures{summary: fmt.Sprintf("%s: %v", failed[0].Node, failed[0].Fault)}
	if result.Fault != nil {
		f.summary, f.causes = result.Fault.Error(), []error{result.Fault}
	} else if len(result.Verdicts) > 1 {
		f.summary = fmt.Sprintf("%d of %d destinations failed; %s", len(failed), len(result.Verdicts), f.summary)
	}
	if _, some := result.Delivered(); some {
		f.causes = append(f.causes, ErrPartial)
	}
	for _, v := range failed {
		f.causes = append(f.causes, v.Fault)
	}
	return f
}
