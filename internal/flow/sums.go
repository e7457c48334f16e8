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
	if position, ok := c.sums.FirstShared(b.inSums); ok {
		frame := wire.Frame{Kind: wire.Sum, Number: position, Hash: b.sums[position]}
		c.sums.Remove(position, position+1)
		b.tidySum(position)
		return frame, true
	}
	// A hash that came with its block may be forged, so the parent is asked instead.
	for position, ok := c.sums.FirstShared(b.vouched); ok; position, ok = c.sums.FirstShared(b.vouched) {
		if kept, ok := b.noted(position); ok {
			c.sums.Remove(position, position+1)
			return wire.Frame{Kind: wire.Sum, Number: position, Hash: kept.hash}, true
		}
		b.held.Remove(position, position+1)
		b.vouched.Remove(position, position+1)
		b.toPick.Fire()
	}
	return wire.Frame{}, false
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
	b.flow.toRecall.Fire()
	b.wakeChildren(position)
	b.tidySum(position)
}
