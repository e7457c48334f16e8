package transfer

import (
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// Branch is a node in a drawn tree.
type Branch struct {
	Node string
	Role tree.Role
	// Suppliers lists those besides its parent.
	Suppliers []string
	Children  []Branch
}

// draw returns the trees that the transfer would start with, supposing that
// every node that could not be reached were there.
func (t *transfer) draw() []Branch {
	planner := tree.NewPlanner(t.shape, len(t.members))
	planner.SetSuppliers(t.suppliers())
	for _, m := range t.members {
		if node := t.describe(m); m.sameAs == nil {
			if m.fault == nil || m.fault.Cause == wire.Unreachable {
				node.Role = m.role
			}
			planner.Up(m.id, node)
		}
	}
	plan := planner.Next()
	var trees []Branch
	for k, source := range plan.Sources {
		children := plan.Children(k)
		var grow func(tree.ID) Branch
		grow = func(id tree.ID) Branch {
			b := Branch{Node: t.members[id].label, Role: t.members[id].role}
			if b.Role == tree.Store && plan.Stores[id]&(1<<k) == 0 {
				b.Role = tree.Hop
			}
			for i, supply := range plan.Supplies[k][id] {
				if i > 0 {
					b.Suppliers = append(b.Suppliers, t.members[supply.From].label)
				}
			}
			for _, child := range children[id] {
				b.Children = append(b.Children, grow(child))
			}
			return b
		}
		if source != tree.None {
			trees = append(trees, grow(source))
		}
	}
	return trees
}
