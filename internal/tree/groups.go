package tree

// stripe is a tree's source and, in a striped transfer, its one writer.
type stripe struct{ source, writer ID }

// assignStripes passes each tree whose source or writer is gone to the one
// that has the fewest. A tree is never taken from a node that is up.
func (p *Planner) assignStripes(hops []ID) {
	assign := func(role Role, of func(*stripe) *ID) {
		fit := func(id ID) bool {
			return id != None && hops[id] != unreachable && p.members[id].Role == role && !p.members[id].Unproven
		}
		load := map[ID]int{}
		for i := range p.stripes {
			load[*of(&p.stripes[i])]++
		}
		for i := range p.stripes {
			holder := of(&p.stripes[i])
			if fit(*holder) {
				continue
			}
			*holder = None
			for id := range ID(len(p.members)) {
				if fit(id) && (*holder == None || load[id] < load[*holder]) {
					*holder = id
				}
			}
			load[*holder]++
		}
	}
	assign(Source, func(s *stripe) *ID { return &s.source })
	if p.shape.Striped {
		assign(Store, func(s *stripe) *ID { return &s.writer })
	}
}

// What chooseHops holds for a node besides its hop.
const (
	unreachable ID = -2
	undecided   ID = -3
)

// chooseHops returns for each node the best hop that is itself reachable.
func (p *Planner) chooseHops() []ID {
	hops := make([]ID, len(p.members))
	for id := range hops {
		hops[id] = undecided
	}
	var choose func(ID) ID
	choose = func(id ID) ID {
		if hops[id] != undecided {
			return hops[id]
		}
		hops[id] = unreachable // which also ends any loop
		m := &p.members[id]
		if !m.up {
			return unreachable
		}
		best := unreachable
		if len(m.Hops) == 0 {
			best = None
		}
		for _, hop := range m.Hops {
			if (hop == None || choose(hop) != unreachable) && (best == unreachable || p.cuts[linkOf(best, id)] && !p.cuts[linkOf(hop, id)]) {
				best = hop
			}
		}
		hops[id] = best
		return best
	}
	for id := range hops {
		choose(ID(id))
	}
	return hops
}

// group is the neighbours that one source or hop feeds. The feeder sends each
// block into the group once, and the members pass it among themselves.
type group struct {
	feeder  ID
	members []ID
	// feeds marks, for all nodes, those that upload to a group of their own.
	feeds []bool
}

// groups splits the nodes that a tree must reach by who feeds them. Routes are
// written from the client's side, so the source's own is walked backwards, and
// its first hop takes the client's place.
func (p *Planner) groups(s stripe, hops []ID) []*group {
	if s.source == None {
		return nil
	}
	towardSource := map[ID]ID{}
	top := s.source
	for hops[top] != None {
		towardSource[hops[top]] = top
		top = hops[top]
	}
	feederOf := func(id ID) ID {
		if next, ok := towardSource[id]; ok {
			return next
		}
		if hops[id] == None {
			return top
		}
		return hops[id]
	}

	needed, feeds := make([]bool, len(p.members)), make([]bool, len(p.members))
	for id := range ID(len(p.members)) {
		role := p.members[id].Role
		if hops[id] == unreachable || role != Store && role != Relay || p.shape.Striped && id != s.writer {
			continue
		}
		for at := id; at != s.source && !needed[at]; at = feederOf(at) {
			needed[at], feeds[feederOf(at)] = true, true
		}
	}
	var groups []*group
	byFeeder := map[ID]*group{}
	for id := range ID(len(p.members)) {
		if !needed[id] {
			continue
		}
		feeder := feederOf(id)
		if byFeeder[feeder] == nil {
			byFeeder[feeder] = &group{feeder: feeder, feeds: feeds}
			groups = append(groups, byFeeder[feeder])
		}
		byFeeder[feeder].members = append(byFeeder[feeder].members, id)
	}
	return groups
}
