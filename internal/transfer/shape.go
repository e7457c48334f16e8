package transfer

import (
	"cmp"
	"net/netip"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

const defaultFanout = 2

func (t *transfer) chooseShape() tree.Shape {
	shape := tree.Shape{Fanout: cmp.Or(t.Shape.Fanout, defaultFanout), Trees: t.Shape.Trees, Ordered: t.Shape.Ordered, Striped: t.Target.Striped}
	if t.Local != nil {
		offer, _ := t.Local.Describe()
		shape.Stream = offer.Header.Stream
	}
	shape.Stream = shape.Stream || t.Source.Filler
	switch {
	case shape.Trees > 0:
	case shape.Striped:
		shape.Trees = stripeCount(len(t.sources), len(t.destinations))
	case shape.Ordered:
		shape.Trees = 1
	default:
		shape.Trees = max(1, min(shape.Fanout, len(t.destinations), wire.MaxTrees))
	}
	return shape
}

// describe returns the member as the planner is to see it.
func (t *transfer) describe(m *member) tree.Node {
	node := tree.Node{Role: m.role, Site: m.node.Labels["site"], Rack: m.node.Labels["rack"], Shut: t.isShut(m),
		Fanout: cmp.Or(m.Fanout, m.node.Fanout)}
	if m.node.Fanout < 0 || m.node.Fanout > 0 && m.node.Fanout < node.Fanout {
		node.Fanout = m.node.Fanout
	}
	if m.role == tree.Store && m.fault != nil {
		node.Role = tree.Hop
	}
	for _, hop := range m.hops {
		id := tree.None
		if hop != nil {
			id = hop.id
		}
		node.Hops = append(node.Hops, id)
	}
	node.Isolated = t.Isolated != nil && !m.local() && t.Isolated(m.Routes[0])
	return node
}

// isShut also counts a loopback address, if other machines take part.
func (t *transfer) isShut(m *member) bool {
	return m.shut || m.local() || m.seen && m.reached.Addr == "" || isLoopback(m.reached.Addr) && t.spansMachines
}

func isLoopback(addr string) bool {
	parsed, err := netip.ParseAddrPort(addr)
	return err == nil && parsed.Addr().IsLoopback()
}

// refresh passes a change in the member's description on to the planner.
func (t *transfer) refresh(m *member) {
	if m.ready {
		t.planner.Up(m.id, t.describe(m))
		t.stale = true
	}
}
