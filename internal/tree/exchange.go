package tree

import (
	"cmp"
	"slices"
	"time"
)

const (
	// probation is how long a supplier has to show its worth.
	probation = 900 * time.Millisecond
	// A supplier is useless below this share of an equal part, and good above
	// this many times what the node's middling one brings.
	useless, good = 0.3, 2
	// maxSuppliers bounds the neighbours that a node in need is given, and newAtOnce those at one time.
	maxSuppliers, newAtOnce = 12, 3
)

// exchanger gives nodes suppliers that are likely to bring more than their
// present ones. The nodes of a rack thus find each other with no labels, and a
// fat uplink gets more to serve.
type exchanger struct {
	*Planner
	// partners lists, for each node, those with which it has a good edge either way.
	partners map[ID][]ID
	children map[ID]int
	groups   map[ID][]ID // by feeder
	// byProgress lists the receiving nodes, the most advanced first.
	byProgress []Reading
}

func (p *Planner) exchange(interval time.Duration, readings []Reading) (changed bool) {
	x := exchanger{Planner: p, partners: map[ID][]ID{}, children: map[ID]int{}, groups: map[ID][]ID{},
		byProgress: slices.SortedStableFunc(slices.Values(readings), func(a, b Reading) int { return cmp.Compare(a.Lacking, b.Lacking) })}
	for id, feeder := range p.current.Feeders {
		if p.members[id].upload = 0; p.members[id].Role == Store {
			x.groups[feeder] = append(x.groups[feeder], ID(id))
		}
	}
	for _, r := range readings {
		x.note(r, interval)
	}
	for place, r := range x.byProgress {
		if r.Lacking > r.rate()*probation.Seconds() { // or a new edge would come too late
			changed = x.improve(place) || changed
		}
	}
	return x.redeal(readings) || changed
}

func (x exchanger) note(r Reading, interval time.Duration) {
	if len(r.Inflows) == 0 {
		return
	}
	byRate := slices.SortedFunc(slices.Values(r.Inflows), func(a, b Inflow) int { return cmp.Compare(a.Rate, b.Rate) })
	middling, equal := byRate[(len(byRate)-1)/2].Rate, r.rate()/float64(len(byRate))
	for _, in := range r.Inflows {
		x.members[in.From].upload += in.Rate
		x.children[in.From]++
		if in.Rate > good*middling && in.Rate > equal && x.members[in.From].Role == Store {
			x.partners[r.Node], x.partners[in.From] = append(x.partners[r.Node], in.From), append(x.partners[in.From], r.Node)
		}
		if e := x.extraFor(r.Node, in); e != nil && in.Rate < useless*equal {
			e.useless += interval
		} else if e != nil {
			e.useless = 0
		}
	}
}

func (x exchanger) extraFor(id ID, in Inflow) *extra {
	extras := *x.extrasOf(id, in.Tree)
	if i := slices.IndexFunc(extras, func(e extra) bool { return e.id == in.From }); i >= 0 {
		return &extras[i]
	}
	return nil
}

// improve adds suppliers to a node that is held back, up to a bound; past that,
// and for any other node, it replaces the worst.
func (x exchanger) improve(place int) (changed bool) {
	r := x.byProgress[place]
	var worst *extra
	var least Inflow
	var backlog float64
	for _, in := range r.Inflows {
		backlog += in.Backlog / float64(len(r.Inflows))
		if e := x.extraFor(r.Node, in); e != nil && x.kind(r.Node, in) == Announced && x.members[in.From].Role == Store {
			if x.observed-e.since < probation/2 {
				return false
			}
			if x.observed-e.since >= probation && (worst == nil || in.Rate < least.Rate) {
				worst, least = e, in
			}
		} else if worst == nil && x.kind(r.Node, in) == Announced {
			least.Tree = in.Tree
		}
	}
	leader := x.byProgress[len(x.byProgress)/8]
	lags := r.Lacking-leader.Lacking > r.rate()*lagTime.Seconds()
	heldBack := lags || backlog > 0.8 && len(x.partners[r.Node]) > 1
	extras := x.extrasOf(r.Node, least.Tree)
	if len(*extras) == 0 || !heldBack && (worst == nil || worst.useless < probation) {
		return false
	}
	node := &x.members[r.Node]
	for _, id := range x.proposals(place, lags, least.Tree) {
		switch added := (extra{id: id, since: x.observed}); {
		case heldBack && len(*extras) < maxSuppliers:
			*extras = append(*extras, added)
		case worst != nil && !changed && x.observed >= node.exchangeAt:
			// Where exchanges do not help, each costs a handshake on a link that is full.
			node.exchangeAt, node.exchanges = x.observed+probation<<min(node.exchanges, 4), node.exchanges+1
			x.children[worst.id]--
			*worst = added
		default:
			return changed
		}
		x.children[id]++
		changed = true
	}
	return changed
}

// proposals lists a few nodes that could supply one, the likeliest first: its
// partners and theirs, those that lag just as it does, and one that uploads much.
func (x exchanger) proposals(place int, lags bool, tree int) (found []ID) {
	node := x.byProgress[place].Node
	// Labels allow whoever stands where a present supplier does.
	inner := slices.ContainsFunc(*x.extrasOf(node, tree), func(e extra) bool { return x.members[e.id].Role == Store && x.rackOf(e.id) == x.rackOf(node) })
	fits := func(id ID) bool {
		return id != node && x.members[id].Role == Store && x.current.Feeders[id] == x.current.Feeders[node] && inner == (x.rackOf(id) == x.rackOf(node)) &&
			x.children[id] < maxChildren && !x.supplies(id, node, tree) && !slices.Contains(found, id) && x.connects(id, node, None)
	}
	propose := func(id ID) {
		if id != None && len(found) < newAtOnce && fits(id) {
			found = append(found, id)
		}
	}
	votes := map[ID]int{}
	var near []ID
	for _, partner := range x.partners[node] {
		for i, id := range append([]ID{partner}, x.partners[partner]...) {
			if votes[id] == 0 {
				near = append(near, id)
			}
			if votes[id]++; i == 0 {
				votes[id] += 2
			}
		}
	}
	slices.SortStableFunc(near, func(a, b ID) int { return votes[b] - votes[a] })
	for _, id := range near {
		propose(id)
	}
	for distance := 1; lags && distance <= maxSuppliers/2; distance++ {
		propose(x.byProgress[max(0, place-distance)].Node)
		propose(x.byProgress[min(len(x.byProgress)-1, place+distance)].Node)
	}
	propose(x.busiest(x.current.Feeders[node], fits))
	return found
}

// busiest returns, of a sample of the group, the node that gives each child the most.
func (x exchanger) busiest(feeder ID, fits func(ID) bool) (best ID) {
	share := func(id ID) float64 { return x.members[id].upload / float64(x.children[id]+1) }
	best = None
	for _, id := range x.sample(x.groups[feeder]) {
		if fits(id) && (best == None || share(id) > share(best)) {
			best = id
		}
	}
	return best
}

// redeal moves a feeder's edges from nodes that pass little on to ones that upload
// much, where the group is too large for it to deal to all.
func (x exchanger) redeal(readings []Reading) (changed bool) {
	for _, r := range readings {
		feeder := x.current.Feeders[r.Node]
		for _, in := range r.Inflows {
			if in.From != feeder || x.children[feeder] < x.mostDealt() || in.Rate >= useless*x.members[feeder].upload/float64(x.mostDealt()) {
				continue
			}
			e := x.extraFor(r.Node, in)
			better := x.busiest(feeder, func(id ID) bool { return !x.supplies(feeder, id, in.Tree) })
			if e != nil && x.observed-e.since >= probation && better != None && x.members[better].upload > good*x.members[r.Node].upload {
				from, to := x.extrasOf(r.Node, in.Tree), x.extrasOf(better, in.Tree)
				*from, *to = slices.DeleteFunc(*from, func(e extra) bool { return e.id == feeder }), append(*to, extra{id: feeder, since: x.observed})
				changed = true
			}
		}
	}
	return changed
}

func (x exchanger) supplies(from, to ID, tree int) bool {
	return x.current.Parents[tree][to] == from || slices.ContainsFunc(*x.extrasOf(to, tree), func(e extra) bool { return e.id == from })
}

func (x exchanger) kind(id ID, in Inflow) Kind {
	for _, s := range x.current.Supplies[in.Tree][id] {
		if s.From == in.From {
			return s.Kind
		}
	}
	return Exact
}
