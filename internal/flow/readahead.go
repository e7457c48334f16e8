package flow

import (
	"cmp"
	"slices"

	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// Senders take blocks only from the window. What they are about to want from
// the source or from staging is read into it here, a little ahead of them.

// takeRead chooses the next blocks to read: first those that a child is waiting
// for, then those that one will want, then those of which only the hash is needed.
func (f *Flow) takeRead(r *request) (requests int) {
	var choice *branch
	var best need
	var ahead int64
	f.eachBranch(func(b *branch) {
		n := b.nextNeed()
		if ahead += n.blocks; n.blocks > 0 && (choice == nil || cmp.Or(cmp.Compare(n.urgency, best.urgency), cmp.Compare(choice.block(best.position), b.block(n.position))) > 0) {
			choice, best = b, n
		}
	})
	if choice == nil {
		return 0
	}
	choice.mu.Lock()
	buf := choice.claimToRead(best.position)
	choice.mu.Unlock()
	if buf == nil {
		return f.takeRead(r)
	}
	r.begin(buf)
	r.hashOnly = best.urgency == onlyHash
	f.extend(r, min(f.requestBlocks(), best.share*int64(len(f.branches))), func(b *branch, position int64) *buffer {
		if wanted, _ := b.wanted(position); b.readRoom(r.hashOnly) > 0 && (wanted && !r.hashOnly || b.needsHash(position)) {
			return b.claimToRead(position)
		}
		return nil
	})
	return max(1, int(ahead)/len(r.bufs))
}

// need is where a tree should read next.
type need struct {
	urgency  urgency
	position int64
	// blocks is how many more could be read for the same reason, and share how many at once.
	blocks, share int64
}

type urgency uint8

const (
	onlyHash urgency = iota
	soonWanted
	awaited
)

func (b *branch) nextNeed() (best need) {
	if b.full {
		return need{}
	}
	room := b.readRoom(false)
	for _, c := range b.children {
		n := b.needOf(c)
		if n.blocks = min(n.blocks, room); c.awaited >= 0 && b.isUnread(c.awaited) {
			return need{awaited, c.awaited, max(n.blocks, 1), b.share()}
		}
		if n.blocks > best.blocks {
			best = n
		}
	}
	if room = b.readRoom(true); best.blocks > 0 || b.flow.Source == nil || room <= 0 {
		return best
	}
	for _, c := range b.children {
		if position, _, ok := b.firstUnread(c.sums, b.summed); ok {
			return need{onlyHash, position, room, room}
		}
	}
	if position, _, ok := b.firstUnread(b.unhashed, b.summed); ok {
		return need{onlyHash, position, room, room}
	}
	return need{}
}

// needOf returns what is missing from the next blocks that the child will be sent.
func (b *branch) needOf(c *child) need {
	if position, before, ok := b.firstUnread(c.blocks, b.inWindow); ok {
		if share := b.share(); before < share {
			return need{soonWanted, position, share - before, share}
		}
	}
	// All takers are dealt the same blocks, so they need not share.
	if position, before, ok := b.firstUnread(c.taker.Undealt(), b.inWindow); ok {
		if share := b.lookAhead(); before < share {
			return need{soonWanted, position, share - before, share}
		}
	}
	return need{}
}

// firstUnread returns the lowest wanted block that is held, and neither done nor
// being read. It also counts those before it.
func (b *branch) firstUnread(wanted, done spans.Set) (position, before int64, ok bool) {
	for span := wanted.SharedFrom(b.held, 0); span.Lo < span.Hi; span = wanted.SharedFrom(b.held, span.Hi) {
		position = done.Skip(span.Lo)
		for b.reading.Has(position) {
			position = done.Skip(b.reading.Skip(position))
		}
		if position < span.Hi {
			return position, before + position - span.Lo, true
		}
		before += span.Hi - span.Lo
	}
	return 0, 0, false
}

// lookAhead is how many blocks keep storage busy, and share one child's part of that.
func (b *branch) lookAhead() int64 {
	f := b.flow
	return max(1, min(2*int64(f.reads.Now())*f.requestBlocks()/int64(len(f.branches)), int64(f.capacity())*2/3))
}

func (b *branch) share() int64 {
	return max(1, min(b.lookAhead(), int64(b.flow.capacity()*2/3/len(b.children))))
}

// readRoom is how many more blocks may be read before they are asked for.
func (b *branch) readRoom(hashOnly bool) int64 {
	room := int64(b.flow.capacity())*3/4 - b.reading.Count()
	if !hashOnly {
		room -= b.ahead.Count()
	}
	return room
}

func (b *branch) isUnread(position int64) bool {
	return b.held.Has(position) && b.window[position] == nil && !b.reading.Has(position)
}

func (b *branch) needsHash(position int64) bool {
	return b.flow.Source != nil && !b.summed.Has(position) &&
		(b.unhashed.Has(position) || slices.ContainsFunc(b.children, func(c *child) bool { return c.sums.Has(position) }))
}

// claimToRead notes if the window is full, for then senders must make room.
func (b *branch) claimToRead(position int64) *buffer {
	if !b.held.Has(position) || b.reading.Has(position) {
		return nil
	}
	if b.window[position] != nil && !b.needsHash(position) {
		return nil
	}
	buf := b.takeBuffer()
	if b.full = buf == nil; b.full {
		for _, c := range b.children {
			c.onBlock.Fire()
		}
		return nil
	}
	buf.position = position
	b.reading.Add(position, position+1)
	return buf
}

// readAheadFor wakes the reader once half of what was read for the child is gone.
func (b *branch) readAheadFor(c *child) {
	if n := b.needOf(c); n.blocks > 0 && 2*n.blocks >= n.share {
		b.flow.toRead.Fire()
	}
}
