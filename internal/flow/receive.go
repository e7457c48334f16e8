package flow

import (
	"io"
	"sync/atomic"
	"time"

	"github.com/treecast/treecast/internal/dataset/pack"
	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// maxDamagedInARow is when an edge counts as failed rather than unlucky.
const maxDamagedInARow = 16

// receiver is a child's end of an edge, for one attempt.
type receiver struct {
	*attempt
	changed wake.Signal
	damaged atomic.Int32 // in a row

	// What the parent has been asked for and has not sent; under the branch's lock.
	blocks, sums spans.Set
}

func (r *receiver) start(first *transport.Conn) {
	r.changed = wake.NewSignal()
	b := r.branch
	b.mu.Lock()
	if r.ctx.Err() == nil { // or a newer edge may have taken over
		b.parent = r.changed
	}
	b.mu.Unlock()
	r.group.Go(func() error { return r.ask(first) })
}

// ask tells the parent each change in the branch's wishes.
func (r *receiver) ask(conn *transport.Conn) error {
	b := r.branch
	beat := time.NewTicker(r.beatEvery())
	defer beat.Stop()
	for due := true; ; {
		began := time.Now()
		b.mu.Lock()
		blocks, sums := b.wishes()
		want := wire.Want{Blocks: blocks.Minus(r.blocks), Sums: sums.Minus(r.sums), NoBlocks: r.blocks.Minus(blocks), NoSums: r.sums.Minus(sums)}
		r.blocks, r.sums = blocks, sums
		b.mu.Unlock()
		// Working this out must stay a small part of the time, however
		// scattered the sets are, and changes that come in a burst go together.
		rest := time.Millisecond + 8*time.Since(began)

		if due || len(want.Blocks)+len(want.Sums)+len(want.NoBlocks)+len(want.NoSums) > 0 {
			if err := wire.Write(conn, &want); err != nil {
				return err
			}
		}
		if len(want.Sums) > 0 || len(blocks) > 1 {
			wake.After(r.ctx, min(rest, r.beatEvery()))
		}
		select {
		case <-r.changed:
			due = false
		case <-beat.C:
			due = true
		case <-r.ctx.Done():
			return nil
		}
	}
}

// stream reads one connection's frames.
func (r *receiver) stream(conn *transport.Conn, _ int) error {
	frames := &wire.FrameReader{From: conn, BlockSize: r.flow.Header.BlockSize}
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
		case wire.Block, wire.Packed:
			if err := r.takeBlock(conn, frame); err != nil {
				return err
			}
		}
	}
}

func (r *receiver) takeBlock(conn *transport.Conn, frame wire.Frame) error {
	b := r.branch
	buf, err := r.awaitBuffer()
	if err != nil {
		return err
	}
	defer b.release(buf)

	payload := &buf.data
	if frame.Kind == wire.Packed {
		payload = &buf.packed
	}
	if frame.Length == 0 || frame.Length > cap(*payload) {
		return wire.Faultf(wire.Protocol, "the parent sent a block of a kind or size that this transfer does not use")
	}
	*payload = (*payload)[:frame.Length]
	if _, err := io.ReadFull(conn, *payload); err != nil {
		return err
	}
	buf.position, buf.hash = frame.Number, frame.Hash
	r.count(frame, &r.flow.received, &r.flow.Host.Received)
	whole := r.check(buf)

	b.mu.Lock()
	r.blocks.Remove(buf.position, buf.position+1)
	if whole {
		b.publish(buf)
	}
	b.mu.Unlock()
	if whole {
		r.damaged.Store(0)
		r.proved()
		return nil
	}
	r.edge.damaged.Add(1)
	r.changed.Fire() // which asks for it again
	if r.damaged.Add(1) >= maxDamagedInARow {
		return wire.Faultf(wire.Damaged, "it sent %d damaged blocks in a row", maxDamagedInARow)
	}
	return nil
}

// check unpacks the block and compares it with its hash. Every node does, so
// that damage is laid at the door of the edge where it happened.
func (r *receiver) check(buf *buffer) bool {
	r.branch.computing.start()
	defer r.branch.computing.stop()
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

// awaitBuffer is where a full window pushes back on the parent.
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
