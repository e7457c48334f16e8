package pick

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

const (
	// muchQuicker is the factor from which a supplier is preferred even when it has a queue.
	muchQuicker = 2
	// A block is left to a quicker supplier to fetch for patience, counted in steps.
	patience, patienceStep = 400 * time.Millisecond, 100 * time.Millisecond
)

// quicker is the suppliers that are much quicker than some other, as bits.
type quicker struct {
	all uint64
	// ready would deliver soon enough, and able could also take on more.
	ready, able uint64
	// fetching lists those that themselves ask others for blocks.
	fetching []int32
}

func (p *Picker) quickerThan(s *Supplier, now time.Duration) (set quicker) {
	slow, wait := s.perBlock(now), s.delay(now)
	for i, q := range p.suppliers {
		if q.distrusted || muchQuicker*q.measured() > slow || muchQuicker*q.perBlock(now) > slow {
			continue
		}
		set.all |= bit(i)
		delay := q.delay(now)
		if delay < max(wait, pipeline.Seconds()/2) && (!p.ending || muchQuicker*delay < wait) {
			set.ready |= bit(i)
		}
		if q.fetches {
			if set.fetching = append(set.fetching, q.ID); delay < pipeline.Seconds()/2 {
				set.able |= bit(i)
			}
		}
	}
	return set
}

// leavesTo reports whether the block is better got from a much quicker supplier:
// one that has it, is getting it, or can be expected to. The nodes of a rack are
// quick to one another, so each block crosses the narrow link into the rack about
// once, with no labels.
func (p *Picker) leavesTo(quicker quicker, c candidate) bool {
	switch {
	case c.plenty&quicker.all != 0:
		return c.plenty&quicker.ready != 0
	case len(quicker.fetching) == 0 || p.relyOnParent:
		return false
	}
	ripe := p.offers[0].blocks.Has(c.block)
	// A node that could not pass the block on leaves it to one that can.
	if p.Backlogged && quicker.able != 0 && (!ripe || c.block != p.lowest) {
		return true
	}
	// All of them see a new block at the same moment, so luck says who goes for it.
	return !ripe && !p.ending && slices.ContainsFunc(quicker.fetching, func(id int32) bool { return luck(c.block, id) < luck(c.block, p.Self) })
}

// offers is all that the suppliers offered at one time.
type offers struct {
	blocks spans.Set
	at     time.Duration
}

// ripen keeps, as the first of p.offers, what has been on offer for patience.
func (p *Picker) ripen(now time.Duration) {
	if len(p.offers) == 0 {
		p.offers = []offers{{at: now - patience}}
	}
	if now-p.offers[len(p.offers)-1].at >= patienceStep {
		latest := offers{at: now}
		for _, s := range p.suppliers {
			latest.blocks = latest.blocks.Union(s.Has).Union(s.Reserve)
		}
		p.offers = append(p.offers, latest)
	}
	for len(p.offers) > 1 && now-p.offers[1].at >= patience {
		p.offers = p.offers[1:]
	}
}
