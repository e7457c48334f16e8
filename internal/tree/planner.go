// Package tree builds a transfer's plans, and mends them as nodes fail or lag.
// A plan is trees that reach every node (layout.go), and further suppliers for
// each node beside its parent (mesh.go).
// It is a state machine with no I/O and no clock: events go in, plans come out.
package tree

import (
	"math/rand/v2"
	"slices"
	"time"
)

// ID numbers the nodes of a transfer, from zero.
type ID int32

// None stands for no node. As a hop, it means that the node is reached directly.
const None ID = -1

// Shape is the user's choice of trees.
type Shape struct {
	Trees, Fanout int
	// Ordered fills each tree in the order of the IDs.
	Ordered bool
	// Striped gives each tree one source and one storing node.
	Striped bool
	// Split leaves each tree to its own source, while that is up.
	Split bool
	// Stream means that the source cannot go back, so no node may be left for later.
	Stream bool
	// Suppliers is how many of its neighbours each node gets blocks from. Zero
	// makes the trees exact.
	Suppliers int
	// The dataset matters only with Suppliers.
	Blocks    int64
	BlockSize int
}

// Role is what a node is in the transfer for.
type Role int

// The roles.
const (
	Hop    Role = iota // forwards only to the nodes behind it
	Source             // where blocks enter
	Store
	Relay // stores nothing, but takes a place in the trees
)

// Node describes a node that is up.
type Node struct {
	Role Role
	// Hops lists the nodes just before it on its routes, best first.
	Hops []ID
	// Fanout is its own most children for each tree: zero takes the shape's,
	// and below zero it has none.
	Fanout     int
	Site, Rack string
	// Shut accepts no connection from its neighbours; Isolated has no way to or
	// from them at all.
	Shut, Isolated bool
	// TreeOnly is a node of an old release, which knows only parents and children.
	TreeOnly bool
	// Unproven is a source whose copy has yet to be compared with the first one's.
	Unproven bool
}

// member is a node and what has been learnt about it.
type member struct {
	Node
	up, done   bool
	distrusted bool
	slow       Slowness
	// passedOver was too slow as the way into its site or rack.
	passedOver bool
	// needsDealer is slow, but would gain nobody anything by doing without its dealer.
	needsDealer bool
	// trails has fallen behind together with others, and trailed is for how long.
	trails  bool
	trailed time.Duration
	seat    seat
	extras  [][]extra // by tree
	// exchanges counts its suppliers that were replaced; the next must wait until exchangeAt.
	exchanges  int
	exchangeAt time.Duration
	lagged     time.Duration
	upload     float64 // bytes a second, lately
}

// link is a pair of nodes, in either direction.
type link struct{ low, high ID }

func linkOf(a, b ID) link { return link{min(a, b), max(a, b)} }

// Planner holds what is known of one transfer's nodes.
type Planner struct {
	shape     Shape
	members   []member
	cuts      map[link]bool
	areas     map[area]*seat
	stripes   []stripe
	paces     map[area]float64 // the rate that each rack's healthy nodes reach
	random    *rand.Rand
	stretcher stretcher
	// observed is the stretched time that Observe has been told of.
	observed time.Duration
	current  *Plan
}

// NewPlanner returns a planner for that many nodes, all of them down.
func NewPlanner(shape Shape, nodes int) *Planner {
	return &Planner{
		shape: shape, members: make([]member, nodes), current: &Plan{}, stretcher: stretcher{stretch: 1},
		cuts: map[link]bool{}, areas: map[area]*seat{}, paces: map[area]float64{}, random: rand.New(rand.NewPCG(1, 1)),
		stripes: slices.Repeat([]stripe{{None, None}}, shape.Trees),
	}
}

// Up says that the node can take part, or that its description has changed.
func (p *Planner) Up(id ID, node Node) {
	m := &p.members[id]
	if !m.up {
		// Whatever its links did while it was down says nothing about them.
		p.Forgive(id)
	}
	m.Node, m.up = node, true
}

// Down says that the node is lost or has left.
func (p *Planner) Down(id ID) {
	m := &p.members[id]
	m.up, m.seat, m.extras, m.lagged = false, seat{}, nil, 0
}

// Done says that the node has all it needs. It still serves others.
func (p *Planner) Done(id ID) { p.members[id].done = true }

// Cut says that two nodes cannot reach each other, and reports whether that is news.
func (p *Planner) Cut(a, b ID) bool {
	known := p.cuts[linkOf(a, b)]
	p.cuts[linkOf(a, b)] = true
	return !known
}

// Forgive lets the node's cut links be tried again.
func (p *Planner) Forgive(id ID) {
	for cut := range p.cuts {
		if cut.low == id || cut.high == id {
			delete(p.cuts, cut)
		}
	}
}

// Distrust says that the node passes on damaged blocks, so that it is to supply nobody.
func (p *Planner) Distrust(id ID) { p.members[id].distrusted = true }

// Trust undoes Distrust.
func (p *Planner) Trust(id ID) { p.members[id].distrusted = false }

// SetSuppliers changes the parts of the Shape that depend on the size of the dataset.
func (p *Planner) SetSuppliers(n int, blocks int64, blockSize int) {
	p.shape.Suppliers, p.shape.Blocks, p.shape.BlockSize = n, blocks, blockSize
}

// Sideline makes the node a leaf because it is slow or behind.
func (p *Planner) Sideline(id ID, why Slowness) { p.members[id].slow = why }

// Slowness returns why the node was sidelined, if it was.
func (p *Planner) Slowness(id ID) Slowness { return p.members[id].slow }

// longestChain is where filling a chain comes to take as long as sending everything twice.
const longestChain = 1024

// fanout returns the most children that a neighbour may have in one tree.
func (p *Planner) fanout(id ID) int {
	switch m := &p.members[id]; {
	case m.Fanout < 0 || m.distrusted || m.slow != NotSlow || m.passedOver || m.Isolated:
		return 0
	case m.Fanout > 0:
		return m.Fanout
	case m.TreeOnly && p.shape.Suppliers > 0 && p.shape.Trees == 1 && len(p.members) < longestChain:
		return 1 // each child costs it a whole copy
	}
	return p.shape.Fanout
}

// Next makes the next plan. It changes as little of the last as it can.
func (p *Planner) Next() *Plan {
	plan := newPlan(p.current.Number+1, p.shape.Trees, len(p.members))
	plan.Stretch = p.stretcher.stretch
	hops := p.chooseHops()
	p.assignStripes(hops)
	groups := make([][]*group, p.shape.Trees)
	for tree := range groups {
		if groups[tree] = groups[0]; tree == 0 || p.stripes[tree] != p.stripes[0] {
			groups[tree] = p.groups(p.stripes[tree], hops)
		}
	}
	// A tree gives up spare capacity only when its turn comes, so the trees
	// before it need a second turn to take that up.
	for range min(2, p.shape.Trees) {
		for tree := range groups {
			for _, g := range groups[tree] {
				layout{Planner: p, group: g, tree: tree, parents: plan.Parents[tree]}.fill()
			}
		}
	}
	degrees := plan.degrees()
	for tree := range groups {
		for _, g := range groups[tree] {
			p.avoidCuts(plan, tree, g, degrees)
			p.park(plan, tree, g)
			p.weave(plan, tree, g)
			for _, id := range g.members {
				plan.Feeders[id] = g.feeder
				if p.members[id].Role == Store && (!p.shape.Striped || id == p.stripes[tree].writer) {
					plan.Stores[id] |= 1 << tree
				}
			}
		}
		plan.Sources[tree] = p.stripes[tree].source
	}
	p.current = plan
	return plan
}
