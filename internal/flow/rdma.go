package flow

import (
	"bytes"
	"runtime"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// postBlocks stands in for the streams. It lends each block to the device where it lies in the window.
func (s *sender) postBlocks() error {
	for slot := 0; ; {
		var b batch
		select {
		case b = <-s.ready:
		case <-s.ctx.Done():
			return nil
		}
		for i, buf := range b.blocks[:b.count] {
			if !s.awaitCredit(buf) {
				b.count = copy(b.blocks[:], b.blocks[i:b.count])
				s.release(&b)
				return nil
			}
			frame, payload := buf.payload()
			s.count(frame, &s.flow.forwarded, &s.flow.Host.Forwarded)
			s.flow.Host.ForwardedByRDMA.Add(s.dataBytes(frame))
			// After an error the queue pair refuses the rest too, and close takes them all back.
			if err := s.failRDMA(s.queuePair.Send(slot, frame, payload)); err != nil {
				s.group.Go(func() error { return err })
			}
			slot = (slot + 1) % s.queuePair.depth
		}
	}
}

// awaitCredit lists the block as sent, once the child has a buffer for it and this end a slot.
func (s *sender) awaitCredit(buf *buffer) bool {
	q := s.queuePair
	for q.credits.Load() <= 0 {
		if q.credited.Wait(s.ctx) != nil {
			return false
		}
	}
	q.credits.Add(-1)
	select {
	case q.sent <- buf:
		return true
	case <-s.ctx.Done():
		return false
	}
}

func (q *queuePair) credit(more int) {
	if q != nil && more > 0 {
		q.credits.Add(int64(min(more, q.depth)))
		q.credited.Fire()
	}
}

// reapBlocks lets go of each block that has reached the child.
func (s *sender) reapBlocks() error {
	for {
		if _, err := s.queuePair.Await(); err != nil {
			return s.failRDMA(err)
		}
		s.branch.release(<-s.queuePair.sent)
		s.child.sending.Add(-1)
	}
}

// collectors is how many goroutines check one queue pair's blocks.
func (q *queuePair) collectors() int { return max(1, min(runtime.GOMAXPROCS(0)/2, q.depth/2, 8)) }

// collect takes the frames that land in the posted cells, and returns credits on conn.
func (r *receiver) collect(conn *transport.Conn) error {
	q, head := r.queuePair, &bytes.Reader{}
	frames := &wire.FrameReader{From: head, BlockSize: r.flow.Header.BlockSize}
	for {
		done, err := q.Await()
		if err != nil {
			return r.failRDMA(err)
		}
		head.Reset(done.Head[:])
		frame, err := frames.Next()
		if err != nil || done.Length != wire.HeadSize+frame.Length {
			return r.failRDMA(wire.Faultf(wire.Protocol, "%s sent a malformed frame by RDMA", r.Name))
		}
		if frame.Kind == wire.Block || frame.Kind == wire.Packed {
			if err := r.takeCell(frame, &q.cells[done.Slot]); err != nil {
				return err
			}
		}
		if err := q.Receive(done.Slot, q.cells[done.Slot]); err != nil {
			return r.failRDMA(err)
		}
		// The supplier is then never short of half its credits for long.
		if q.credits.Add(1) >= int64(q.depth/2) {
			if err := wire.Write(signalling{conn, r.flow.Host}, &wire.Want{Credits: int(q.credits.Swap(0))}); err != nil {
				return err
			}
		}
	}
}

// takeCell exchanges the cell that holds the block for an empty buffer's, so nothing is copied.
func (r *receiver) takeCell(frame wire.Frame, cell *[]byte) error {
	buf, payload, err := r.bufferFor(frame)
	if err != nil {
		return err
	}
	defer r.branch.release(buf)
	*payload, *cell = (*cell)[:frame.Length], (*payload)[:cap(*payload)]
	r.flow.byRDMA.Add(r.dataBytes(frame))
	r.flow.Host.ReceivedByRDMA.Add(r.dataBytes(frame))
	return r.admit(frame, buf)
}
