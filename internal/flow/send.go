package flow

import (
	"sync/atomic"
	"time"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// sender is a supplier's end of an edge, for one attempt. One goroutine picks the
// blocks; whichever stream is free takes the next.
type sender struct {
	*attempt
	child child
	ready chan batch
	// batchBytes is how much may be written at once without holding news up.
	batchBytes atomic.Int64
}

func (s *sender) start(first *transport.Conn) {
	s.child = child{supply: s.Supply, awaited: -1, onBlock: wake.NewSignal(), onSum: wake.NewSignal(), onNews: wake.NewSignal()}
	s.join()
	s.ready = make(chan batch)
	tuner := newTuner(s.attempt, first)
	s.group.Go(func() error {
		defer s.leave()
		return s.listen(first)
	})
	if s.Supply != wire.Exact {
		s.group.Go(func() error { return s.sendNews(first) })
	}
	s.group.Go(s.pickBlocks)
	if s.queuePair != nil {
		s.group.Go(s.postBlocks)
		s.group.Go(s.reapBlocks)
	}
	s.group.Go(func() error { return s.sendSums(first) })
	s.group.Go(tuner.run)
}

// batch is blocks that go out in one write, which saves both ends a wake-up for each.
type batch struct {
	blocks       [8]*buffer
	count, bytes int
}

func (s *sender) release(b *batch) {
	for _, buf := range b.blocks[:b.count] {
		s.branch.release(buf)
	}
	s.child.sending.Add(-int64(b.count))
}

// nextBatch returns at least one block, and more if they are at hand.
func (s *sender) nextBatch() (b batch, err error) {
	for b.count == 0 || b.count < len(b.blocks) && int64(b.bytes+s.flow.Header.BlockSize) <= s.batchBytes.Load() {
		buf, err := s.nextBlock(b.count == 0)
		if buf == nil {
			return b, err
		}
		s.child.sending.Add(1)
		_, payload := buf.payload()
		b.blocks[b.count], b.count, b.bytes = buf, b.count+1, b.bytes+len(payload)
		if err := s.flow.awaitTurn(s.ctx, len(payload)); err != nil {
			return b, err
		}
	}
	return b, nil
}

func (s *sender) pickBlocks() error {
	for {
		b, err := s.nextBatch()
		if err == nil {
			s.held.start()
			select {
			case s.ready <- b:
			case <-s.ctx.Done():
				err = s.ctx.Err()
			}
			s.held.stop()
		}
		if err != nil {
			s.release(&b)
			return err
		}
	}
}

// stream writes blocks and heartbeats to one connection.
func (s *sender) stream(conn *transport.Conn, index int) error {
	beat := time.NewTicker(s.beatEvery())
	defer beat.Stop()
	var announce wake.Signal
	if index == 0 {
		announce = s.retuned
	}
	var b batch
	heads, parts := make([]byte, 0, len(b.blocks)*wire.HeadSize), make([][]byte, 0, 2*len(b.blocks))
	for {
		ready := s.ready
		if index >= int(s.streams.Load()) || s.queuePair != nil {
			ready = nil // kept open, in case it is wanted again
		}
		b, heads, parts = batch{}, heads[:0], parts[:0]
		select {
		case b = <-ready:
		case <-beat.C:
		case <-announce:
		case <-s.ctx.Done():
			return nil
		}
		if b.count == 0 {
			parts = append(parts, wire.Frame{Kind: wire.Beat, Number: int64(s.streams.Load())}.Append(heads))
		}
		for _, buf := range b.blocks[:b.count] {
			frame, payload := buf.payload()
			// First, so that no child ever reports more than its parent has counted.
			s.count(frame, &s.flow.forwarded, &s.flow.Host.Forwarded)
			heads = frame.Append(heads)
			parts = append(parts, heads[len(heads)-wire.HeadSize:], payload)
		}
		err := conn.WriteParts(parts...)
		s.release(&b)
		if err != nil {
			return err
		}
	}
}
