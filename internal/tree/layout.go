package tree

import (
	"cmp"
	"slices"
)

// unit is what takes a place in a tree: a node, or a site or rack as a whole.
// Trees are built over sites first, then over each site's racks, then over each
// rack's nodes, so that a block enters each of them once.
type unit struct {
	node  ID // None for a site or a rack
	parts []*unit
	// fanout is its most children in one tree. budget is its most in all trees
	// together, at which it uploads one dataset's worth.
	fanout, budget int
	seat           *seat
	home           bool // the feeder is in it too
}

// seat remembers, by tree, a unit's position and its number of children.
type seat struct{ position, slots []int }

// area names a site or a rack within a group.
type area struct {
	feeder     ID
	level      int
	site, rack string
}

// layout builds one tree of one group.
type layout struct {
	*Planner
	*group
	tree    int
	parents []ID
}

func (l layout) fill() {
	l.parents[l.place(l.divide(l.group.members, 0), nil)] = l.feeder
}

// divide turns nodes into a unit: at level 0 by site, at level 1 by rack.
func (l layout) divide(ids []ID, level int) *unit {
	whole := &unit{node: None}
	if level == 2 || l.shape.Ordered {
		for _, id := range ids {
			whole.parts = append(whole.parts, l.nodeUnit(id))
		}
		return whole
	}
	areaOf := func(id ID) area {
		a := area{feeder: l.feeder, level: level, site: l.Planner.members[id].Site}
		if level == 1 {
			a.rack = l.Planner.members[id].Rack
		}
		return a
	}
	var areas []area
	inside := map[area][]ID{}
	for _, id := range ids {
		a := areaOf(id)
		if inside[a] == nil {
			areas = append(areas, a)
		}
		inside[a] = append(inside[a], id)
	}
	if len(areas) == 1 {
		return l.divide(ids, level+1)
	}
	for _, a := range areas {
		part := l.divide(inside[a], level+1)
		if l.areas[a] == nil {
			l.areas[a] = &seat{}
		}
		part.seat = l.prepared(l.areas[a])
		part.home = a == areaOf(l.feeder) && [...]string{a.site, a.rack}[level] != ""
		if slices.ContainsFunc(part.parts, func(u *unit) bool { return u.fanout > 0 }) {
			part.fanout, part.budget = l.shape.Fanout, l.budget(l.shape.Fanout)
		}
		whole.parts = append(whole.parts, part)
	}
	return whole
}

func (l layout) nodeUnit(id ID) *unit {
	u := &unit{node: id, fanout: l.fanout(id), seat: l.prepared(&l.Planner.members[id].seat)}
	if !l.feeds[id] {
		u.budget = l.budget(u.fanout)
	}
	return u
}

func (l layout) budget(fanout int) int {
	return max(fanout, (l.shape.Trees*fanout+l.shape.Fanout-1)/l.shape.Fanout)
}

func (l layout) prepared(s *seat) *seat {
	if s.slots == nil {
		s.position, s.slots = slices.Repeat([]int{-1}, l.shape.Trees), make([]int, l.shape.Trees)
	}
	return s
}

// place links up the nodes of u, with exits as further leaves, and returns the
// node at which blocks enter u.
func (l layout) place(u *unit, exits []ID) ID {
	if u.node != None {
		for _, exit := range exits {
			l.parents[exit] = u.node
		}
		return u.node
	}
	// Blocks must not leave the feeder's own site or rack and then come back.
	if i := slices.IndexFunc(u.parts, func(part *unit) bool { return part.home && part.fanout > 0 }); i >= 0 && len(u.parts) > 1 {
		abroad := &unit{node: None, parts: slices.Delete(slices.Clone(u.parts), i, i+1)}
		return l.place(u.parts[i], []ID{l.place(abroad, exits)})
	}

	order := u.parts
	if l.shape.Ordered {
		for _, part := range order {
			part.seat.slots[l.tree] = part.fanout
		}
	} else {
		l.share(order, len(order)-1+len(exits))
		order = l.arrange(order)
	}
	// Breadth first: each part's children are the next in line. Whatever finds
	// no parent falls to the feeder.
	entries := append(make([]ID, len(order)), exits...)
	children := make([][2]int, len(order))
	var unplaced []int
	next := 1
	for i, part := range order {
		if i == next {
			unplaced = append(unplaced, i)
			next++
		}
		children[i] = [2]int{next, min(next+part.seat.slots[l.tree], len(entries))}
		next = children[i][1]
	}
	for i, part := range slices.Backward(order) {
		entries[i] = l.place(part, entries[children[i][0]:children[i][1]])
	}
	for ; next < len(entries); next++ {
		unplaced = append(unplaced, next)
	}
	for _, i := range unplaced {
		l.parents[entries[i]] = l.feeder
	}
	return entries[0]
}

// share decides how many of this tree's edges each unit uploads. Units keep what
// they had; the rest goes to those with budget left, whole where it can, so that
// a unit is inner in as few trees as possible.
func (l layout) share(units []*unit, edges int) {
	slots := func(u *unit) *int { return &u.seat.slots[l.tree] }
	load := func(u *unit) (sum int) {
		for _, n := range u.seat.slots {
			sum += n
		}
		return sum
	}
	give := func(u *unit, n int) {
		n = max(0, min(n, edges, u.fanout-*slots(u)))
		*slots(u) += n
		edges -= n
	}

	units = slices.Clone(units)
	slices.SortStableFunc(units, func(a, b *unit) int {
		return cmp.Or(*slots(b)-*slots(a), a.seat.position[l.tree]-b.seat.position[l.tree])
	})
	for _, u := range units {
		had := *slots(u)
		*slots(u) = 0
		give(u, min(had, u.budget-load(u)))
	}
	slices.SortStableFunc(units, func(a, b *unit) int { return cmp.Or(*slots(b)-*slots(a), load(a)-load(b)) })
	for _, u := range units {
		give(u, u.budget-load(u))
	}
	// With too few able units, the excess is spread evenly.
	for before := 0; edges > 0 && edges != before; {
		before = edges
		slices.SortStableFunc(units, func(a, b *unit) int { return (load(a) - a.budget) - (load(b) - b.budget) })
		for _, u := range units {
			give(u, 1)
		}
	}
}

// arrange orders units by their number of children, most first, which keeps the
// tree shallow. Among equals each keeps its old position if it can, so that a
// repair disturbs few edges.
func (l layout) arrange(units []*unit) []*unit {
	slots := func(u *unit) int { return u.seat.slots[l.tree] }
	sorted := slices.SortedStableFunc(slices.Values(units), func(a, b *unit) int { return slots(b) - slots(a) })
	order := make([]*unit, len(sorted))
	var movers []*unit
	for _, u := range sorted {
		if old := u.seat.position[l.tree]; old >= 0 && old < len(order) && order[old] == nil && slots(sorted[old]) == slots(u) {
			order[old] = u
		} else {
			movers = append(movers, u)
		}
	}
	for i := range order {
		if order[i] == nil {
			order[i], movers = movers[0], movers[1:]
		}
		order[i].seat.position[l.tree] = i
	}
	return order
}
