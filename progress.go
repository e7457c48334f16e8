package treecast

import (
	"time"

	"github.com/treecast/treecast/internal/transfer"
)

// Progress is a moment in a transfer.
type Progress struct {
	Elapsed time.Duration
	// Total is the bytes that each destination must hold, not counting holes.
	// It is -1 while the source is being listed, and until a stream ends.
	Total, Files int64
	Nodes        []NodeProgress
	// LostSources lists the source nodes that are being waited for.
	LostSources []NodeProgress
	// Gathering says that each of the Nodes is read, as in a gather or a verify, and
	// that Total is the sum of theirs.
	Gathering bool
	// Uploading counts the hosts that lack treecast and are being sent it, over ssh
	// or through Slurm. The transfer begins after that.
	Uploading int
}

// NodeProgress is one destination's part of a [Progress].
type NodeProgress struct {
	Node string
	// State is "connecting", "comparing", "receiving", "committing", "lost",
	// "done" or "failed", or in a gather "waiting". Err says why it is lost or has failed.
	State string
	Err   error
	// Held is how much of the total it has; Received, how much came over the network.
	Held, Received int64
	// Slow is "uplink", "downlink", "shared link", "disk" or "behind" if it was made a leaf for that.
	Slow string
	// Total is as in [Progress], for this node alone.
	Total int64
	// Remaining is how much longer a lost node will be tried, at most.
	Remaining time.Duration
}

func showProgress(show func(Progress)) func(transfer.Progress) {
	if show == nil {
		return nil
	}
	began := time.Now()
	return func(p transfer.Progress) {
		show(Progress{Elapsed: time.Since(began), Total: p.Size, Files: p.Files, Gathering: p.Gathering, Uploading: p.Uploading,
			Nodes: newNodeProgress(p.Nodes), LostSources: newNodeProgress(p.LostSources)})
	}
}

func newNodeProgress(given []transfer.NodeProgress) []NodeProgress {
	nodes := make([]NodeProgress, len(given))
	for i, n := range given {
		nodes[i] = NodeProgress{Node: n.Node, State: string(n.State), Err: asError(n.Fault), Held: n.Held, Received: n.Received, Slow: string(n.Slow),
			Total: n.Size, Remaining: n.Remaining}
	}
	return nodes
}
