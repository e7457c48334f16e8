// Package pick decides which block travels on which edge. A Picker is the
// receiving end: it asks each block of the supplier that can give it soonest. A
// Dealer is where blocks enter a group: it gives each to one node, for the others
// to get from there. Both are state machines with no I/O and no clock; the caller
// passes the time in.
package pick

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

const (
	// pipeline is how much work is kept outstanding with each supplier. Requests
	// wait in the asker's own upload queue, so a short one starves thin uplinks.
	pipeline = 300 * time.Millisecond
	// pipelineBytes bounds that on short, fast links, so that disks write nearly in order.
	pipelineBytes = 8 << 20
	// window is how many of the lowest free blocks compete to be asked for.
	window = 1024
	// The transfer is ending when fewer than fewLeft have yet to be asked for.
	fewLeft = 64
	// A supplier is overdue after this long, and several times its usual time for a block.
	overdueAfter = 600 * time.Millisecond
	// The parent is asked for a block that nobody has offered for this long.
	unofferedAfter = 3 * time.Second
)

// Picker chooses among one node's suppliers.
type Picker struct {
	BlockSize int
	// Self is the node's number, as its suppliers know it.
	Self int32

	// Gap is the time between picks.
	Gap time.Duration
	// Backlogged says that this node's own uplink has a queue of requests.
	Backlogged bool

	suppliers []*Supplier
	// lowest is the first block that is wanted, and has been since lowestSince.
	lowest      int64
	lowestSince time.Duration
	// relyOnParent holds while nobody offers that block, which was last so at unofferedAt.
	unofferedAt  time.Duration
	relyOnParent bool
	// ending says that few blocks are left to ask for.
	ending bool
	// offers lists what was on offer at some recent times, oldest first.
	offers     []offers
	candidates []candidate // scratch
}

// Add starts using a supplier.
func (p *Picker) Add(s *Supplier, now time.Duration) {
	s.seconds, s.blocks, s.since = guessWeight*firstGuess.Seconds(), guessWeight, now
	p.suppliers = append(p.suppliers, s)
}

// Remove drops a supplier. The next Pick asks others for what it owed.
func (p *Picker) Remove(s *Supplier) {
	p.suppliers = slices.DeleteFunc(p.suppliers, func(other *Supplier) bool { return other == s })
}

// Arrived notes that a supplier sent a block, and reports whether it was asked to.
func (p *Picker) Arrived(s *Supplier, block int64, now time.Duration) (asked bool) {
	for _, other := range p.suppliers {
		if other != s && len(other.Reserve) > 0 {
			other.trial.rivals.count(now)
		}
	}
	if asked = s.asked.Has(block); asked {
		s.measure(now, 1)
		s.asked.Remove(block, block+1)
		s.count--
	}
	return asked
}

// Coming returns the blocks that have been asked of suppliers which have them.
func (p *Picker) Coming() (coming spans.Set) {
	if p.relyOnParent {
		return nil
	}
	for _, s := range p.suppliers {
		if s.Announces {
			coming = coming.Union(s.asked)
		}
	}
	return coming
}

// Ending reports whether few blocks were left to ask for at the last Pick.
func (p *Picker) Ending() bool { return p.ending }

// Pick brings every supplier's Asked up to date. It should follow each change
// in what is wanted, announced or received, and be repeated while blocks are wanted.
func (p *Picker) Pick(wanted spans.Set, now time.Duration) {
	p.watchLowest(wanted, now)
	free, asked := wanted, int64(0)
	for _, s := range p.suppliers {
		if !s.Announces {
			s.asked, free = slices.Clone(wanted), nil
			continue
		}
		s.distrusted = s.distrusted && now < s.trustedAt
		s.fetches = s.fetches || len(s.Coming) > 0
		p.review(s, wanted, now)
		if s.count > 0 {
			free, asked = free.Minus(s.asked), asked+int64(s.count)
		}
	}
	p.ending = free.Lowest(fewLeft).Count() < fewLeft
	p.ripen(now)
	p.assign(free.Lowest(max(window, 4*asked)), now)
	p.reassign(len(free) == 0, now)
}

// watchLowest starts relying on the parent when the lowest block has long been on
// nobody's offer. It stops only once others have kept offering the lowest for a
// while, since what the parent fetches on request is soon on offer too.
func (p *Picker) watchLowest(wanted spans.Set, now time.Duration) {
	if len(wanted) == 0 {
		p.lowest, p.lowestSince, p.unofferedAt = -1, now, now
		return
	}
	lowest := wanted[0].Lo
	offered := slices.ContainsFunc(p.suppliers, func(s *Supplier) bool { return s.offers(lowest) })
	if lowest != p.lowest || offered {
		p.lowest, p.lowestSince = lowest, now
	}
	if !offered {
		p.unofferedAt = now
	}
	if p.relyOnParent {
		p.relyOnParent = now-p.unofferedAt < unofferedAfter/3+2*p.Gap
	} else {
		p.relyOnParent = now-p.lowestSince > unofferedAfter+2*p.Gap
	}
}

// review withdraws the requests that the supplier should not, or will not, answer.
func (p *Picker) review(s *Supplier, wanted spans.Set, now time.Duration) {
	if s.count == 0 {
		return
	}
	s.withdraw(s.asked.Minus(wanted))
	switch {
	case s.Parent && p.relyOnParent:
	case s.distrusted:
		s.withdraw(slices.Clone(s.asked))
	case s.count > 0 && (now-s.since-2*s.RTT-2*p.Gap).Seconds() > overdueAfter.Seconds()+4*s.measured():
		s.measure(now, guessWeight)
		s.withdraw(slices.Clone(s.asked))
	default:
		s.withdraw(s.asked.Minus(s.Has).Minus(s.Reserve))
	}
}

func (p *Picker) hasRoom(s *Supplier, now time.Duration) bool {
	busy := float64(s.count) * s.perBlock(now)
	return s.Announces && (s.count == 0 || busy < (max(pipeline, 2*p.Gap)+s.RTT).Seconds() && (s.count*p.BlockSize < pipelineBytes || busy < (3*s.RTT+2*p.Gap).Seconds()))
}
