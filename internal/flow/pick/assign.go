package pick

import (
	"cmp"
	"slices"
	"time"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// candidate is a free block that someone offers. Its sets have a bit for each
// supplier, the highest for the quickest.
type candidate struct {
	block int64
	// offered may be asked for it. plenty have it or are getting it, so that the
	// lower this number is, the rarer is the block among the quick suppliers.
	offered, plenty uint64
	order           uint64 // among equally rare ones
	taken           bool
}

// bit is zero past the 64 quickest suppliers, which are then not used.
func bit(supplier int) uint64 { return 1 << 63 >> supplier }

// assign hands out free blocks, one at a time, to whichever supplier would deliver soonest.
func (p *Picker) assign(free spans.Set, now time.Duration) {
	type bidder struct {
		*Supplier
		bit   uint64
		delay float64
		next  int // the first candidate that it has not looked at
	}
	slices.SortFunc(p.suppliers, func(a, b *Supplier) int { return cmp.Compare(a.measured(), b.measured()) })
	var bidders []bidder
	for i, s := range p.suppliers {
		if p.hasRoom(s, now) {
			bidders = append(bidders, bidder{Supplier: s, bit: bit(i), delay: s.delay(now)})
		}
	}
	if len(bidders) == 0 {
		return
	}
	candidates := p.rank(free, now)
	for len(bidders) > 0 {
		soonest := 0
		for i := range bidders {
			if bidders[i].delay < bidders[soonest].delay {
				soonest = i
			}
		}
		b := &bidders[soonest]
		quicker := p.quickerThan(b.Supplier, now)
		found := slices.IndexFunc(candidates[b.next:], func(c candidate) bool {
			return !c.taken && c.offered&b.bit != 0 && !p.leavesTo(quicker, c)
		})
		if found >= 0 {
			c := &candidates[b.next+found]
			b.ask(c.block, now)
			c.taken, b.next, b.delay = true, b.next+found+1, b.Supplier.delay(now)
			if !b.Has.Has(c.block) {
				b.trial.asked++
			}
		}
		if found < 0 || !p.hasRoom(b.Supplier, now) {
			bidders = slices.Delete(bidders, soonest, soonest+1)
		}
	}
}

// rank lists the free blocks that are on offer, the rarest first.
func (p *Picker) rank(free spans.Set, now time.Duration) []candidate {
	var all spans.Set
	offers := make([]spans.Set, len(p.suppliers))
	for i, s := range p.suppliers {
		offers[i] = p.offered(s, free, now)
		all = all.Union(offers[i])
	}
	list := p.candidates[:0]
	// Neighbours that see the same offers should not choose the same blocks. Where
	// there are none, disks are better read in order.
	alone := !slices.ContainsFunc(p.suppliers, func(s *Supplier) bool { return s.fetches })
	for block := range all.All() {
		c := candidate{block: block, order: uint64(block)}
		if !alone {
			c.order = luck(block, p.Self)
		}
		list = append(list, c)
	}
	for i, s := range p.suppliers {
		eachIn(list, offers[i], func(c *candidate) { c.offered |= bit(i) })
		if !s.distrusted {
			eachIn(list, s.Has, func(c *candidate) { c.plenty |= bit(i) })
			eachIn(list, s.Coming, func(c *candidate) { c.plenty |= bit(i) })
		}
	}
	slices.SortFunc(list, func(a, b candidate) int {
		return cmp.Or(cmp.Compare(a.plenty, b.plenty), cmp.Compare(a.order, b.order))
	})
	p.candidates = list
	return list
}

// eachIn visits the candidates, which are in order, that lie in the set.
func eachIn(list []candidate, set spans.Set, visit func(*candidate)) {
	for i := 0; i < len(list) && len(set) > 0; {
		switch {
		case set[0].Hi <= list[i].block:
			set = set[1:]
		case set[0].Lo <= list[i].block:
			visit(&list[i])
			fallthrough
		default:
			i++
		}
	}
}

// offered returns the free blocks that the supplier may be asked for.
func (p *Picker) offered(s *Supplier, free spans.Set, now time.Duration) (offered spans.Set) {
	if !s.distrusted {
		offered = free.Intersect(s.Has)
	}
	if s.Parent && p.relyOnParent {
		for _, other := range p.suppliers {
			if !other.distrusted {
				free = free.Minus(other.Has)
			}
		}
		return offered.Union(free)
	}
	if len(s.Reserve) > 0 {
		offered = offered.Union(s.usableReserve(free, now))
	}
	return offered
}

// luck is a number that differs from node to node, and that any node can work
// out for another. It is the finaliser of SplitMix64.
func luck(block int64, node int32) uint64 {
	x := uint64(block) ^ uint64(node)<<40
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
