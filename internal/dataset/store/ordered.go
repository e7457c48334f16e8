package store

import (
	"context"
	"io"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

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
	Sequence
	Out io.Writer
	// Flush, if set, follows the last byte.
	Flush func() error

	size, written int64
}

// Survey implements Target.
func (o *Ordered) Survey(_ context.Context, m *dataset.Manifest, header wire.Header) (Stage, Needs, error) {
	if !m.Single || m.Entries[1].Kind != dataset.File {
		return nil, Needs{}, wire.Faultf(wire.Conflict, "only one file can be read as a stream")
	}
	o.size = m.Entries[1].Size // zero for a stream
	layout, err := LayoutOf(m, header)
	if err != nil {
		return nil, Needs{}, err
	}
	blocks := spans.Of(0, header.Blocks())
	o.Start(layout, blocks, func(piece dataset.Piece, data []byte) error { return o.writeAt(piece.Offset, data) })
	return o, Needs{Blocks: blocks, Forecast: wire.Outcome{NoResume: true}}, nil
}

// writeAt writes out the hole, if any, that lies before the offset, then data.
func (o *Ordered) writeAt(offset int64, data []byte) error {
	err := WriteZeros(o.Out, offset-o.written)
	if err == nil && len(data) > 0 {
		_, err = o.Out.Write(data)
	}
	if o.written = offset + int64(len(data)); err != nil {
		return wire.FaultOf(err, wire.Disk)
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
