package treecast

import (
	"sync"
	"time"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wire"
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
}

// NodeProgress is one destination's part of a [Progress].
type NodeProgress struct {
	Node string
	// State is "connecting", "comparing", "receiving", "committing", "lost",
	// "done" or "failed". Err says why it is lost or has failed.
	State string
	Err   error
	// Held is how much of the total it has; Received, how much came over the network.
	Held, Received int64
	// Slow is "uplink", "downlink", "disk" or "behind" if it was made a leaf for that.
	Slow string
}

func (r *request) showProgress(p transfer.Progress) {
	r.options.Progress(Progress{Elapsed: time.Since(r.began), Total: p.Size, Files: p.Files,
		Nodes: newNodeProgress(p.Nodes), LostSources: newNodeProgress(p.LostSources)})
}

func newNodeProgress(given []transfer.NodeProgress) []NodeProgress {
	nodes := make([]NodeProgress, len(given))
	for i, n := range given {
		nodes[i] = NodeProgress{Node: n.Node, State: string(n.State), Err: asError(n.Fault), Held: n.Held, Received: n.Received, Slow: string(n.Slow)}
	}
	return nodes
}

// showWaiting keeps progress coming until done is called, through a step before
// the transfer that may be long: listing, starting relays, or probing.
func (r *request) showWaiting() (done func()) {
	if r.options.Progress == nil {
		return func() {}
	}
	waiting := transfer.Progress{Size: wire.UnknownSize}
	if r.download {
		waiting.Nodes = []transfer.NodeProgress{{Node: transfer.ThisMachine, State: transfer.Connecting}}
	}
	for _, d := range r.spec.Destinations {
		if !d.ForwardOnly {
			waiting.Nodes = append(waiting.Nodes, transfer.NodeProgress{Node: overlay.Label(d.Routes[0]), State: transfer.Connecting})
		}
	}
	over := make(chan struct{})
	var showing sync.WaitGroup
	showing.Go(func() {
		for {
			select {
			case <-time.After(250 * time.Millisecond):
				r.showProgress(waiting)
			case <-over:
				return
			}
		}
	})
	return func() {
		close(over)
		showing.Wait()
	}
}
