package store

import (
	"context"
	"io"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// sequenceWindow is how far ahead of their turn blocks may arrive.
const sequenceWindow = 32 << 20

// fleeting is the part of a Stage that keeps nothing.
type fleeting struct{}

func (fleeting) RealPath() string                                          { return "" }
func (fleeting) Steps() int64                                              { return 0 }
func (fleeting) Contiguous(int64) int64                                    { return wire.MaxPosition }
func (fleeting) ReadBlocks(int64, [][]byte, *iodepth.Depth) error          { return fs.ErrNotExist }
func (fleeting) Meet([]wire.ID) error                                      { return errNotShared }
func (fleeting) Settle(context.Context, int64, Matcher) (spans.Set, error) { return nil, nil }
func (fleeting) Commit(*wire.Seal) (wire.Outcome, error)                   { return wire.Outcome{}, nil }
func (fleeting) Close(error)                                               {}

func (fleeting) RecallBlocks(_ int64, bufs [][]byte, _ *iodepth.Depth, _ Matcher) error {
	for i := range bufs {
		bufs[i] = bufs[i][:0]
	}
	return nil
}

// Sequence is the part of a Stage that takes the files' bytes in order, and cannot go back.
type Sequence struct {
	fleeting
	layout  *dataset.Layout
	emit    func(dataset.Piece, []byte) error
	horizon atomic.Int64

	mu      sync.Mutex
	pending spans.Set
	emitted int64
	early   map[int64][]byte
	spare   [][]byte
}

// Start has the pieces of those blocks go to emit, one at a time.
func (q *Sequence) Start(layout *dataset.Layout, blocks spans.Set, emit func(dataset.Piece, []byte) error) {
	q.layout, q.pending, q.emit, q.early = layout, slices.Clone(blocks), emit, map[int64][]byte{}
	q.moveHorizon()
}

// Horizon implements Stage.
func (q *Sequence) Horizon() int64 { return q.horizon.Load() }

// moveHorizon does so in steps, so that few messages follow it.
func (q *Sequence) moveHorizon() {
	window := int64(sequenceWindow / q.layout.BlockSize)
	if q.emitted%(window/8) != 0 {
		return
	}
	if near := q.pending.Lowest(window); near.Count() == window {
		q.horizon.Store(near[len(near)-1].Hi)
	} else {
		q.horizon.Store(wire.MaxPosition)
	}
}

// WriteBlocks implements Stage.
func (q *Sequence) WriteBlocks(first int64, blocks [][]byte, depth *iodepth.Depth) error {
	depth.KeepInOrder()
	q.mu.Lock()
	defer q.mu.Unlock()
	for i, data := range blocks {
		if err := q.take(first+int64(i), data); err != nil {
			return err
		}
	}
	return nil
}

func (q *Sequence) take(block int64, data []byte) error {
	if !q.pending.Has(block) || block >= q.Horizon() {
		return wire.Faultf(wire.Damaged, "bytes that were already written out do not match the source's digest")
	}
	if block > q.pending[0].Lo {
		var buf []byte
		if last := len(q.spare) - 1; last >= 0 {
			buf, q.spare = q.spare[last], q.spare[:last]
		}
		q.early[block] = append(buf[:0], data...)
		return nil
	}
	err := q.emitNext(data)
	for err == nil && len(q.pending) > 0 && q.early[q.pending[0].Lo] != nil {
		data = q.early[q.pending[0].Lo]
		delete(q.early, q.pending[0].Lo)
		err, q.spare = q.emitNext(data), append(q.spare, data)
	}
	return err
}

func (q *Sequence) emitNext(data []byte) error {
	block := q.pending[0].Lo
	for piece := range q.layout.Pieces(block, len(data)) {
		if err := q.emit(piece, data[piece.Lo:piece.Hi]); err != nil {
			return err
		}
	}
	q.pending.Remove(block, block+1)
	q.emitted++
	q.moveHorizon()
	return nil
}

var zeros [64 << 10]byte

// WriteZeros writes out a hole.
func WriteZeros(w io.Writer, count int64) (err error) {
	for ; count > 0 && err == nil; count -= int64(len(zeros)) {
		_, err = w.Write(zeros[:min(count, int64(len(zeros)))])
	}
	return err
}
