package flow

import (
	"slices"
	"sync"

	"github.com/treecast/treecast/internal/transport/wake"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// maxSums bounds the hashes that wait in a branch, or are on their way to it.
const maxSums = 2048

// branch is this node's place in one tree. Trees share no lock and no window,
// so one that stalls does not stall another.
type branch struct {
	flow *Flow
	tree int

	disk, computing stopwatch
	room            wake.Signal // a buffer may be had
	toWrite         wake.Signal
	toRecall        wake.Signal

	mu sync.Mutex
	// This node's own needs. A lacking block is in fetch, in recall (its hash
	// may show that it is here already), or just being dealt with.
	storing                      bool
	owed, lacking, fetch, recall spans.Set
	// held can be read from the source or staging; summed has a known hash.
	held, summed spans.Set
	unreported   int // bytes stored

	window   map[int64]*buffer
	inWindow spans.Set
	buffers  int // in the window, or being filled
	waiting  int // for a buffer
	sums     map[int64]wire.Hash
	inSums   spans.Set
	record   [recordSize]byte // scratch for the ledger

	children []*child
	parent   wake.Signal // wakes whoever asks the parent
}

// child is what one child still wants.
type child struct {
	blocks, sums   spans.Set
	onBlock, onSum wake.Signal
}

func newBranch(f *Flow, tree int) *branch {
	return &branch{flow: f, tree: tree, room: wake.NewSignal(), toWrite: wake.NewSignal(), toRecall: wake.NewSignal(),
		window: map[int64]*buffer{}, sums: map[int64]wire.Hash{}}
}

// position returns this tree's position of the first block at or after the given one.
func (b *branch) position(block int64) int64 {
	trees := int64(len(b.flow.branches))
	return b.flow.first + (block+trees-1-int64(b.tree))/trees
}

func (b *branch) block(position int64) int64 {
	return (position-b.flow.first)*int64(len(b.flow.branches)) + int64(b.tree)
}

func (b *branch) positions(blocks spans.Set) (set spans.Set) {
	for _, span := range blocks {
		set.Add(b.position(span.Lo), b.position(span.Hi))
	}
	return set
}

// wishes returns what to ask of the parent: what this node lacks, and what its
// children want that it cannot give them and is not about to get.
func (b *branch) wishes() (blocks, sums spans.Set) {
	for _, c := range b.children {
		blocks, sums = blocks.Union(c.blocks), sums.Union(c.sums)
	}
	later := spans.Of(b.position(b.flow.horizon.Load()), 2*wire.MaxPosition)
	blocks = blocks.Minus(b.held).Minus(b.lacking).Union(b.fetch).Minus(b.inWindow).Minus(later)
	sums = sums.Minus(b.summed).Minus(b.lacking).Union(b.recall).Minus(b.inSums).Minus(later)
	return blocks, sums.Lowest(int64(maxSums - len(b.sums)))
}

// wanted reports whether anyone has yet to take the block, and pinned whether
// they could not get it again if it left the window.
func (b *branch) wanted(position int64) (wanted, pinned bool) {
	if b.fetch.Has(position) {
		return true, true
	}
	for _, c := range b.children {
		if c.blocks.Has(position) {
			return true, !b.held.Has(position)
		}
	}
	return false, false
}

// takeBuffer returns a buffer with one user, or nil if the window is full.
func (b *branch) takeBuffer() (buf *buffer) {
	f := b.flow
	if b.buffers < guaranteed || b.buffers < f.window && f.Host.Budget.borrow(f.pool.cost) {
		b.buffers++
		buf = f.pool.get()
	} else if buf = b.evict(); buf == nil {
		return nil
	}
	buf.users, buf.position = 1, -1
	buf.data, buf.packed = buf.data[:f.Header.BlockSize], buf.packed[:0]
	return buf
}

func (b *branch) evict() *buffer {
	for _, span := range b.inWindow {
		for position := span.Lo; position < span.Hi; position++ {
			buf := b.window[position]
			if _, pinned := b.wanted(position); buf.users == 0 && !pinned {
				b.leaveWindow(buf)
				return buf
			}
		}
	}
	return nil
}

func (b *branch) leaveWindow(buf *buffer) {
	delete(b.window, buf.position)
	b.inWindow.Remove(buf.position, buf.position+1)
}

// publish puts a checked block in the window and wakes whoever wants it.
func (b *branch) publish(buf *buffer) {
	if b.window[buf.position] != nil {
		return
	}
	b.window[buf.position] = buf
	b.inWindow.Add(buf.position, buf.position+1)
	if b.fetch.Has(buf.position) {
		b.toWrite.Fire()
	}
	b.wakeChildren(buf.position)
}

func (b *branch) wakeChildren(position int64) {
	for _, c := range b.children {
		if c.blocks.Has(position) {
			c.onBlock.Fire()
		}
		if c.sums.Has(position) {
			c.onSum.Fire()
		}
	}
}

// release ends one use of a buffer.
func (b *branch) release(buf *buffer) {
	b.mu.Lock()
	defer b.mu.Unlock()
	buf.users--
	b.tidy(buf)
}

// tidy recycles the buffer if nothing needs it. A node that stores nothing
// keeps spare blocks while there is room, for a child that starts late.
func (b *branch) tidy(buf *buffer) {
	if buf.users > 0 {
		return
	}
	if b.window[buf.position] != buf {
		b.recycle(buf)
	} else if wanted, _ := b.wanted(buf.position); !wanted && (b.storing || b.flow.Source != nil) {
		b.leaveWindow(buf)
		b.recycle(buf)
	}
	b.offerRoom()
}

func (b *branch) offerRoom() {
	if b.waiting > 0 {
		b.room.Fire()
	}
}

func (b *branch) recycle(buf *buffer) {
	if b.buffers > guaranteed {
		b.flow.Host.Budget.repay(b.flow.pool.cost)
	}
	b.buffers--
	b.flow.pool.Put(buf)
}

// tidySum forgets a hash that nobody is waiting for.
func (b *branch) tidySum(position int64) {
	if _, waiting := b.sums[position]; !waiting || b.recall.Has(position) ||
		slices.ContainsFunc(b.children, func(c *child) bool { return c.sums.Has(position) }) {
		return
	}
	delete(b.sums, position)
	b.inSums.Remove(position, position+1)
	b.parent.Fire()
}

// reconsider follows any sweeping change in who wants or holds what.
func (b *branch) reconsider() {
	for _, buf := range b.window {
		b.tidy(buf)
	}
	for position := range b.sums {
		b.tidySum(position)
	}
	for _, c := range b.children {
		c.onBlock.Fire()
		c.onSum.Fire()
	}
	b.parent.Fire()
	b.toWrite.Fire()
	b.toRecall.Fire()
}

func (b *branch) offer(end int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.held.Add(0, end)
	b.reconsider()
}

// empty gives back the buffers once nothing uses the branch any more.
func (b *branch) empty() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, buf := range b.window {
		b.leaveWindow(buf)
		b.recycle(buf)
	}
}
