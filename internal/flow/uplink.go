package flow

import (
	"cmp"
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/treecast/treecast/internal/transport/tune"
	"github.com/treecast/treecast/internal/transport/wake"
)

// uplink measures what a node with several suppliers uploads, and holds it
// back where that would choke its downloads.
type uplink struct {
	limiter *rate.Limiter

	mu         sync.Mutex
	controller tune.Uplink
	up, down   meter
	// Smoothed, in bytes a second.
	upRate, downRate float64
	queue            time.Duration // the least that an edge has seen since the last look
	edges            int           // that have reported one
}

// sawQueue notes by how much an edge's round trip is prolonged while it sends.
func (u *uplink) sawQueue(queue time.Duration) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.edges++; u.edges == 1 || queue < u.queue {
		u.queue = queue
	}
}

// uploadRate returns what this node has lately sent, and adjusts the limit on that.
func (f *Flow) uploadRate() float64 {
	u := &f.uplink
	u.mu.Lock()
	defer u.mu.Unlock()
	now := f.now()
	up, fresh := u.up.read(f.forwarded.Load(), now)
	if !fresh {
		return u.upRate
	}
	down, _ := u.down.read(f.received.Load(), now)
	u.upRate, u.downRate = (2*u.upRate+up)/3, (2*u.downRate+down)/3
	if u.edges > 0 || down == 0 || up == 0 {
		limit := rate.Limit(u.controller.Observe(u.upRate, u.downRate, u.queue))
		u.limiter.SetLimit(cmp.Or(limit, rate.Inf))
		u.edges, u.queue = 0, 0
	}
	return u.upRate
}

// awaitTurn waits until the limits on uploads allow that many bytes.
func (f *Flow) awaitTurn(ctx context.Context, bytes int) error {
	if f.limiter != nil {
		if err := f.limiter.WaitN(ctx, bytes); err != nil {
			return err
		}
	}
	limiter := f.uplink.limiter
	if limiter.Limit() == rate.Inf {
		return nil
	}
	// The limit may be lifted meanwhile, as it is once the node has stopped receiving.
	turn := time.Now().Add(limiter.ReserveN(time.Now(), bytes).Delay())
	for f.uploadRate(); time.Until(turn) > 0 && limiter.Limit() != rate.Inf; f.uploadRate() {
		if !wake.After(ctx, min(time.Until(turn), repickEvery)) {
			return ctx.Err()
		}
	}
	return nil
}

func (f *Flow) receiveRate() float64 {
	f.uploadRate()
	f.uplink.mu.Lock()
	defer f.uplink.mu.Unlock()
	return f.uplink.downRate
}
