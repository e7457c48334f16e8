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
	SlowDownlink Slowness = "downlink"
	SlowDisk     Slowness = "disk"
	// SlowSharedLink lies behind a narrow link with other nodes.
	SlowSharedLink Slowness = "shared link"
	// Behind came back to a stream, and must be served from its neighbours' disks.
	Behind Slowness = "behind"
)

const (
	// A node lags if it receives at less than this share of its neighbours' pace,
	// and is behind them by lagTime at that pace, or by lagBytes.
	crawling, lagTime, lagBytes = 0.5, 500 * time.Millisecond, 3 << 20
	// evidence is how long it must do so.
	evidence = 700 * time.Millisecond
	// paceHalfLife lets a rate that is no longer reached fade.
	paceHalfLife = 10 * time.Second
	// repeating is the dealer's upload, over the pace of its nodes, from which it is not what holds them back.
	repeating = 1.5
	// maxPassedOver is how many entries of a rack are replaced before its link is taken to be the cause.
	maxPassedOver = 2
)

// standing is how the better half of some nodes is doing.
type standing struct{ lacking, pace float64 }

func (s standing) leads(r Reading) bool {
	return r.rate() < crawling*s.pace && r.Lacking-s.lacking > min(s.pace*lagTime.Seconds(), lagBytes)
}

// findSlow notices the nodes that fall behind their neighbours. With several
// suppliers they hold back nobody, but a stream, or a hop with no disk, would wait
// for them. A slow uplink needs no finding: it is simply asked for less.
func (p *Planner) findSlow(interval time.Duration, readings []Reading) (changed bool) {
	var racks []area
	inside, sent := map[area][]Reading{}, map[ID]float64{}
	for _, r := range readings {
		for _, in := range r.Inflows {
			sent[in.From] += in.Rate
		}
		a := area{feeder: p.current.Feeders[r.Node], site: p.members[r.Node].Site, rack: p.members[r.Node].Rack}
		if a.feeder == None || p.members[r.Node].Role != Store {
			continue
		}
		if inside[a] == nil {
			racks = append(racks, a)
		}
		inside[a] = append(inside[a], r)
	}
	standings, best := map[area]standing{}, map[ID]standing{}
	lags := map[ID]bool{}
	for _, a := range racks {
		s := p.standingOf(a, inside[a], interval)
		if standings[a] = s; s.pace > best[a.feeder].pace {
			best[a.feeder] = s
		}
		for _, r := range inside[a] {
			lags[r.Node] = s.leads(r)
		}
	}
	for _, a := range racks {
		changed = p.findTrailing(inside[a], standings[a].pace, interval) || changed
		for _, r := range inside[a] {
			m := &p.members[r.Node]
			caughtUp := 0 < r.Lacking && r.Lacking <= standings[a].lacking // to end last is not to catch up
			if caughtUp && m.slow != NotSlow && m.slow != Behind && p.shape.Suppliers > 0 && len(p.current.Supplies[0][r.Node]) > 1 {
				m.slow, changed = NotSlow, true
			}
			// A dealer that repeats blocks has uplink to spare, as has one whose other nodes are done.
			if m.slow == NotSlow {
				m.needsDealer = sent[a.feeder] > repeating*standings[a].pace
			} else if standings[a].lacking == 0 && !m.needsDealer && m.slow == SlowDownlink {
				m.needsDealer, changed = true, true
			}
			slow := lags[r.Node] && m.slow == NotSlow && p.lagsByItself(r.Node, lags)
			if !slow && !p.holdsBackRack(r, inside[a], best[a.feeder]) {
				m.lagged /= 2
			} else if m.lagged += interval; m.lagged >= evidence {
				m.lagged, changed = 0, true
				p.demote(r, slow)
			}
		}
	}
	return changed
}

func (p *Planner) demote(r Reading, slow bool) {
	switch m := &p.members[r.Node]; {
	case !slow:
		m.passedOver = true
	case r.DiskBound:
		m.slow = SlowDisk
	case m.trails:
		m.slow = SlowSharedLink
	default:
		m.slow = SlowDownlink
	}
}

func (p *Planner) standingOf(a area, readings []Reading, interval time.Duration) standing {
	lacking, rates := make([]float64, len(readings)), make([]float64, len(readings))
	for i, r := range readings {
		lacking[i], rates[i] = r.Lacking, r.rate()
	}
	slices.Sort(lacking)
	slices.Sort(rates)
	p.paces[a] = max(rates[len(rates)/2], p.paces[a]*math.Exp2(-interval.Seconds()/paceHalfLife.Seconds()))
	return standing{lacking[(len(lacking)-1)/2], p.paces[a]}
}

// lagsByItself clears a node whose only supplier may be the cause: one that lags
// too, or has no child that keeps up.
func (p *Planner) lagsByItself(id ID, lags map[ID]bool) bool {
	for tree, parents := range p.current.Parents {
		parent := parents[id]
		if len(p.current.Supplies[tree][id]) != 1 || parent == p.current.Feeders[id] {
			continue
		}
		keepsUp := false
		for child, other := range parents {
			keepsUp = keepsUp || other == parent && !lags[ID(child)]
		}
		if lags[parent] || !keepsUp {
			return false
		}
	}
	return true
}

// holdsBackRack reports whether the node is the entry of a rack that lags behind the best one.
func (p *Planner) holdsBackRack(entry Reading, rack []Reading, best standing) bool {
	if p.shape.Suppliers == 0 || len(rack) < 2 || !slices.ContainsFunc(p.current.Parents, func(parents []ID) bool {
		return parents[entry.Node] != None && p.rackOf(parents[entry.Node]) != p.rackOf(entry.Node)
	}) {
		return false
	}
	lagging, passedOver := 0, 0
	for _, r := range rack {
		if best.leads(r) {
			lagging++
		}
		if p.members[r.Node].passedOver {
			passedOver++
		}
	}
	return lagging >= len(rack)-1 && passedOver < min(maxPassedOver, len(rack)-1) && !p.members[entry.Node].passedOver
}
