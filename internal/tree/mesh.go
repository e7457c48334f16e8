package tree

import (
	"slices"
	"time"
)

const (
	// maxChildren bounds the nodes that one node supplies, and maxDealt those that
	// a dealer or a further source does.
	maxChildren, maxDealt = 24, 32
	// In a small cluster everyone supplies everyone, which no exchange can improve on.
	smallCluster = 13
	// sampleSize is how many nodes are looked at to choose one.
	sampleSize = 24
)

// SuppliersFor returns Shape.Suppliers for that many nodes and blocks.
func SuppliersFor(nodes int, blocks int64) int {
	// An edge has to carry some blocks to repay its handshake.
	const fewBlocks, blocksPerEdge = 16, 128
	const least, usual = 3, 6
	most := int64(usual)
	switch {
	case blocks < fewBlocks:
		return 0
	case nodes <= smallCluster:
		most = smallCluster - 1
	}
	return int(min(max(blocks/blocksPerEdge, least), most))
}

// mostDealt is how many nodes a dealer serves. Each edge keeps a few blocks waiting
// for the dealer's uplink, and those must stay a small part of the dataset.
func (p *Planner) mostDealt() int {
	const blocksPerEdge = 64
	return int(min(max(p.shape.Blocks/blocksPerEdge, smallCluster), maxDealt))
}

// extra is a supplier other than the parent. It stays from plan to plan.
type extra struct {
	id    ID
	since time.Duration
	// useless is how long it has now brought next to nothing.
	useless time.Duration
}

// mesh adds suppliers to one tree of one group.
type mesh struct {
	*zones
	tree     int
	children map[ID]int
}

// weave fills in the supplies of a group whose tree is complete.
func (p *Planner) weave(plan *Plan, tree int, g *group) {
	parents, supplies := plan.Parents[tree], plan.Supplies[tree]
	for _, id := range g.members {
		if parents[id] != None {
			supplies[id] = []Supply{{From: parents[id]}}
		}
	}
	if p.shape.Suppliers == 0 {
		return
	}
	m := mesh{zones: p.zonesOf(g, parents), tree: tree, children: make(map[ID]int, len(g.members))}
	var choosers []ID
	for _, id := range g.members {
		if m.children[parents[id]]++; m.chooses(id) {
			choosers = append(choosers, id)
		} else {
			*p.extrasOf(id, tree) = nil
		}
	}
	sources := m.furtherSources(p.stripes[tree].source)
	for _, id := range choosers {
		m.keepFormerParent(id)
		m.keepExtras(id, sources)
	}
	for _, id := range choosers {
		m.addExtras(id, sources)
	}
	m.setKinds(choosers, supplies, len(sources) > 0)
}

func (p *Planner) extrasOf(id ID, tree int) *[]extra {
	m := &p.members[id]
	if m.extras == nil {
		m.extras = make([][]extra, p.shape.Trees)
	}
	return &m.extras[tree]
}

// chooses reports whether the node and its parent are able to take part.
func (m mesh) chooses(id ID) bool {
	parent := m.parents[id]
	return parent != None && !m.members[id].TreeOnly && !m.members[id].Isolated &&
		!m.members[parent].TreeOnly && (parent == m.feeder || m.members[parent].Role == Store)
}

// furtherSources returns the sources that stand beside the tree's own, and so
// can supply the same nodes with no hop bypassed.
func (m mesh) furtherSources(first ID) (sources []ID) {
	if m.feeder != first || m.shape.Split {
		return nil
	}
	for id := range ID(len(m.members)) {
		s := &m.members[id]
		if s.up && s.Role == Source && id != first && len(sources) < maxDealt && !s.Unproven && !s.TreeOnly && !s.distrusted && slices.Equal(s.Hops, m.members[first].Hops) {
			sources = append(sources, id)
		}
	}
	return sources
}

// room is how many more nodes the supplier may serve.
func (m mesh) room(id ID, most int) int {
	if own := m.members[id].Fanout; own > 0 {
		most = own
	}
	return most - m.children[id]
}

// maySupply reports whether a new edge could lead from one node to the other.
func (m mesh) maySupply(from, to ID, sources []ID) bool {
	if from == None || from == to || from == m.parents[to] {
		return false
	}
	s := &m.members[from]
	if !s.up || s.TreeOnly || !m.connects(from, to, m.feeder) {
		return false
	}
	switch dealer := m.dealer(to); {
	case from == dealer:
		// While all the others wait on the dealer's uplink, a slow node takes from neighbours, if it has several.
		spared := m.members[to].slow == SlowDownlink && !m.members[to].needsDealer && len(m.neighbours(to)) > 2
		return !spared && m.room(from, m.mostDealt()) > 0
	case s.Role == Source:
		return dealer == m.feeder && slices.Contains(sources, from) && m.room(from, maxDealt) > 0
	}
	return s.Role == Store && s.Fanout >= 0 && !s.distrusted && m.room(from, maxChildren) > 0 &&
		m.inGroup(from) && !m.deals(from) && m.between(from, to) == m.reach(to)
}

// inGroup relies on the members being in order.
func (m mesh) inGroup(id ID) bool {
	_, found := slices.BinarySearch(m.everyone, id)
	return found && m.parents[id] != None
}

// keepFormerParent spares a working edge when the tree changes shape.
func (m mesh) keepFormerParent(id ID) {
	extras := m.extrasOf(id, m.tree)
	if i := slices.IndexFunc(*extras, func(e extra) bool { return e.id == m.parents[id] }); i >= 0 && m.current.Parents != nil {
		(*extras)[i].id = m.current.Parents[m.tree][id]
	}
}

func (m mesh) keepExtras(id ID, sources []ID) {
	extras := m.extrasOf(id, m.tree)
	*extras = slices.DeleteFunc(*extras, func(e extra) bool {
		keep := m.maySupply(e.id, id, sources)
		if keep {
			m.children[e.id]++
		}
		return !keep
	})
}

func (m mesh) addExtras(id ID, sources []ID) {
	extras, dealer := m.extrasOf(id, m.tree), m.dealer(id)
	isNew := func(from ID) bool {
		return !slices.ContainsFunc(*extras, func(e extra) bool { return e.id == from }) && m.maySupply(from, id, sources)
	}
	add := func(from ID) {
		*extras = append(*extras, extra{id: from, since: m.observed})
		m.children[from]++
	}
	for _, from := range append([]ID{dealer}, sources...) {
		if isNew(from) {
			add(from)
		}
	}
	count := 0
	for _, e := range append([]extra{{id: m.parents[id]}}, *extras...) {
		if e.id != dealer && m.members[e.id].Role != Source {
			count++
		}
	}
	for ; count < m.shape.Suppliers; count++ {
		best := None
		for _, from := range m.sample(m.neighbours(id)) {
			if from != dealer && isNew(from) && (best == None || m.children[from] < m.children[best]) {
				best = from
			}
		}
		if best == None {
			return
		}
		add(best)
	}
}

// sample returns some of the nodes, or all if they are few, in a random order.
func (p *Planner) sample(ids []ID) []ID {
	if len(ids) <= sampleSize {
		all := slices.Clone(ids)
		p.random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
		return all
	}
	some := make([]ID, sampleSize)
	for i := range some {
		some[i] = ids[p.random.IntN(len(ids))]
	}
	return some
}

// setKinds completes the supplies. With further sources nothing is dealt: every
// source offers all, and the nodes ask where they are served soonest.
func (m mesh) setKinds(choosers []ID, supplies [][]Supply, severalSources bool) {
	passesOn := func(id ID) bool {
		node := &m.members[id]
		return node.Role == Store && node.slow == NotSlow && !node.trails && !node.distrusted && m.children[id] > 0 && len(*m.extrasOf(id, m.tree)) > 0
	}
	dealing := map[ID]bool{}
	for _, id := range choosers {
		for _, e := range *m.extrasOf(id, m.tree) {
			supplies[id] = append(supplies[id], Supply{From: e.id})
		}
		dealer := m.dealer(id)
		if passesOn(id) && (!severalSources || dealer != m.feeder) && slices.ContainsFunc(supplies[id], func(s Supply) bool { return s.From == dealer }) {
			dealing[dealer] = true
		}
	}
	for _, id := range choosers {
		dealer := m.dealer(id)
		// A hop that deals nothing has nothing to offer, and fetches only what it is asked for.
		if dealer == m.feeder && m.members[dealer].Role != Source && m.members[dealer].Role != Store && !dealing[dealer] {
			supplies[id] = supplies[id][:1]
		}
		if len(supplies[id]) == 1 {
			continue
		}
		for i := range supplies[id] {
			if s := &supplies[id][i]; s.From == dealer && dealing[dealer] {
				s.Kind, s.Takes = Dealer, passesOn(id)
			} else {
				s.Kind = Announced
			}
		}
	}
}
