package transfer

import (
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/tree"
)

// suspicion is what is known of a member as a sender and judge of bad blocks.
type suspicion struct {
	distrusted bool
	accused    []*member        // by this member
	blamedFor  uint64           // trees in which a child of it got a wrong digest
	suppliers  map[edgeKey]bool // the edges that have brought it blocks
	alone      bool             // it was the only supplier of a child that blamed it
	refuted    uint64           // trees in which it got one itself
}

// distrust routes round a relay that sends bad blocks. A node that finds fault
// with many is more likely at fault itself.
func (t *transfer) distrust(relay, accuser *member) {
	if relay.suspicion.distrusted || len(accuser.suspicion.accused) >= t.shape.Trees {
		return
	}
	relay.suspicion.distrusted = true
	accuser.suspicion.accused = append(accuser.suspicion.accused, relay)
	t.planner.Distrust(relay.id)
	t.stale = true
	t.warn("%s sent damaged blocks, which were fetched again; it was routed round where that was possible", relay.label)
}

// onRefuted follows a wrong digest: some block came with a hash that fits it and
// yet is not the source's. The parent may only have passed that on, so it is
// routed round now, and named later if its own digest was right.
func (t *transfer) onRefuted(m *member, trees uint64) {
	m.suspicion.refuted |= trees
	// The source may have had to read a block again, and found it changed.
	clear(t.seals.byBlocks)
	for k := range t.shape.Trees {
		if trees&(1<<k) == 0 {
			continue
		}
		suppliers := t.takeSuppliers(m, k)
		for _, parent := range suppliers {
			if parent.role != tree.Source {
				parent.suspicion.blamedFor |= 1 << k
				parent.suspicion.alone = parent.suspicion.alone || len(suppliers) == 1
				t.planner.Distrust(parent.id)
				t.stale = true
			}
		}
	}
}

// takeSuppliers returns the parents that the member's blocks came from, which
// the plan may have changed since. If only hashes came, it is the present one.
func (t *transfer) takeSuppliers(m *member, k int) (suppliers []*member) {
	for key := range m.suspicion.suppliers {
		if key.tree == k {
			suppliers = append(suppliers, t.members[key.peer])
			delete(m.suspicion.suppliers, key)
		}
	}
	if parent := t.plan.Parents[k][m.id]; len(suppliers) == 0 && parent != tree.None {
		suppliers = append(suppliers, t.members[parent])
	}
	return suppliers
}

// noteMembers warns of the nodes that were slow or passed on forged blocks.
func (t *transfer) noteMembers(omitted wire.Omitted) {
	for _, m := range t.members {
		if m.suspicion.blamedFor&^m.suspicion.refuted != 0 && len(omitted.Spoiled) == 0 {
			verb := "may have passed"
			if m.suspicion.alone {
				verb = "passed"
			}
			t.warn("%s %s on blocks that were not the source's, which were fetched again; it was routed round", m.label, verb)
		}
		if why := t.planner.Slowness(m.id); why != tree.NotSlow && why != tree.Behind && m.done {
			t.warn("%s has a slow %s, and was moved to where it held back nobody", m.label, why)
		}
	}
}
