package source

import (
	"cmp"
	"context"

	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/transport/wire"
)

// Filler is a Feeder of endless zeros, for measuring a link from memory.
type Filler struct{ description }

// NewFiller returns one with that block size, or a small one if it is zero.
func NewFiller(blockSize int) *Filler {
	return &Filler{describeEndless("filler", cmp.Or(blockSize, 64<<10), nil, false)}
}

// Feed implements Feeder.
func (*Filler) Feed(ctx context.Context, offer func(blocks int64)) (int64, error) {
	offer(wire.MaxPosition)
	<-ctx.Done()
	return 0, ctx.Err()
}

// ReadBlocks implements Source.
func (*Filler) ReadBlocks(_ int64, bufs [][]byte, _ *iodepth.Depth) error {
	for _, buf := range bufs {
		clear(buf)
	}
	return nil
}

func (*Filler) Contiguous(int64) int64 { return 1 }
func (*Filler) Release(int64)          {}
func (*Filler) Changed(int64)          {}
func (*Filler) Omitted() wire.Omitted  { return wire.Omitted{} }
func (*Filler) Close()                 {}
