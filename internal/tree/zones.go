package tree

import "slices"

// zones is how a group's labels divide it in one tree. Blocks come into a site
// or a rack only through its entry, the node whose parent lies outside, so each
// enters once. The entry deals them among the others.
type zones struct {
	*Planner
	feeder  ID
	parents []ID

	everyone []ID
	bySite   map[string][]ID
	byRack   map[rack][]ID
	racksIn  map[string]int
	entries  map[rack]ID
}

type rack struct{ site, name string }

func (p *Planner) rackOf(id ID) rack { return rack{p.members[id].Site, p.members[id].Rack} }

func (p *Planner) zonesOf(g *group, parents []ID) *zones {
	z := &zones{Planner: p, feeder: g.feeder, parents: parents, everyone: g.members,
		bySite: map[string][]ID{}, byRack: map[rack][]ID{}, racksIn: map[string]int{}, entries: map[rack]ID{}}
	for _, id := range g.members {
		r := p.rackOf(id)
		if z.byRack[r] == nil {
			z.racksIn[r.site]++
		}
		z.bySite[r.site], z.byRack[r] = append(z.bySite[r.site], id), append(z.byRack[r], id)
	}
	for _, id := range slices.Backward(g.members) {
		if parents[id] != None && z.reach(id) != withinRack {
			z.entries[p.rackOf(id)] = id
		}
	}
	return z
}

// distance is how far apart two nodes are by their labels.
type distance int

const (
	withinRack distance = iota
	betweenRacks
	betweenSites
)

// between takes the feeder to be in the group's only site, and in that site's only rack.
func (z *zones) between(from, to ID) distance {
	a, b := z.rackOf(from), z.rackOf(to)
	if from == z.feeder {
		switch {
		case len(z.bySite) > 1 && (a.site != b.site || a.site == ""):
			return betweenSites
		case z.racksIn[b.site] > 1 && (a != b || a.name == ""):
			return betweenRacks
		}
		return withinRack
	}
	switch {
	case a.site != b.site:
		return betweenSites
	case a != b:
		return betweenRacks
	}
	return withinRack
}

// reach is the distance from which the node takes all its blocks.
func (z *zones) reach(id ID) distance { return z.between(z.parents[id], id) }

// neighbours returns a list that holds all the nodes at that distance.
func (z *zones) neighbours(id ID) []ID {
	switch r := z.rackOf(id); z.reach(id) {
	case withinRack:
		return z.byRack[r]
	case betweenRacks:
		return z.bySite[r.site]
	}
	return z.everyone
}

// dealer returns who deals new blocks to the node and its like, or None.
func (z *zones) dealer(id ID) ID {
	reach, home := z.reach(id), z.rackOf(z.feeder)
	if entry, ok := z.entries[z.rackOf(id)]; ok && reach == withinRack {
		return entry
	}
	// A feeder that has nodes beside it deals to those alone, or blocks would leave and come back.
	besideIt := reach == betweenSites && home.site != "" && z.bySite[home.site] != nil ||
		reach == betweenRacks && home.name != "" && z.byRack[home] != nil
	if besideIt || z.between(z.feeder, id) != reach {
		return None
	}
	return z.feeder
}

// deals reports whether the node is an entry with others in its rack to serve.
func (z *zones) deals(id ID) bool {
	entry, ok := z.entries[z.rackOf(id)]
	return ok && entry == id && len(z.byRack[z.rackOf(id)]) > 1
}
