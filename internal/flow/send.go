package flow

import (
	"slices"
	"time"

	"github.com/treecast/treecast/internal/transport"
	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
)

// maxWantSpans bounds how scattered a child's wishes may be.
const maxWantSpans = wire.MaxElements

// sender is a parent's end of an edge, for one attempt. One goroutine picks the
// blocks; whichever stream is free takes the next.
type sender struct {
	*attempt
	child child
	ready chan *buffer
}

func (s *sender) start(first *transport.Conn) {
	s.child = child{onBlock: wake.NewSignal(), onSum: wake.NewSignal()}
	s.ready = make(chan *buffer)
	tuner := newTuner(s.attempt, first)
	s.group.Go(func() error { return s.listen(first) })
	s.group.Go(s.pickBlocks)
	s.group.Go(func() error { return s.sendSums(first) })
	s.group.Go(tuner.run)
}

// listen follows the child's wishes for as long as the attempt lasts.
func (s *sender) listen(conn *transport.Conn) error {
	b, c := s.branch, &s.child
	b.mu.Lock()
	b.children = append(b.children, c)
	b.mu.Unlock()
	defer func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.children = slices.DeleteFunc(b.children, func(other *child) bool { return other == c })
		c.blocks, c.sums = nil, nil
		b.reconsider()
	}()
	for {
		want, err := wire.Read[wire.Want](conn, wire.MaxMessage)
		if err != nil {
			return err
		}
		if err := want.Check(); err != nil {
			return err
		}
		if len(want.Blocks)+len(want.Sums)+len(want.NoBlocks)+len(want.NoSums) == 0 {
			continue
		}
		b.mu.Lock()
		c.blocks = c.blocks.Minus(want.NoBlocks).Union(want.Blocks)
		c.sums = c.sums.Minus(want.NoSums).Union(want.Sums)
		scattered := len(c.blocks) > maxWantSpans || len(c.sums) > maxSums
		b.reconsider()
		b.mu.Unlock()
		if scattered {
			return wire.Faultf(wire.Limit, "the child asks for more than %d separate ranges", maxWantSpans)
		}
	}
}

func (s *sender) pickBlocks() error {
	for {
		buf, err := s.nextBlock()
		if err != nil {
			return err
		}
		if limiter := s.flow.limiter; limiter != nil {
			_, payload := buf.payload()
			err = limiter.WaitN(s.ctx, len(payload))
		}
		if err == nil {
			s.held.start()
			select {
			case s.ready <- buf:
			case <-s.ctx.Done():
				err = s.ctx.Err()
			}
			s.held.stop()
		}
		if err != nil {
			s.branch.release(buf)
			return err
		}
	}
}

// nextBlock returns the lowest block that the child wants and this node has. If
// that is on disk and the window is full, a later one from the window goes
// first, since only sending those makes room.
func (s *sender) nextBlock() (*buffer, error) {
	b, c := s.branch, &s.child
	b.mu.Lock()
	defer b.mu.Unlock()
	defer b.offerRoom() // in case the signal was meant for another
	for s.ctx.Err() == nil {
		near, inWindow := c.blocks.FirstShared(b.inWindow)
		far, onDisk := c.blocks.FirstShared(b.held)
		var room wake.Signal
		if onDisk && (!inWindow || far < near) {
			if buf := b.takeBuffer(); buf != nil {
				if s.loadForChild(buf, far) {
					return buf, nil
				}
				continue
			}
			room = b.room
		}
		if inWindow {
			c.blocks.Remove(near, near+1)
			b.window[near].users++
			return b.window[near], nil
		}

		if room != nil {
			b.waiting++
		}
		b.mu.Unlock()
		select {
		case <-c.onBlock:
		case <-room:
		case <-s.ctx.Done():
		}
		b.mu.Lock()
		if room != nil {
			b.waiting--
		}
	}
	return nil, s.ctx.Err()
}

// loadForChild lets go of the branch's lock while it reads. A block that can no
// longer be read is asked of the parent, like any other that is not held.
func (s *sender) loadForChild(buf *buffer, position int64) bool {
	b := s.branch
	b.mu.Unlock()
	err := b.load(buf, position, s.flow.Open.Tuning.Compress)
	b.mu.Lock()
	if err != nil {
		b.held.Remove(position, position+1)
		b.parent.Fire()
		buf.users--
		b.tidy(buf)
		return false
	}
	s.child.blocks.Remove(position, position+1)
	b.publish(buf)
	return true
}

// stream writes blocks and heartbeats to one connection.
func (s *sender) stream(conn *transport.Conn, index int) error {
	beat := time.NewTicker(s.beatEvery())
	defer beat.Stop()
	var announce wake.Signal
	if index == 0 {
		announce = s.retuned
	}
	head := make([]byte, 0, wire.HeadSize)
	for {
		streams := s.streams.Load()
		ready := s.ready
		if index >= int(streams) {
			ready = nil // kept open, in case it is wanted again
		}
		var buf *buffer
		select {
		case buf = <-ready:
		case <-beat.C:
		case <-announce:
		case <-s.ctx.Done():
			return nil
		}
		if buf == nil {
			if err := conn.WriteParts(wire.Frame{Kind: wire.Beat, Number: int64(s.streams.Load())}.Append(head), nil); err != nil {
				return err
			}
			continue
		}
		frame, payload := buf.payload()
		// First, so that no child ever reports more than its parent has counted.
		s.count(frame, &s.flow.forwarded, &s.flow.Host.Forwarded)
		err := conn.WriteParts(frame.Append(head), payload)
		s.branch.release(buf)
		if err != nil {
			return err
		}
	}
}
