package flow

import "github.com/treecast/treecast/internal/dataset/iodepth"

// request is consecutive blocks that go to or from storage together. They may
// belong to different trees.
type request struct {
	bufs     []*buffer
	data     [][]byte
	hashOnly bool // a read that no child has asked for
}

// maxRequestBlocks is far below the system's limit on the parts of one call.
const maxRequestBlocks = 256

func (f *Flow) requestBlocks() int64 {
	return int64(min(max(iodepth.RequestSize/f.Header.BlockSize, 1), maxRequestBlocks))
}

func (r *request) begin(buf *buffer) { r.bufs = append(r.bufs[:0], buf) }

// first returns the first block's number. It is negative for the manifest.
func (r *request) first() int64 { return r.bufs[0].branch.block(r.bufs[0].position) }

// extend adds the following blocks, up to most in all, for as long as claim gives
// a buffer. That is called under the lock of the block's branch.
func (f *Flow) extend(r *request, most int64, claim func(b *branch, position int64) *buffer) {
	first := r.first()
	if first < 0 {
		return
	}
	var storage interface{ Contiguous(int64) int64 } = f.Source
	if f.Source == nil {
		storage = f.currentStage()
	}
	for block, end := first+1, first+min(most, storage.Contiguous(first)); block < end; block++ {
		b := f.branchOf(block)
		b.mu.Lock()
		buf := claim(b, b.position(block))
		b.mu.Unlock()
		if buf == nil {
			break
		}
		r.bufs = append(r.bufs, buf)
	}
	f.typicalRequest.Store(max(int64(len(r.bufs)), f.typicalRequest.Load()*7/8))
}

// blocks returns the buffers' bytes, and how many those are.
func (r *request) blocks() (data [][]byte, bytes int) {
	r.data = r.data[:0]
	for _, buf := range r.bufs {
		r.data, bytes = append(r.data, buf.data), bytes+len(buf.data)
	}
	return r.data, bytes
}

// capacity is the most buffers that a tree may hold. It exceeds the window only
// for as long as storage needs many small blocks in flight.
func (f *Flow) capacity() int {
	if f.Source == nil && f.Open.Target == nil || f.pinned != nil {
		return f.window
	}
	inFlight := (2*max(f.reads.Now(), f.writes.Now(), f.recalls.Now()) + 1) * int(f.typicalRequest.Load())
	return max(f.window, min(inFlight, int(windowBytes/f.bufferCost))/len(f.branches))
}
