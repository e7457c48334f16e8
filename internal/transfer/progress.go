package transfer

import (
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// State is where a destination stands.
type State string

// The states.
const (
	Waiting    State = "waiting" // for its turn in a gather
	Connecting State = "connecting"
	Comparing  State = "comparing"
	Receiving  State = "receiving"
	Committing State = "committing"
	Lost       State = "lost"
	Done       State = "done"
	Failed     State = "failed"
)

// Progress is a moment in a transfer.
type Progress struct {
	// Size counts the bytes that blocks carry. It is wire.UnknownSize while the
	// source is being listed, and until a stream ends.
	Size  int64
	Files int64
	Nodes []NodeProgress
	// LostSources lists the source nodes that are being waited for.
	LostSources []NodeProgress
	// SourceSeen says that a source has answered.
	SourceSeen bool
	// Gathering says that each of the Nodes is a source, with a Size of its own.
	Gathering bool
	// Uploading counts the hosts that are being sent the program.
	Uploading int
}

// NodeProgress is one destination's.
type NodeProgress struct {
	Node  string
	State State
	// Held is how much of Size it has; Received, how much came over the network.
	Held, Received int64
	Slow           tree.Slowness
	Fault          *wire.Fault
	Size           int64
	// Remaining is how much longer a lost node is tried, at most.
	Remaining time.Duration
}

func (t *transfer) reportProgress() {
	if t.Progress == nil {
		return
	}
	p := Progress{Size: wire.UnknownSize, Nodes: make([]NodeProgress, 0, len(t.destinations))}
	if t.offer != nil {
		p.Size, p.Files = t.offer.Header.Size, t.offer.Header.Files
	}
	for _, m := range t.destinations {
		if m.sameAs != nil {
			continue
		}
		node := NodeProgress{Node: m.label, State: m.state(), Received: m.earlier.Received + m.status.Traffic.Received,
			Held: t.held(m), Slow: t.planner.Slowness(m.id), Fault: m.fault, Size: p.Size}
		if node.State == Lost {
			node.Fault, node.Remaining = t.whyAbsent(m), t.remaining(m)
		}
		p.Nodes = append(p.Nodes, node)
	}
	for _, m := range t.sources {
		if p.SourceSeen = p.SourceSeen || m.seen; m.state() == Lost {
			p.LostSources = append(p.LostSources, NodeProgress{Node: m.label, State: Lost, Fault: t.whyAbsent(m), Remaining: t.remaining(m)})
		}
	}
	t.Progress(p)
}

func (t *transfer) remaining(m *member) time.Duration {
	return max(0, t.Shape.Wait-t.now().Sub(m.lostAt))
}

func (m *member) state() State {
	switch phase := m.status.Phase; {
	case m.done:
		return Done
	case m.fault != nil:
		return Failed
	case !m.ready && m.lastErr != nil:
		return Lost
	case phase == wire.Surveying || phase == wire.Meeting:
		return Comparing
	case phase == wire.Receiving:
		return Receiving
	case phase == wire.Verifying || phase == wire.Verified:
		return Committing
	}
	return Connecting
}

func (t *transfer) held(m *member) int64 {
	phase, traffic := m.status.Phase, &m.status.Traffic
	if t.offer == nil || phase == wire.Opened || phase == wire.Surveying || phase == wire.Meeting || phase == "" {
		return 0
	}
	size, blockSize := t.offer.Header.Size, int64(t.offer.Header.BlockSize)
	switch {
	case m.done:
		return size
	case phase == wire.Failed:
		return traffic.Received
	case size == wire.UnknownSize:
		return traffic.Mark * blockSize
	case t.shape.Stream:
		return min(size, min(traffic.Mark, t.offer.Header.Blocks())*blockSize)
	case t.Target.Striped: // of the one copy
		var lacking int64
		for _, writer := range t.destinations {
			if writer.ready {
				lacking += writer.status.Traffic.Lacking
			}
		}
		return max(0, size-lacking*blockSize)
	}
	return max(0, size-traffic.Lacking*blockSize)
}
