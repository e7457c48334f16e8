package flow

import (
	"time"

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
	for s.ctx.Err() == nil {
		// What no other node has yet goes first.
		var buf *buffer
		unread := int64(-1)
		if position, ok := c.blocks.FirstShared(b.unpassed); ok {
			buf, unread = s.take(spans.Set{{Lo: position, Hi: position + 1}})
		}
		if buf == nil {
			buf, unread = s.take(c.blocks)
		}
		var turn <-chan time.Time
		if buf == nil && unread < 0 && c.supply == wire.Dealer {
			choices, later := b.dealer.Choices(&c.taker, s.flow.pickTime())
			if buf, unread = s.take(choices); later {
				turn = time.After(s.flow.clock.Load().Lengthen(turnEvery))
			}
		}
		if buf != nil || !wait {
			return buf, nil
		}
		s.awaitWork(unread, turn)
	}
	return nil, s.ctx.Err()
}

// take claims the lowest of the blocks that this node has. If that is on disk it
// returns its position instead; but if the window is full, a later block from
// the window goes first, since only sending those makes room.
func (s *sender) take(blocks spans.Set) (buf *buffer, unread int64) {
	b, c := s.branch, &s.child
	position, inWindow := blocks.FirstShared(b.inWindow)
	if far, onDisk := blocks.FirstShared(b.held); onDisk && (!inWindow || far < position && !b.full) {
		return nil, far
	}
	if !inWindow {
		return nil, -1
	}
	buf = b.window[position]
	buf.users++
	c.blocks.Remove(position, position+1)
	if b.unpassed.Has(position) {
		b.unpassed.Remove(position, position+1)
		b.toPick.Fire() // which tells the dealer
	}
	if c.supply == wire.Dealer && b.dealer.Send(&c.taker, position, s.flow.pickTime()) {
		b.announce()
	}
	if b.yielding && !b.childrenLag() {
		b.caughtUp.Fire()
	}
	if b.ahead.Has(position) {
		b.ahead.Remove(position, position+1)
		b.readAheadFor(c)
	}
	return buf, -1
}

// awaitWork lets go of the branch's lock until there may be something to send.
func (s *sender) awaitWork(unread int64, turn <-chan time.Time) {
	b, c := s.branch, &s.child
	c.taker.Idle, c.awaited = true, unread
	if unread >= 0 && b.isUnread(unread) {
		s.flow.toRead.Fire()
	}
	b.mu.Unlock()
	select {
	case <-c.onBlock:
	case <-turn:
	case <-s.ctx.Done():
	}
	b.mu.Lock()
	c.taker.Idle, c.awaited = false, -1
	// The block was kept for this sender, which may no longer want it.
	if buf := b.window[unread]; buf != nil && !c.blocks.Has(unread) {
		b.tidy(buf)
	}
}
