package flow

import (
	"time"

	"github.com/treecast/treecast/internal/transport/wire"
)

const (
	// A node yields only above this rate, in bytes a second, and while more than
	// yieldBacklog waits in the window for its children.
	yieldRate, yieldBacklog = 64 << 20, 6 << 20
	longestYield            = 10 * time.Millisecond
)

// yield lets the children catch up before more is taken from a parent or a dealer,
// if the processors are what limits this node. Running ahead would then gain nothing:
// blocks would leave the processor's cache, and then the window, and be read again.
func (r *receiver) yield(timer *time.Timer) {
	b, f := r.branch, r.flow
	if r.Supply == wire.Announced || f.Open.Target == nil || f.receiveRate() < yieldRate {
		return
	}
	if _, overloaded := currentTicks(); !overloaded {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.childrenLag() {
		return
	}
	timer.Reset(longestYield)
	defer timer.Stop()
	b.yielding = true
	b.mu.Unlock()
	select {
	case <-b.caughtUp:
	case <-timer.C:
	}
	b.mu.Lock()
	b.yielding = false
}

func (b *branch) childrenLag() bool {
	var most int64
	if b.listeners > 0 {
		most = b.unpassed.CountShared(b.inWindow)
	}
	for _, c := range b.children {
		most = max(most, c.blocks.CountShared(b.inWindow))
	}
	return most*int64(b.flow.Header.BlockSize*len(b.flow.branches)) > yieldBacklog
}
