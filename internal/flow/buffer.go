package flow

import (
	"sync"

	"github.com/treecast/treecast/internal/dataset/pack"
	"github.com/treecast/treecast/internal/transport/wire"
)

// buffer holds one block. It is shared, and read-only while in a window.
type buffer struct {
	branch   *branch
	position int64
	hash     wire.Hash
	from     wire.ID // who supplied it
	data     []byte
	packed   []byte // empty unless the block travels compressed

	// Under the branch's lock.
	users   int
	lingers bool
}

// payload returns the frame that carries the block, and its bytes.
func (b *buffer) payload() (wire.Frame, []byte) {
	kind, payload := wire.Block, b.data
	if len(b.packed) > 0 {
		kind, payload = wire.Packed, b.packed
	}
	return wire.Frame{Kind: kind, Length: len(payload), Number: b.position, Hash: b.hash}, payload
}

// pool is where a flow's buffers come from.
type pool interface {
	get() *buffer
	put(*buffer)
}

// heapPool recycles the buffers of one size, among all transfers.
type heapPool struct {
	sync.Pool
	cost int64 // of one buffer
}

var pools = struct {
	sync.Mutex
	bySize map[[2]int]*heapPool
}{bySize: map[[2]int]*heapPool{}}

func poolFor(blockSize int, compress bool) *heapPool {
	// Few sizes, whatever block sizes users choose.
	size := [2]int{wire.MinBlockSize}
	for size[0] < blockSize {
		size[0] *= 2
	}
	if compress {
		size[1] = pack.Room(size[0])
	}
	pools.Lock()
	defer pools.Unlock()
	if pools.bySize[size] == nil {
		p := &heapPool{cost: int64(size[0] + size[1])}
		p.New = func() any { return &buffer{data: make([]byte, size[0]), packed: make([]byte, 0, size[1])} }
		pools.bySize[size] = p
	}
	return pools.bySize[size]
}

func (p *heapPool) get() *buffer    { return p.Get().(*buffer) }
func (p *heapPool) put(buf *buffer) { p.Put(buf) }
