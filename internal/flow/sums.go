package flow

import (
	"time"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// sendSums answers requests for hashes, apart from the blocks, so that a source
// can hash for one child's comparison while the link carries what differs.
func (s *sender) sendSums(conn *transport.Conn) error {
	const batch, patience = 256 * wire.HeadSize, 2 * time.Millisecond
	var frames []byte
	for {
		frames = frames[:0]
		for began := time.Now(); len(frames) == 0 || len(frames) < batch && time.Since(began) < patience; {
			frame, ok := s.nextSum()
			if !ok {
				break
			}
			frames = frame.Append(frames)
		}
		if len(frames) > 0 {
			if err := conn.WriteParts(frames); err != nil {
				return err
			}
		} else if err := s.child.onSum.Wait(s.ctx); err != nil {
			return err
		}
	}
}

func (s *sender) nextSum() (wire.Frame, bool) {
	b, c := s.branch, &s.child
	b.mu.Lock()
	defer b.mu.Unlock()
	for {
		position, ok := c.sums.FirstShared(b.inSums)
		if ok {
			frame := wire.Frame{Kind: wire.Sum, Number: position, Hash: b.sums[position]}
			c.sums.Remove(position, position+1)
			b.tidySum(position)
			return frame, true
		}
		// A hash that came with its block may be forged, so the parent is asked instead.
		if position, ok = c.sums.FirstShared(b.vouched); !ok && s.flow.Source != nil {
			position, ok = c.sums.FirstShared(b.held)
		}
		if !ok {
			return wire.Frame{}, false
		}
		b.mu.Unlock()
		hash, err := b.hash(position)
		b.mu.Lock()
		if err == nil {
			c.sums.Remove(position, position+1)
			return wire.Frame{Kind: wire.Sum, Number: position, Hash: hash}, true
		}
		b.held.Remove(position, position+1)
		b.vouched.Remove(position, position+1)
		b.toPick.Fire()
	}
}

func (r *receiver) takeSum(frame wire.Frame) {
	b, position := r.branch, frame.Number
	b.mu.Lock()
	defer b.mu.Unlock()
	if !r.sums.Has(position) {
		return
	}
	r.sums.Remove(position, position+1)
	b.sumsWish.Remove(position, position+1)
	b.sums[position] = frame.Hash
	b.inSums.Add(position, position+1)
	b.toRecall.Fire()
	b.wakeChildren(position)
	b.tidySum(position)
}

// hashAhead has a source hash the blocks that its children get elsewhere while
// those travel, so that the digest does not have to wait for them all.
func (b *branch) hashAhead() {
	for b.toHash.Wait(b.flow.ctx) == nil {
		b.mu.Lock()
		elsewhere := b.dealer.Reserve()
		for _, c := range b.children {
			if c.supply == wire.Announced {
				elsewhere = elsewhere.Union(c.needs)
			}
		}
		elsewhere = elsewhere.Intersect(b.held).Minus(b.summed)
		b.mu.Unlock()
		for position := range elsewhere.All() {
			if _, err := b.hash(position); err != nil || b.flow.ctx.Err() != nil {
				break
			}
		}
	}
}
