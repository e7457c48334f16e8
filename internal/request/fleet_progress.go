package request

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/treecast/treecast/internal/overlay"
	"github.com/treecast/treecast/internal/transfer"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// fleetProgress shows as one the work of nodes that each have their own.
type fleetProgress struct {
	stop func()

	mu    sync.Mutex
	nodes []transfer.NodeProgress
	index map[string]int // by label
}

func startFleetProgress(show func(transfer.Progress), sources []wire.Destination) *fleetProgress {
	g := &fleetProgress{stop: func() {}, index: map[string]int{}}
	for i, from := range sources {
		g.index[overlay.Label(from.Routes[0])] = i
		g.nodes = append(g.nodes, transfer.NodeProgress{Node: overlay.Label(from.Routes[0]), State: transfer.Waiting, Size: wire.UnknownSize})
	}
	if show == nil {
		return g
	}
	ctx, cancel := context.WithCancel(context.Background())
	var showing sync.WaitGroup
	showing.Go(func() {
		for more := true; more; show(g.snapshot()) {
			more = wake.After(ctx, 100*time.Millisecond)
		}
	})
	g.stop = func() {
		cancel()
		showing.Wait()
	}
	return g
}

func (g *fleetProgress) snapshot() transfer.Progress {
	g.mu.Lock()
	defer g.mu.Unlock()
	p := transfer.Progress{Gathering: true, Nodes: slices.Clone(g.nodes)}
	for _, node := range g.nodes {
		switch {
		case node.State == transfer.Failed || node.State == transfer.Lost:
		case node.Size == wire.UnknownSize:
			p.Size = wire.UnknownSize
			return p
		default:
			p.Size += node.Size
		}
	}
	return p
}

func (g *fleetProgress) update(label string, change func(*transfer.NodeProgress)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	change(&g.nodes[g.index[label]])
}

// noteDownload takes the progress of the transfer from one node.
func (g *fleetProgress) noteDownload(label string, p transfer.Progress) {
	node := p.Nodes[0]
	if len(p.LostSources) > 0 {
		lost := p.LostSources[0]
		node.State, node.Fault, node.Remaining = lost.State, lost.Fault, lost.Remaining
	}
	node.Node = label
	g.update(label, func(shown *transfer.NodeProgress) { *shown = node })
}

func (g *fleetProgress) end(label string, fault *wire.Fault) {
	g.update(label, func(node *transfer.NodeProgress) {
		if node.State, node.Fault, node.Held = transfer.Done, fault, max(0, node.Size); fault != nil {
			node.State = transfer.Failed
		}
	})
}
