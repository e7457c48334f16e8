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

// gatherProgress shows a gather's transfers as one, with a node for each source.
type gatherProgress struct {
	stop func()

	mu    sync.Mutex
	nodes []transfer.NodeProgress
}

func startGatherProgress(show func(transfer.Progress), sources []wire.Destination) *gatherProgress {
	g := &gatherProgress{stop: func() {}}
	for _, from := range sources {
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

func (g *gatherProgress) snapshot() transfer.Progress {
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

func (g *gatherProgress) note(source int, p transfer.Progress) {
	g.mu.Lock()
	defer g.mu.Unlock()
	node := p.Nodes[0]
	if len(p.LostSources) > 0 {
		lost := p.LostSources[0]
		node.State, node.Fault, node.Remaining = lost.State, lost.Fault, lost.Remaining
	}
	node.Node = g.nodes[source].Node
	g.nodes[source] = node
}

func (g *gatherProgress) end(source int, verdict wire.Verdict) {
	g.mu.Lock()
	defer g.mu.Unlock()
	node := &g.nodes[source]
	if node.State, node.Fault = transfer.Done, verdict.Fault; node.Fault != nil {
		node.State = transfer.Failed
	}
}
