package transfer

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

const (
	// loadWindow is the time over which an edge's rate is taken.
	loadWindow = 350 * time.Millisecond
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
	upSince time.Duration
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
		if !e.Sends && e.Bytes > 0 {
			if m.suspicion.suppliers == nil {
				m.suspicion.suppliers = map[edgeKey]bool{}
			}
			m.suspicion.suppliers[key] = true
		}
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
			h = &edgeHistory{upSince: traffic.Elapsed}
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
		supplied = supplied && (e.Sends || m.edges[edgeKey{e.Tree, e.Peer, false}] != nil)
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
	if t.plan == nil || t.stale || t.Target.Striped || len(t.destinations) < 2 || interval < t.beat/2 {
		return
	}
	t.lastObserved = now
	var loads []tree.Load
	short := 0
	for _, m := range t.members {
		if starved(&m.status.Traffic) {
			short++
		}
		for key, h := range m.edges {
			if !key.sends || !m.ready || t.plan.Parents[key.tree][key.peer] != m.id {
				continue
			}
			load := tree.Load{Parent: m.id, Child: tree.ID(key.peer)}
			load.Rate, load.Backlog = h.load()
			var taken float64
			// What a child has no room for waits in its socket, out of the parent's sight.
			if taken, load.Blocked = t.members[key.peer].edges[edgeKey{key.tree, wire.ID(m.id), false}].load(); load.Blocked > load.Backlog {
				load.Rate, load.Backlog = taken, load.Blocked
			}
			// A new edge has yet to find its pace.
			if last := h.samples[len(h.samples)-1]; last.at-h.upSince < loadWindow/2+12*last.RTT {
				load.Backlog = 0
			}
			loads = append(loads, load)
		}
	}
	// When most are short of processor time, rates show only whose turn it is.
	t.stale = 2*short <= len(t.members) && t.planner.Observe(min(interval, 2*t.beat), loads)
}

// supply is what is known of how a member gets its blocks.
type supply struct{ since time.Time }
