package tree

import "slices"

// Plan says, for each tree, who gets its blocks from whom. It never changes.
type Plan struct {
	Number  uint64
	Sources []ID   // by tree
	Parents [][]ID // by tree, then node; None for a node that is not in it
	// Supplies lists, by tree and then node, all its suppliers with the parent first.
	Supplies [][][]Supply
	// By node: a bit for each tree whose blocks it stores, and the source or hop
	// that feeds it and its neighbours. A node with no feeder is not in the plan.
	Stores  []uint64
	Feeders []ID
	// Stranded nodes hang from their feeder by a link that is thought to be cut.
	Stranded []ID
	// Parked nodes are slow, and wait until their neighbours are done.
	Parked []ID
	// Stretch is how many times longer than usual nodes wait for a supplier, since blocks come slowly.
	Stretch int
}

// Supply is an edge, seen from the node that receives.
type Supply struct {
	From ID
	Kind Kind
	// Takes says that a Dealer gives it new blocks.
	Takes bool
}

// Kind is how the blocks on an edge are chosen. wire.Supply explains the values.
type Kind string

// The kinds.
const (
	Exact     Kind = ""
	Announced Kind = "announced"
	Dealer    Kind = "dealer"
)

func newPlan(number uint64, trees, nodes int) *Plan {
	none := func(n int) []ID { return slices.Repeat([]ID{None}, n) }
	plan := &Plan{Number: number, Sources: none(trees), Stores: make([]uint64, nodes), Feeders: none(nodes)}
	for range trees {
		plan.Parents = append(plan.Parents, none(nodes))
		plan.Supplies = append(plan.Supplies, make([][]Supply, nodes))
	}
	return plan
}

// Children returns each node's children in one tree.
func (p *Plan) Children(tree int) [][]ID {
	children := make([][]ID, len(p.Parents[tree]))
	for child, parent := range p.Parents[tree] {
		if parent != None {
			children[parent] = append(children[parent], ID(child))
		}
	}
	return children
}

// degrees counts each node's children in all trees.
func (p *Plan) degrees() []int {
	degrees := make([]int, len(p.Stores))
	for _, parents := range p.Parents {
		for _, parent := range parents {
			if parent != None {
				degrees[parent]++
			}
		}
	}
	return degrees
}
