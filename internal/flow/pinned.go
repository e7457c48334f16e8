package flow

import (
	"errors"
	"slices"
	"sync"

	"github.com/treecast/treecast/internal/transport/rdma"
)

const (
	// Posted buffers wait for blocks outside the window, as a socket's buffer does.
	postedBytes, mostPosted = 8 << 20, 4 * rdma.MaxDepth
	leastCredits            = 2
	// With fewer buffers than these, RDMA would be the slower way.
	leastPinnedWindow, leastPosted = 8, 8
)

// pinned is the memory of a flow that may use RDMA. All its buffers lie there, so
// that any block can go down any edge. It is cut into cells of one size: a buffer
// has one for its block, and another if blocks are compressed.
type pinned struct {
	rdma.Memory
	buffers chan *buffer

	mu     sync.Mutex
	posted [][]byte // the cells that no edge has
}

// pin moves the flow's buffers there, and narrows the window to what may be pinned.
func (f *Flow) pin() error {
	sample, trees := f.pool.get(), int64(f.Open.Trees)
	defer f.pool.put(sample)
	cell, cells := int64(cap(sample.data)), int64(1)
	if f.Open.Tuning.Compress {
		cell, cells = max(cell, int64(cap(sample.packed))), 2
	}
	// A small dataset must not pay for pinning a whole window.
	window := min(int64(f.window), max(leastPinnedWindow, f.first+f.end/trees+1))
	posted := min(max(postedBytes/cell, leastPosted*trees), mostPosted*trees, 4*window*trees)
	if f.Source != nil {
		posted = 0
	}
	size := func(window, posted int64) int64 { return (window*trees*cells + posted) * cell }
	want := size(window, posted)
	memory, err := f.Host.RDMA.Allocate(want, size(min(window, leastPinnedWindow), min(posted, leastPosted*trees)))
	if err != nil {
		return err
	}
	got := int64(len(memory.Bytes()))
	if got < want { // the edges' share first, since too few of those is the end of RDMA
		posted = min(posted, (got-size(min(window, leastPinnedWindow), 0))/cell, max(got/cell/2, leastPosted*trees))
		window = (got/cell - posted) / (trees * cells)
	}
	if err := f.Host.Budget.reserve(got); err != nil {
		memory.Close()
		return err
	}
	p := &pinned{Memory: memory, buffers: make(chan *buffer, window*trees), posted: slices.Collect(slices.Chunk(memory.Bytes()[:size(window, posted)], int(cell)))}
	for range cap(p.buffers) {
		buf := &buffer{data: p.posted[0]}
		if cells == 2 {
			buf.packed = p.posted[1]
		}
		p.posted = p.posted[cells:]
		p.put(buf)
	}
	f.pinned, f.pool, f.window, f.reserved, f.postedCells = p, p, int(window), f.reserved+got, int(posted)
	return nil
}

func (p *pinned) get() *buffer    { return <-p.buffers }
func (p *pinned) put(buf *buffer) { p.buffers <- buf }

var errNoCells = errors.New("it has more suppliers than buffers to receive in; raise the memlock limit, or lower --block-size")

func (p *pinned) takeCells(count int) ([][]byte, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	// An edge that the plan has dropped may still hold its share.
	if count = min(count, len(p.posted)); count < leastCredits {
		return nil, errNoCells
	}
	cells := slices.Clone(p.posted[len(p.posted)-count:])
	p.posted = p.posted[:len(p.posted)-count]
	return cells, nil
}

func (p *pinned) returnCells(cells [][]byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.posted = append(p.posted, cells...)
}

// creditsForEdge leaves room for the suppliers that later plans add.
func (f *Flow) creditsForEdge() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	suppliers := 0
	for _, e := range f.edges {
		if e.RDMA && !e.Sends {
			suppliers++
		}
	}
	return min(max(f.postedCells/(2*max(1, suppliers)), leastCredits), rdma.MaxDepth)
}
