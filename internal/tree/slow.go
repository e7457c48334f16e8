package tree

import (
	"math"
	"slices"
	"time"
)

// Slowness is why a node was made a leaf.
type Slowness string

// The reasons.
const (
	NotSlow      Slowness = ""
	SlowUplink   Slowness = "uplink"
	SlowDownlink Slowness = "downlink"
	SlowDisk     Slowness = "disk"
	// Behind came back to a stream, and must be served from its neighbours' disks.
	Behind Slowness = "behind"
)

// Load is what one edge did lately.
type Load struct {
	Parent, Child ID
	Rate          float64 // bytes a second
	// Backlog is the share of the time that the parent had a block waiting, and
	// Blocked the share that the child had no room for one.
	Backlog, Blocked float64
}

const (
	// An edge with a backlog is slow below these shares of its fair rate: at once,
	// and if it goes on three times as long.
	crawling, lagging = 0.4, 0.65
	// evidence is how long a node must crawl before it is moved.
	evidence = 700 * time.Millisecond
	// clearly is the factor by which one edge shows that a node could go faster.
	clearly = 1.5
	// paceHalfLife lets a rate that is no longer reached fade.
	paceHalfLife = 10 * time.Second
)

// watch is the case against one node so far.
type watch struct {
	suspected time.Duration
	// blamed is the child that was moved when either it or this node was slow.
	blamed *ID
}

// side sums up a node's edges in one direction.
type side struct {
	total, best float64
	edges       int
	backlogged  []ID // the far ends of the edges with a backlog; of very many, some twice
	blocked     float64
}

func (s *side) add(load Load, far ID) {
	s.total, s.best, s.blocked = s.total+load.Rate, max(s.best, load.Rate), max(s.blocked, load.Blocked)
	s.edges++
	if load.Backlog > 0.7 && !slices.Contains(s.backlogged[max(0, len(s.backlogged)-8):], far) {
		s.backlogged = append(s.backlogged, far)
	}
}

// charge accuses a node, or with no reason the link to its parent.
type charge struct {
	why    Slowness
	weight float64
	parent ID
	unsure bool // the parent may be the slow one
}

// Observe learns from the edges' loads over the interval, and reports whether
// the next plan would differ. Only an edge with a backlog is ever held against
// anyone, so a slow source blames nobody; and a node once moved stays moved,
// bar one pardon, so plans cannot flap.
func (p *Planner) Observe(interval time.Duration, loads []Load) (changed bool) {
	in, out := make([]side, len(p.members)), make([]side, len(p.members))
	for _, load := range loads {
		in[load.Child].add(load, load.Parent)
		out[load.Parent].add(load, load.Child)
	}
	sizes, moved := p.updatePaces(interval, in, out)

	charges := map[ID]charge{}
	for _, load := range loads {
		if id, c := p.judge(load, in, out); c.weight > charges[id].weight {
			charges[id] = c
		}
	}
	for id := range ID(len(p.members)) {
		m, c, feeder := &p.members[id], charges[id], p.current.Feeders[id]
		if c.weight == 0 {
			m.watch.suspected /= 2
			continue
		}
		// When many are slow, that is simply the speed of this group.
		if m.watch.suspected += time.Duration(c.weight * float64(interval)); m.watch.suspected < evidence || 2*(moved[feeder]+1) > sizes[feeder] {
			continue
		}
		m.watch.suspected = 0
		if p.convict(id, c) {
			moved[feeder]++
			changed = true
		}
	}
	return changed
}

// updatePaces finds the rate that each group's healthy nodes reach: that of its
// fastest member, but no more than its feeder has been seen to send. It also
// counts each group's members, and those that have been moved.
func (p *Planner) updatePaces(interval time.Duration, in, out []side) (sizes, moved map[ID]int) {
	sizes, moved = map[ID]int{}, map[ID]int{}
	fastest := map[ID]float64{}
	for id, feeder := range p.current.Feeders {
		if feeder != None {
			fastest[feeder] = max(fastest[feeder], in[id].total, out[id].total)
			sizes[feeder]++
			if p.members[id].slow != NotSlow {
				moved[feeder]++
			}
		}
	}
	fade := math.Exp2(-interval.Seconds() / paceHalfLife.Seconds())
	for feeder, rate := range fastest {
		sent := out[feeder]
		pace := max(p.paces[feeder]*fade, min(rate, sent.total))
		if len(sent.backlogged) >= max(2, sent.edges) {
			pace = min(pace, max(rate, sent.total)) // everything has slowed down
		}
		p.paces[feeder] = pace
	}
	return sizes, moved
}

// judge decides whether an edge is slow and, if so, which end is at fault: the
// one that shows no better rate on any other edge.
func (p *Planner) judge(load Load, in, out []side) (ID, charge) {
	parent, child := &p.members[load.Parent], &p.members[load.Child]
	sends, gets, feeder := out[load.Parent], in[load.Child], p.current.Feeders[load.Child]
	pushesBack := child.Role != Store && load.Blocked > 0.2
	if load.Backlog <= 0.7 || child.slow != NotSlow || pushesBack || feeder == None {
		return None, charge{}
	}
	receiving := SlowDownlink
	if gets.blocked > 0.5 {
		receiving = SlowDisk
	}
	// A parent with no disk moves all its children at the pace of the slowest,
	// which is then the one that it has blocks waiting for.
	if parent.Role != Store && in[load.Parent].blocked > 0.7 && child.Role == Store &&
		2*len(sends.backlogged)*gets.edges <= sends.edges && sends.total < lagging*p.paces[feeder] {
		return load.Child, charge{why: receiving, weight: 0.5}
	}

	pace := p.paces[feeder]
	fair := pace / float64(max(sends.edges, gets.edges, p.shape.Trees))
	c := charge{weight: 1, parent: load.Parent}
	switch {
	case load.Rate >= lagging*fair, sends.total > 0.8*pace && sends.best < clearly*fair, gets.total > 0.8*pace:
		return None, charge{}
	case parent.Site != child.Site && (load.Parent != feeder || parent.Site != ""):
		return None, charge{} // links between sites are allowed to be slower
	case load.Rate >= crawling*fair:
		c.weight = 1.0 / 3
	}
	parentCan, childCan := sends.best > clearly*load.Rate, gets.best > clearly*load.Rate
	switch {
	case receiving == SlowDisk:
		c.why = receiving
	case parentCan && childCan:
		c.weight /= 3 // which may only be one stream crowding out another
	case !parentCan && (childCan || len(sends.backlogged) > len(gets.backlogged)):
		if load.Parent == feeder {
			return None, charge{}
		}
		return load.Parent, charge{why: SlowUplink, weight: c.weight}
	default:
		c.why, c.unsure = receiving, !parentCan && len(gets.backlogged) == 1
	}
	return load.Child, c
}

func (p *Planner) convict(id ID, c charge) bool {
	if c.why == NotSlow {
		return len(p.cuts) < len(p.members) && p.Cut(c.parent, id)
	}
	if c.unsure && c.parent != p.current.Feeders[id] {
		// The second child to crawl under one parent clears the first.
		parent := &p.members[c.parent]
		if first := parent.watch.blamed; first != nil {
			p.members[*first].slow, parent.slow, parent.watch.blamed = NotSlow, SlowUplink, nil
			return true
		}
		parent.watch.blamed = &id
	}
	p.members[id].slow = c.why
	return true
}
