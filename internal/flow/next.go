package flow

import (
	"time"

	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// turnEvery is how often an edge looks whether it is its turn to be dealt a block.
const turnEvery = 15 * time.Millisecond

// nextBlock returns a block that the child has asked for, or else one to deal.
// Unless told to wait, it returns nil if there is none.
func (s *sender) nextBlock(wait bool) (*buffer, error) {
	b, c := s.branch, &s.child
	b.mu.Lock()
	defer b.mu.Unlock()
	defer b.offerRoom() // in case the signal was meant for another
	for s.ctx.Err() == nil {
		// What no other node has yet goes first.
		var buf *buffer
		var full bool
		if position, ok := c.blocks.FirstShared(b.unpassed); ok {
			buf, full = s.take(spans.Set{{Lo: position, Hi: position + 1}})
		}
		if buf == nil {
			buf, full = s.take(c.blocks)
		}
		var turn <-chan time.Time
		if buf == nil && !full && c.supply == wire.Dealer {
			choices, later := b.dealer.Choices(&c.taker, s.flow.now())
			if buf, full = s.take(choices); later {
				turn = time.After(turnEvery)
			}
		}
		switch {
		case buf == nil && !wait:
			return nil, nil
		case buf == nil:
			s.awaitWork(full, turn)
		case b.window[buf.position] == buf || s.load(buf):
			return buf, nil
		}
	}
	return nil, s.ctx.Err()
}

// take claims the lowest of the blocks that this node has. If that is on disk it
// returns a buffer to load it into; but if the window is full, a later block from
// the window goes first, since only sending those makes room.
func (s *sender) take(blocks spans.Set) (buf *buffer, full bool) {
	b, c := s.branch, &s.child
	near, inWindow := blocks.FirstShared(b.inWindow)
	if far, onDisk := blocks.FirstShared(b.held); onDisk && (!inWindow || far < near) {
		if buf = b.takeBuffer(); buf != nil {
			buf.position = far
		}
		full = buf == nil
	}
	if buf == nil && inWindow {
		buf = b.window[near]
		buf.users++
	}
	if buf == nil {
		return nil, full
	}
	c.blocks.Remove(buf.position, buf.position+1)
	if b.unpassed.Has(buf.position) {
		b.unpassed.Remove(buf.position, buf.position+1)
		b.toPick.Fire() // which tells the dealer
	}
	if c.supply == wire.Dealer && b.dealer.Send(&c.taker, buf.position, s.flow.now()) {
		b.announce()
	}
	return buf, false
}

// awaitWork lets go of the branch's lock until there may be something to send.
func (s *sender) awaitWork(needsRoom bool, turn <-chan time.Time) {
	b, c := s.branch, &s.child
	var room wake.Signal
	if needsRoom {
		room = b.room
		b.waiting++
	}
	c.taker.Idle = true
	b.mu.Unlock()
	select {
	case <-c.onBlock:
	case <-room:
	case <-turn:
	case <-s.ctx.Done():
	}
	b.mu.Lock()
	c.taker.Idle = false
	if needsRoom {
		b.waiting--
	}
}

// load lets go of the branch's lock while it reads. A block that can no longer
// be read is asked of a supplier, like any other that is not held.
func (s *sender) load(buf *buffer) bool {
	b, position := s.branch, buf.position
	b.mu.Unlock()
	err := b.load(buf, position, s.flow.Open.Tuning.Compress)
	b.mu.Lock()
	if err != nil {
		s.child.blocks.Add(position, position+1)
		b.held.Remove(position, position+1)
		b.toPick.Fire()
		b.announce()
		buf.users--
		b.tidy(buf)
		return false
	}
	if b.held.Has(position) { // it may have come into doubt meanwhile
		b.publish(buf)
	}
	return true
}
