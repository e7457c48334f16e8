package flow

import (
	"sync/atomic"

	"github.com/treecast/treecast/internal/text/units"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Budget bounds the memory that all of a node's transfers hold. A nil Budget
// has no bound.
type Budget struct {
	limit int64
	// What is borrowed comes back soon, so it is counted apart: it never causes
	// a refusal, and it may use only a part of the whole.
	reserved, borrowed atomic.Int64
}

// NewBudget returns a budget of that many bytes.
func NewBudget(limit int64) *Budget { return &Budget{limit: limit} }

func (b *Budget) lendable() int64 { return b.limit / 8 }

func (b *Budget) reserve(n int64) error {
	if b == nil || take(&b.reserved, n, b.limit-b.lendable()) {
		return nil
	}
	return wire.Faultf(wire.Limit, "the node cannot spare %s for this transfer within its memory limit of %s; try later, or raise limits.memory",
		units.Size(n), units.Size(b.limit))
}

func (b *Budget) give(n int64) {
	if b != nil {
		b.reserved.Add(-n)
	}
}

func (b *Budget) borrow(n int64) bool { return b == nil || take(&b.borrowed, n, b.lendable()) }

func (b *Budget) repay(n int64) {
	if b != nil {
		b.borrowed.Add(-n)
	}
}

func take(used *atomic.Int64, n, limit int64) bool {
	for {
		now := used.Load()
		if n > limit-now {
			return false
		}
		if used.CompareAndSwap(now, now+n) {
			return true
		}
	}
}
