package transfer

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// minGrace is how long the first plan waits for a node that is slow to connect.
// One that joins later has to catch up, at its parents' expense.
const minGrace = time.Second

// planning is the transfer's state about plans.
type planning struct {
	planner *tree.Planner
	plan    *tree.Plan
	stale   bool
	// replanAt is set while the next plan has to wait.
	replanAt      <-chan time.Time
	restUntil     time.Time
	lastJoin      time.Time
	lastObserved  time.Time
	spansMachines bool
}

// noteAddress finds out whether loopback addresses are of any use to neighbours.
func (t *transfer) noteAddress(m *member) {
	if t.spansMachines || m.reached.Addr == "" || isLoopback(m.reached.Addr) {
		return
	}
	t.spansMachines = true
	for _, other := range t.members {
		t.refresh(other)
	}
}

// replan makes the next plan if one is due, and tells those whom it changes.
func (t *transfer) replan() {
	if !t.stale || t.stripes.committer != nil {
		return
	}
	due := t.restUntil
	if t.plan == nil && slices.ContainsFunc(t.members, func(m *member) bool {
		return !m.settled() || m.role == tree.Source && !m.gone && (m.seen || t.Target.Striped) && !t.proven(m)
	}) {
		// A source that came later would be given no tree.
		if t.Target.Striped || t.Source.Split && slices.ContainsFunc(t.sources, func(m *member) bool { return !m.gone && m.seen && !t.proven(m) }) {
			return
		}
		due = t.lastJoin.Add(max(minGrace, t.lastJoin.Sub(t.began)/2))
	}
	began := time.Now()
	if began.Before(due) {
		t.replanAt = time.After(due.Sub(began))
		return
	}
	if t.plan == nil {
		// How a member is described depends on who else has answered.
		for _, m := range t.members {
			t.refresh(m)
		}
		if !t.Target.DryRun {
			t.planner.SetSuppliers(t.suppliers())
		}
	}
	t.stale, t.plan = false, t.planner.Next()
	for id, next := range t.assignments() {
		m := t.members[id]
		if m.ready && (m.assignment.Plan == 0 || next.Stores != m.assignment.Stores || next.Stretch != m.assignment.Stretch || !slices.Equal(next.Edges, m.assignment.Edges)) {
			m.assignment = next
			m.link.order(func(o *wire.Order) { o.Plan = &next })
		}
	}
	t.sealWaiting()
	// Failures come in bursts, and planning must not crowd out listening.
	t.restUntil = time.Now().Add(20*time.Millisecond + 4*time.Since(began))
}

// assignments cuts the plan into each member's part.
func (t *transfer) assignments() []wire.Assignment {
	parts := make([]wire.Assignment, len(t.members))
	for id, m := range t.members {
		parts[id] = wire.Assignment{Plan: t.plan.Number, Stores: t.plan.Stores[id], Patience: m.patience}
		if t.plan.Stretch > 1 {
			parts[id].Stretch = t.plan.Stretch
		}
	}
	for k, supplies := range t.plan.Supplies {
		for id, suppliers := range supplies {
			for i, supply := range suppliers {
				t.addEdge(parts, wire.Edge{Tree: k, Supply: wire.Supply(supply.Kind), Extra: i > 0, Takes: supply.Takes}, t.members[supply.From], t.members[id])
			}
		}
	}
	return parts
}

// addEdge gives both ends their part of an edge.
func (t *transfer) addEdge(parts []wire.Assignment, like wire.Edge, supplier, child *member) {
	dialler := t.dialler(supplier, child)
	like.RDMA = t.triesRDMA(supplier, child)
	for _, ends := range [][2]*member{{supplier, child}, {child, supplier}} {
		m, peer, edge := ends[0], ends[1], like
		edge.Peer, edge.Name, edge.Holder, edge.Sends = wire.ID(peer.id), peer.node.Name, peer.holder, m == supplier
		switch {
		case m != dialler:
		case peer.local():
			edge.Addr = inProcess
		case m.isBehind(peer):
			edge.Head = peer.node.Instance
		default:
			edge.Addr = peer.reached.Addr
		}
		part := &parts[m.id]
		part.Edges, part.Patience = append(part.Edges, edge), max(part.Patience, peer.patience)
	}
}

func (m *member) isBehind(hop *member) bool { return slices.Contains(m.hops, hop) }

// dialler returns the end of an edge that makes the connections. The client
// listens for none, a hop dials what lies behind it unless that is hidden, and
// among neighbours the parent dials if it can.
func (t *transfer) dialler(parent, child *member) *member {
	for _, ends := range [][2]*member{{parent, child}, {child, parent}} {
		switch a, b := ends[0], ends[1]; {
		case a.local():
			return a
		case b.isBehind(a) && b.reached.Hidden:
			return b
		case b.isBehind(a):
			return a
		}
	}
	if t.isShut(child) && !t.isShut(parent) {
		return child
	}
	return parent
}

func areNeighbours(a, b *member) bool {
	return !a.local() && !b.local() && !a.isBehind(b) && !b.isBehind(a)
}
