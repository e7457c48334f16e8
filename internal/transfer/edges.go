package transfer

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

const (
	// loadWindow is the time over which an edge's rate is taken.
	loadWindow = 550 * time.Millisecond
	// A crowd of nodes whose machines are all fully busy probably share them.
	crowd = 24
	// damagedLimit is how many bad blocks a relay may send one child.
	damagedLimit = 3
	// minCutOff is the least time that a node which is up is given to get a
	// working parent, since that may take a few plans.
	minCutOff = 15 * time.Second
	// forgiveEvery is how often a stranded node's cut links are tried again.
	forgiveEvery = 4 * time.Second
)

type edgeKey struct {
	tree  int
	peer  wire.ID
	sends bool
}

// edgeHistory is one end's recent reports on an edge, oldest first.
type edgeHistory struct {
	samples []edgeSample
}

type edgeSample struct {
	wire.EdgeStatus
	at time.Duration
}

// load returns the edge's rate, and the share of the time that it was held.
func (h *edgeHistory) load() (rate, held float64) {
	if h == nil || len(h.samples) < 2 {
		return 0, 0
	}
	first, last := h.samples[0], h.samples[len(h.samples)-1]
	seconds := max(last.at-first.at, time.Millisecond).Seconds()
	return float64(last.Bytes-first.Bytes) / seconds, (last.Held - first.Held).Seconds() / seconds
}

// onEdges learns from a member's reports on its edges.
func (t *transfer) onEdges(m *member, traffic *wire.Traffic) {
	t.onForgers(m, traffic.Forgers)
	if traffic.Plan != m.assignment.Plan {
		return
	}
	before := m.edges
	m.edges = make(map[edgeKey]*edgeHistory, len(traffic.Edges))
	planned := make(map[edgeKey]bool, len(m.assignment.Edges))
	for _, spec := range m.assignment.Edges {
		planned[edgeKey{spec.Tree, spec.Peer, spec.Sends}] = spec.Dials()
	}
	for _, e := range traffic.Edges {
		key := edgeKey{e.Tree, e.Peer, e.Sends}
		dials, ok := planned[key]
		if !ok {
			continue
		}
		peer := t.members[e.Peer]
		if e.Damaged >= damagedLimit {
			t.distrust(peer, m)
		}
		if e.Fault != nil {
			t.onBroken(m, peer, e, dials)
			continue
		}
		if !e.Up {
			continue
		}
		if asked := t.Tuning.Congestion; asked != "" && e.Sends && e.Congestion != asked && !m.warned {
			m.warned = true
			t.warn("%s cannot use the congestion control %q, and went on with %q", m.label, asked, e.Congestion)
		}
		if dials && areNeighbours(m, peer) {
			peer.dialled = true
		}
		h := before[key]
		if h == nil || h.samples[len(h.samples)-1].Bytes > e.Bytes {
			h = &edgeHistory{}
		}
		for len(h.samples) > 1 && traffic.Elapsed-h.samples[1].at >= loadWindow {
			h.samples = h.samples[1:]
		}
		h.samples = append(h.samples, edgeSample{e, traffic.Elapsed})
		m.edges[key] = h
	}
}

func (t *transfer) onBroken(m, peer *member, e wire.EdgeStatus, dials bool) {
	parent, child := m, peer
	if !e.Sends {
		parent, child = peer, m
	}
	if !peer.ready {
		return
	}
	child.lastErr = wire.Faultf(e.Fault.Cause, "no blocks get to it from %s: %w", parent.label, e.Fault)
	// A node that no neighbour has ever reached may still be able to dial out.
	if dials && e.Fault.Cause == wire.Unreachable && areNeighbours(m, peer) && !peer.dialled && !t.isShut(peer) {
		peer.shut, peer.shutIn = true, t.plan.Number
		t.refresh(peer)
	} else if peer.shutIn != t.plan.Number && t.planner.Cut(m.id, peer.id) {
		t.stale = true
	}
}

// checkSupply gives up a member that is up but has long had no working parent.
func (t *transfer) checkSupply(m *member, now time.Time) {
	supplied := true
	for _, e := range m.assignment.Edges {
		supplied = supplied && (e.Sends || e.Extra || m.edges[edgeKey{e.Tree, e.Peer, false}] != nil)
	}
	if supplied || t.stripes.committer != nil { // which needs no more blocks, and gets no more plans
		m.cutOffAt = time.Time{}
		t.checkStall(m, now)
		t.checkDisk(m, now)
		return
	}
	if m.cutOffAt.IsZero() {
		m.cutOffAt = now
	}
	cutOff := now.Sub(m.cutOffAt)
	if cutOff > max(t.Shape.Wait, minCutOff, 4*m.patience) {
		fault := m.lastErr
		if fault == nil {
			fault = wire.Faultf(wire.Unreachable, "no node that has the data can connect to it")
		}
		t.giveUp(m, fault)
	} else if cutOff > forgiveEvery && cutOff%forgiveEvery < tickEvery && slices.Contains(t.plan.Stranded, m.id) {
		t.planner.Forgive(m.id)
		t.stale = true
	}
}

// observeLoads shows the planner what the edges have been doing.
func (t *transfer) observeLoads(now time.Time) {
	interval := now.Sub(t.lastObserved)
	if t.plan == nil || t.stale || t.Target.Striped || len(t.destinations) < 2 || interval < t.beat {
		return
	}
	t.lastObserved = now
	t.stale = t.planner.Observe(min(interval, 2*t.beat), t.readings())
}

// readings includes the nodes that have all their blocks, committed or not.
// A slow node would otherwise seem to have caught up while the others commit.
func (t *transfer) readings() (readings []tree.Reading) {
	for _, m := range t.members {
		switch {
		case !m.ready || m.status.Traffic.Received == 0:
		case m.storing() && m.status.Phase == wire.Receiving:
			readings = append(readings, t.reading(m))
		case m.done || m.status.Phase == wire.Verifying:
			readings = append(readings, tree.Reading{Node: m.id, Starved: t.isStarved(m)})
		}
	}
	return readings
}

func (t *transfer) isStarved(m *member) bool {
	return starved(&m.status.Traffic) || m.status.Traffic.CPU >= 99 && len(t.members) > crowd
}

func (t *transfer) reading(m *member) tree.Reading {
	r := tree.Reading{Node: m.id, Starved: t.isStarved(m), Lacking: float64(m.status.Traffic.Lacking) * float64(t.offer.Header.BlockSize)}
	for _, e := range m.assignment.Edges {
		if !e.Sends {
			rate, held := m.edges[edgeKey{e.Tree, e.Peer, false}].load()
			_, backlog := t.members[e.Peer].edges[edgeKey{e.Tree, wire.ID(m.id), true}].load()
			r.Inflows, r.DiskBound = append(r.Inflows, tree.Inflow{Tree: e.Tree, From: tree.ID(e.Peer), Rate: rate, Backlog: backlog}), r.DiskBound || held > 0.5
		}
	}
	return r
}
