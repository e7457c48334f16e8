package store

import (
	"context"
	"io"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// orderedWindow is how far ahead of the output blocks may arrive.
const orderedWindow = 32 << 20

// fleeting is the part of a Stage that keeps nothing.
type fleeting struct{}

func (fleeting) RealPath() string                                 { return "" }
func (fleeting) Steps() int64                                     { return 0 }
func (fleeting) Contiguous(int64) int64                           { return wire.MaxPosition }
func (fleeting) Vouches(int64, []byte) bool                       { return false }
func (fleeting) ReadBlocks(int64, [][]byte, *iodepth.Depth) error { return fs.ErrNotExist }
func (fleeting) Meet([]wire.ID) error                             { return errNotShared }
func (fleeting) Settle(context.Context, int64) (spans.Set, error) { return nil, nil }
func (fleeting) Commit(*wire.Seal) (wire.Outcome, error)          { return wire.Outcome{}, nil }
func (fleeting) Close(error)                                      {}

func (fleeting) RecallBlocks(_ int64, bufs [][]byte, _ *iodepth.Depth, _ func(int64, []byte) bool) error {
	for i := range bufs {
		bufs[i] = bufs[i][:0]
	}
	return nil
}

// Discard is a Target that drops every block, for measuring a link.
type Discard struct{ fleeting }

// Survey implements Target.
func (d Discard) Survey(_ context.Context, _ *dataset.Manifest, header wire.Header) (Stage, Needs, error) {
	return d, Needs{Blocks: spans.Of(0, header.Blocks())}, nil
}

func (Discard) WriteBlocks(int64, [][]byte, *iodepth.Depth) error { return nil }
func (Discard) Horizon() int64                                    { return wire.MaxPosition }

// Ordered is a Target that writes one file's bytes to Out, in order. They leave
// before the digest is checked, so only the verdict says that they were right.
type Ordered struct {
	fleeting
	Out io.Writer
	// Flush, if set, follows the last byte.
	Flush func() error

	layout *dataset.Layout
	size   int64
	next   atomic.Int64 // the block that Out is waiting for

	mu      sync.Mutex
	early   map[int64][]byte
	spare   [][]byte
	written int64
}

// Survey implements Target.
func (o *Ordered) Survey(_ context.Context, m *dataset.Manifest, header wire.Header) (_ Stage, _ Needs, err error) {
	if !m.Single || m.Entries[1].Kind != dataset.File || header.Stream {
		return nil, Needs{}, wire.Faultf(wire.Conflict, "only one file can be read as a stream")
	}
	if o.layout, err = layoutOf(m, header); err != nil {
		return nil, Needs{}, err
	}
	o.size, o.early = m.Entries[1].Size, map[int64][]byte{}
	return o, Needs{Blocks: spans.Of(0, header.Blocks()), Forecast: wire.Outcome{NoResume: true}}, nil
}

// Horizon implements Stage. It moves in steps, so that few messages follow it.
func (o *Ordered) Horizon() int64 {
	window := int64(orderedWindow / o.layout.BlockSize)
	next := o.next.Load()
	return next - next%(window/8) + window
}

// WriteBlocks implements Stage.
func (o *Ordered) WriteBlocks(first int64, blocks [][]byte, depth *iodepth.Depth) error {
	depth.KeepInOrder()
	o.mu.Lock()
	defer o.mu.Unlock()
	for i, data := range blocks {
		if err := o.take(first+int64(i), data); err != nil {
			return err
		}
	}
	return nil
}

func (o *Ordered) take(block int64, data []byte) error {
	if block < o.next.Load() || block >= o.Horizon() {
		return wire.Faultf(wire.Damaged, "bytes that were already written out do not match the source's digest")
	}
	if block > o.next.Load() {
		var buf []byte
		if last := len(o.spare) - 1; last >= 0 {
			buf, o.spare = o.spare[last], o.spare[:last]
		}
		o.early[block] = append(buf[:0], data...)
		return nil
	}
	err := o.emit(block, data)
	for ; err == nil && o.early[block+1] != nil; block++ {
		err = o.emit(block+1, o.early[block+1])
		o.spare = append(o.spare, o.early[block+1])
		delete(o.early, block+1)
	}
	return err
}

func (o *Ordered) emit(block int64, data []byte) error {
	for piece := range o.layout.Pieces(block, len(data)) {
		if err := o.writeAt(piece.Offset, data[piece.Lo:piece.Hi]); err != nil {
			return err
		}
	}
	o.next.Add(1)
	return nil
}

var zeros [64 << 10]byte

// writeAt writes out the hole, if any, that lies before the offset, then data.
func (o *Ordered) writeAt(offset int64, data []byte) error {
	for end := offset + int64(len(data)); o.written < end; {
		next := data
		if o.written < offset {
			next = zeros[:min(int64(len(zeros)), offset-o.written)]
		}
		if _, err := o.Out.Write(next); err != nil {
			return wire.FaultOf(err, wire.Disk)
		}
		o.written += int64(len(next))
	}
	return nil
}

// Commit implements Stage.
func (o *Ordered) Commit(*wire.Seal) (wire.Outcome, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	err := o.writeAt(o.size, nil)
	if err == nil && o.Flush != nil {
		err = o.Flush()
	}
	if err != nil {
		return wire.Outcome{}, err
	}
	return wire.Outcome{Written: 1}, nil
}
