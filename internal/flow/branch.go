package flow

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/treecast/treecast/internal/flow/pick"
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

	room   wake.Signal // a buffer may be had
	toPick wake.Signal // what is wanted or offered has changed
	hashed wake.Signal // unhashed has run empty

	mu sync.Mutex
	// This node's own needs. A lacking block is in fetch, in recall (its hash
	// may show that it is here already), or just being dealt with.
	storing                      bool
	owed, lacking, fetch, recall spans.Set
	recalling                    spans.Set // the blocks whose hashes are being tried
	// held can be read from the source, staging or an unchanged file. summed has a
	// known hash, which for vouched came from the source by itself.
	held, summed, vouched spans.Set
	// unpassed was dealt to this node, and has gone to no child yet.
	unpassed   spans.Set
	forgers    []wire.ID
	unreported int // bytes stored

	window   map[int64]*buffer
	inWindow spans.Set
	buffers  int // in the window, or being filled
	waiting  int // for a buffer
	// reading is on its way into the window; ahead has come, and gone to no child yet.
	reading, ahead spans.Set
	unhashed       spans.Set // what a source is to read for its hashes
	// full and recallWaits say that a read, or a recall, found no buffer.
	full, recallWaits bool
	sums              map[int64]wire.Hash
	inSums            spans.Set
	scratch           [recordSize]byte // for the ledger

	children  []*child
	listeners int // the children that get news
	dealer    pick.Dealer
	receivers []*receiver
	picker    pick.Picker
	// What was last found to be wanted of the parent alone.
	manifestWish, sumsWish spans.Set
}

// child is what one child still wants.
type child struct {
	supply       wire.Supply
	blocks, sums spans.Set
	// needs and has are as in wire.Want.
	needs, has             spans.Set
	taker                  pick.Taker
	awaited                int64        // the block that its sender waits for storage to give, or -1
	sending                atomic.Int64 // blocks on their way to a socket
	onBlock, onSum, onNews wake.Signal
}

func newBranch(f *Flow, tree int) *branch {
	return &branch{flow: f, tree: tree, room: wake.NewSignal(),
		toPick: wake.NewSignal(), hashed: wake.NewSignal(), picker: pick.Picker{BlockSize: f.Header.BlockSize, Self: int32(f.Open.Self)},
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

// wishes returns what to ask of the suppliers: what this node lacks, and what its
// children want that it cannot give them and is not about to get.
func (b *branch) wishes() (blocks, sums spans.Set) {
	blocks = b.dealer.Undealt()
	for _, c := range b.children {
		blocks, sums = blocks.Union(c.blocks), sums.Union(c.sums)
	}
	later := spans.Of(b.position(b.flow.horizon.Load()), 2*wire.MaxPosition)
	blocks = blocks.Minus(b.held).Minus(b.lacking).Union(b.fetch).Minus(b.inWindow).Minus(later)
	sums = sums.Minus(b.vouched).Union(b.recall).Minus(b.inSums).Minus(later)
	return blocks, sums.Lowest(int64(maxSums - len(b.sums)))
}

// atHand returns the blocks that a child could be sent now.
func (b *branch) atHand() spans.Set { return b.held.Union(b.inWindow) }

func (b *branch) wakeChildren(position int64) {
	undealt := b.dealer.Awaits(position)
	for _, c := range b.children {
		if c.supply == wire.Announced {
			c.onNews.Fire()
		}
		if c.awaited == position || c.blocks.Has(position) || undealt && c.taker.Idle {
			c.onBlock.Fire()
		}
		if c.sums.Has(position) {
			c.onSum.Fire()
		}
	}
}

// tidySum forgets a hash that nobody is waiting for.
func (b *branch) tidySum(position int64) {
	if _, waiting := b.sums[position]; !waiting || b.recall.Has(position) ||
		slices.ContainsFunc(b.children, func(c *child) bool { return c.sums.Has(position) }) {
		return
	}
	delete(b.sums, position)
	b.inSums.Remove(position, position+1)
	b.toPick.Fire()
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
		c.onNews.Fire()
	}
	b.toPick.Fire()
	b.flow.toWrite.Fire()
	b.flow.toRecall.Fire()
	if b.nextNeed().blocks > 0 {
		b.flow.toRead.Fire()
	}
}

func (b *branch) offer(end int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.held.Add(0, end)
	b.reconsider()
}
