package tree

import "slices"

// mender moves subtrees off the links that do not work.
type mender struct {
	*Planner
	feeder   ID
	parents  []ID
	degrees  []int
	children map[ID][]ID
	depths   map[ID]int // of the nodes that blocks reach
	hosts    []ID       // those of them that may have children
	open     []ID       // the hosts that are not shut
}

func (m *mender) works(parent, child ID) bool { return m.connects(parent, child, m.feeder) }

// connects reports whether an edge can be made between two nodes of the feeder's group.
func (p *Planner) connects(from, to, feeder ID) bool {
	a, b := &p.members[from], &p.members[to]
	return (from == feeder || (!a.Shut || !b.Shut) && !a.Isolated && !b.Isolated) && (len(p.cuts) == 0 || !p.cuts[linkOf(from, to)])
}

func (p *Planner) avoidCuts(plan *Plan, tree int, g *group, degrees []int) {
	m := &mender{Planner: p, feeder: g.feeder, parents: plan.Parents[tree], degrees: degrees}
	var loose []ID
	for _, id := range g.members {
		if !m.works(m.parents[id], id) {
			loose = append(loose, id)
		}
	}
	if len(loose) == 0 {
		return
	}
	m.children, m.depths = map[ID][]ID{}, map[ID]int{}
	for _, id := range g.members {
		m.children[m.parents[id]] = append(m.children[m.parents[id]], id)
	}
	for _, id := range loose {
		m.detach(id)
	}
	m.reach(g.feeder, 0)

	for len(loose) > 0 {
		before := len(loose)
		if loose = slices.DeleteFunc(loose, m.rehome); len(loose) == before && !m.enterElsewhere(g.members) {
			break
		}
	}
	for _, id := range loose {
		m.parents[id] = g.feeder
		if !slices.Contains(plan.Stranded, id) {
			plan.Stranded = append(plan.Stranded, id)
		}
	}
}

func (m *mender) detach(id ID) {
	parent := m.parents[id]
	m.children[parent] = slices.DeleteFunc(m.children[parent], func(child ID) bool { return child == id })
	m.degrees[parent]--
	m.parents[id] = None
}

func (m *mender) reach(id ID, depth int) {
	m.depths[id] = depth
	if id != m.feeder && m.fanout(id) > 0 {
		m.hosts = append(m.hosts, id)
		if !m.members[id].Shut {
			m.open = append(m.open, id)
		}
	}
	for _, child := range m.children[id] {
		m.reach(child, depth+1)
	}
}

// rehome hangs the node from the least busy host that can reach it, in its own
// site if there is one, or else from the feeder.
func (m *mender) rehome(id ID) bool {
	hosts := m.hosts
	if m.members[id].Shut {
		hosts = m.open
	}
	best, bestCost := m.feeder, [3]int{2}
	for _, host := range hosts {
		cost := [3]int{0, m.degrees[host], m.depths[host]}
		if m.members[host].Site != m.members[id].Site {
			cost[0] = 1
		}
		if slices.Compare(cost[:], bestCost[:]) < 0 && len(m.children[host]) < m.fanout(host) && m.works(host, id) {
			best, bestCost = host, cost
		}
	}
	if !m.works(best, id) {
		return false
	}
	m.parents[id] = best
	m.children[best] = append(m.children[best], id)
	m.degrees[best]++
	m.reach(id, m.depths[best]+1)
	return true
}

// enterElsewhere takes a node out from beneath one that nothing reaches, so
// that it may in turn offer a way in.
func (m *mender) enterElsewhere(members []ID) bool {
	for _, id := range members {
		parent := m.parents[id]
		if _, reached := m.depths[id]; reached || parent == None {
			continue
		}
		m.detach(id)
		if m.rehome(id) {
			return true
		}
		m.parents[id] = parent
		m.children[parent] = append(m.children[parent], id)
		m.degrees[parent]++
	}
	return false
}

// park holds back a slow node whose parent cannot serve it from disk, since that
// parent's window would move at its pace. Its turn comes when the others are done.
func (p *Planner) park(plan *Plan, tree int, g *group) {
	slowToReceive := func(id ID) bool { return p.members[id].slow != NotSlow && p.members[id].slow != Behind }
	if p.shape.Stream || !slices.ContainsFunc(g.members, func(id ID) bool { m := &p.members[id]; return m.Role == Store && !m.done && !slowToReceive(id) }) {
		return
	}
	for _, id := range g.members {
		if role := p.members[plan.Parents[tree][id]].Role; slowToReceive(id) && !g.feeds[id] && (role == Hop || role == Relay) {
			plan.Parents[tree][id] = None
			if !slices.Contains(plan.Parked, id) {
				plan.Parked = append(plan.Parked, id)
			}
		}
	}
}
