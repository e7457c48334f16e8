package transfer

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

const (
	defaultFanout = 2
	// maxSplit sources fetch a share each, since every tree has edges of its own. Any others stand by.
	maxSplit = 8
)

func (t *transfer) chooseShape() tree.Shape {
	shape := tree.Shape{Fanout: cmp.Or(t.Shape.Fanout, defaultFanout), Trees: t.Shape.Trees, Ordered: t.Shape.Ordered, Striped: t.Target.Striped, Split: t.Source.Split}
	if t.Local != nil {
		offer, _ := t.Local.Describe()
		shape.Stream = offer.Header.Stream
	}
	shape.Stream = shape.Stream || t.Source.Filler
	switch {
	case shape.Trees > 0:
	case shape.Striped:
		shape.Trees = stripeCount(len(t.sources), len(t.destinations))
	case shape.Split && !shape.Ordered:
		shape.Trees = min(len(t.sources), maxSplit)
	case shape.Ordered, !t.exact() && !t.hopsMeet():
		shape.Trees = 1
	default:
		shape.Trees = max(1, min(shape.Fanout, len(t.destinations), wire.MaxTrees))
	}
	return shape
}

// exact reports whether the user has asked for trees, in which each node has one supplier.
func (t *transfer) exact() bool {
	return t.Shape.Fanout > 0 || t.Shape.Trees > 0 || t.Shape.Ordered || t.Target.Striped
}

// hopsMeet reports whether nodes that store nothing pass blocks to each other.
// They do so only down trees, and two trees share that work more evenly than one.
func (t *transfer) hopsMeet() bool {
	hopsBehind := map[*member]int{}
	for _, m := range t.members {
		if m.role == tree.Hop && slices.ContainsFunc(m.behind, func(next *member) bool { return next.role != tree.Source }) {
			if hopsBehind[m.hops[0]]++; hopsBehind[m.hops[0]] > 1 {
				return true
			}
		}
	}
	return false
}

// suppliers returns how many neighbours each node gets its blocks from, and the number and size of those.
func (t *transfer) suppliers() (count int, blocks int64, blockSize int) {
	if t.exact() || t.offer == nil {
		return 0, 0, 0
	}
	header := t.offer.Header
	return tree.SuppliersFor(len(t.destinations), header.Blocks()), header.Blocks(), header.BlockSize
}

// sharesSourcesHost reports whether the member runs on the first source's machine,
// and others do not. What it passed on would compete with the source for one uplink.
func (t *transfer) sharesSourcesHost(m *member) bool {
	if t.exact() || m.role != tree.Store || len(m.behind) > 0 || len(t.sources) > 1 {
		return false
	}
	return t.onSourcesHost(m) && slices.ContainsFunc(t.destinations, func(other *member) bool { return other.seen && !t.onSourcesHost(other) })
}

func (t *transfer) onSourcesHost(m *member) bool {
	source := t.sources[0]
	if m.node.Instance == source.node.Instance {
		return true
	}
	if source.local() {
		return m.link != nil && len(m.Routes) > 0 && len(m.Routes[0]) == 1 && (isLoopback(m.reached.Addr) || m.link.conn.Local().Addr() == m.link.conn.Remote().Addr())
	}
	return false
}

// describe returns the member as the planner is to see it.
func (t *transfer) describe(m *member) tree.Node {
	node := tree.Node{Role: m.role, Site: m.node.Labels["site"], Rack: m.node.Labels["rack"], Shut: t.isShut(m),
		Fanout: cmp.Or(m.Fanout, m.node.Fanout), TreeOnly: m.seen && !m.node.Mesh, Unproven: m.role == tree.Source && !t.proven(m)}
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
	node.Isolated = t.Isolated != nil && !m.local() && t.Isolated(m.Routes[0]) || t.sharesSourcesHost(m)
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
