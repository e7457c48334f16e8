package pick

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

const (
	// A supplier's next few blocks are on their way, and would arrive twice.
	underWay = 3
	// worthMoving is the least time that moving a request must save.
	worthMoving = 40 * time.Millisecond
)

// reassign moves requests that wait at a slow supplier to one that has run out
// of work. At the end, when every block has been asked for, it moves even those
// that may be on their way.
func (p *Picker) reassign(ending bool, now time.Duration) {
	for _, slow := range p.suppliers {
		if !slow.Announces || slow.count == 0 {
			continue
		}
		perBlock, place := slow.measured(), slow.count
		if ending {
			perBlock = slow.perBlock(now)
		}
		var moved spans.Set
		// A supplier sends the lowest block first.
		for _, span := range slices.Backward(slow.asked) {
			for block := span.Hi - 1; block >= span.Lo; block, place = block-1, place-1 {
				wait := float64(place)*perBlock - (worthMoving + slow.RTT).Seconds()
				if wait <= 0 || !ending && (place <= underWay || wait < 2*pipeline.Seconds()) {
					break
				}
				if quick := p.soonest(block, slow, now); quick != nil && muchQuicker*quick.delay(now) < wait {
					quick.ask(block, now)
					moved.Add(block, block+1)
				}
			}
		}
		if len(moved) > 0 {
			slow.withdraw(moved)
		}
	}
}

// soonest returns the best other supplier that offers the block and has room, if there is one.
func (p *Picker) soonest(block int64, except *Supplier, now time.Duration) (best *Supplier) {
	for _, s := range p.suppliers {
		if s != except && s.offers(block) && p.hasRoom(s, now) && (best == nil || s.delay(now) < best.delay(now)) {
			best = s
		}
	}
	return best
}
