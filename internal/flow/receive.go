package flow

import (
	"io"
	"time"

	"github.com/treecast/treecast/internal/dataset/pack"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxDamagedInARow is when an edge counts as failed rather than unlucky.
const maxDamagedInARow = 16

// stream reads one connection's frames.
func (r *receiver) stream(conn *transport.Conn, _ int) error {
	frames := &wire.FrameReader{From: conn, BlockSize: r.flow.Header.BlockSize}
	timer := time.NewTimer(longestYield)
	defer timer.Stop()
	for {
		frame, err := frames.Next()
		if err != nil {
			return err
		}
		switch frame.Kind {
		case wire.Beat:
			r.wantStreams(int(min(frame.Number, wire.MaxStreams)))
		case wire.Sum:
			r.takeSum(frame)
		case wire.Announcement:
			if err := r.takeNews(conn, frame); err != nil {
				return err
			}
		case wire.Block, wire.Packed:
			r.yield(timer)
			if err := r.takeBlock(conn, frame); err != nil {
				return err
			}
		}
	}
}

func (r *receiver) takeBlock(conn *transport.Conn, frame wire.Frame) error {
	buf, payload, err := r.bufferFor(frame)
	if err != nil {
		return err
	}
	defer r.branch.release(buf)
	if _, err := io.ReadFull(conn, *payload); err != nil {
		return err
	}
	return r.admit(frame, buf)
}

// bufferFor returns a buffer, and the part of it that is for the frame's payload.
func (r *receiver) bufferFor(frame wire.Frame) (_ *buffer, payload *[]byte, _ error) {
	buf, err := r.awaitBuffer()
	if err != nil {
		return nil, nil, err
	}
	if payload = &buf.data; frame.Kind == wire.Packed {
		payload = &buf.packed
	}
	if frame.Length == 0 || frame.Length > cap(*payload) {
		r.branch.release(buf)
		return nil, nil, wire.Faultf(wire.Protocol, "the supplier sent a block of a kind or size that this transfer does not use")
	}
	*payload = (*payload)[:frame.Length]
	return buf, payload, nil
}

// admit checks a block that has come, by whichever transport.
func (r *receiver) admit(frame wire.Frame, buf *buffer) error {
	buf.position, buf.hash, buf.from = frame.Number, frame.Hash, r.Peer
	r.count(frame, &r.flow.received, &r.flow.Host.Received)
	whole := r.check(buf)

	r.arrived(buf, whole)
	if whole {
		r.damaged.Store(0)
		r.proved()
		return nil
	}
	r.edge.damaged.Add(1)
	if r.damaged.Add(1) >= maxDamagedInARow {
		return wire.Faultf(wire.Damaged, "it sent %d damaged blocks in a row", maxDamagedInARow)
	}
	return nil
}

// arrived puts a whole block in the window, unless another supplier was first.
// One that is damaged will be asked for again.
func (r *receiver) arrived(buf *buffer, whole bool) {
	b, position := r.branch, buf.position
	b.mu.Lock()
	defer b.mu.Unlock()
	r.blocks.Remove(position, position+1)
	b.manifestWish.Remove(position, position+1)
	asked := b.picker.Arrived(&r.supplier, position, r.flow.pickTime())
	switch {
	case !whole || b.held.Has(position):
	case r.extra && b.isForged(buf): // the parent has the last word, in case the source has changed
		b.blame(r.Peer)
	default:
		if r.Supply == wire.Dealer && !asked && position >= r.flow.first {
			b.unpassed.Add(position, position+1)
		}
		b.publish(buf)
	}
	if !whole || r.Supply != wire.Exact {
		b.toPick.Fire()
	}
}

// check unpacks the block and compares it with its hash. Every node does, so
// that damage is laid at the door of the edge where it happened.
func (r *receiver) check(buf *buffer) bool {
	r.flow.computing.start()
	defer r.flow.computing.stop()
	if len(buf.packed) > 0 {
		plain, err := pack.Unpack(buf.data, buf.packed)
		if err != nil || len(plain) == 0 {
			return false
		}
		buf.data = buf.data[:len(plain)]
	}
	if buf.position < r.flow.first && buf.hash != r.flow.Header.Manifest[buf.position] {
		return false
	}
	return hashOf(buf.data) == buf.hash
}

// awaitBuffer is where a full window pushes back on the supplier.
func (r *receiver) awaitBuffer() (*buffer, error) {
	b := r.branch
	b.mu.Lock()
	defer b.mu.Unlock()
	defer b.offerRoom() // to the next in line
	for {
		if buf := b.takeBuffer(); buf != nil {
			return buf, nil
		}
		b.waiting++
		r.flow.toWrite.Fire()
		b.mu.Unlock()
		r.held.start()
		err := b.room.Wait(r.ctx)
		r.held.stop()
		b.mu.Lock()
		b.waiting--
		if err != nil {
			return nil, err
		}
	}
}
