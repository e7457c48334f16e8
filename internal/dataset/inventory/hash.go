package inventory

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"
	"sync/atomic"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/iodepth"
	"github.com/treecast/treecast/internal/dataset/ledger"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// So many blocks may be read at once, for storage that takes its time and for a server.
const diskAhead, serverAhead = 8, 48

// Hash returns the hashes of the wanted items, in order. That of an item which is
// no file, cannot be read or changes meanwhile is zero. steps counts the blocks read.
func (v *Inventory) Hash(ctx context.Context, wanted spans.Set, steps *atomic.Int64) ([]wire.Hash, error) {
	if !wanted.Valid(int64(len(v.Items))) {
		return nil, wire.Faultf(wire.Protocol, "malformed list of files to hash")
	}
	if len(wanted) == 0 {
		return nil, nil
	}
	sums, hasher := map[int32]wire.Hash{}, newFileHasher()
	for item := range wanted.All() {
		if v.Items[item].Kind == wire.FileItem {
			sums[v.holder(item)] = hasher.sum(v.Items[item].Size) // right for one that is all holes
		}
	}
	firstPass := checks{ledger.New(crc32.Size)}
	defer firstPass.Close()
	if err := v.hashData(ctx, sums, hasher, firstPass, steps); err != nil {
		return nil, err
	}
	if files, ok := v.source.(*source.Files); ok {
		if err := files.Verify(ctx, firstPass.matches); err != nil {
			return nil, err
		}
	}
	for entry := range v.source.Omitted().Spoiled.All() {
		delete(sums, int32(entry))
	}
	hashes := make([]wire.Hash, 0, wanted.Count())
	for item := range wanted.All() {
		hashes = append(hashes, sums[v.holder(item)])
	}
	return hashes, nil
}

// checks holds a CRC of each block read, for a file that has to be read again.
type checks struct{ *ledger.Ledger }

func crcOf(data []byte) []byte { return binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE(data)) }

func (c checks) matches(block int64, data []byte) (matches, known bool) {
	before := make([]byte, crc32.Size)
	return c.Get(block, before) == nil && bytes.Equal(before, crcOf(data)), true
}

// holder returns the entry that has the item's data.
func (v *Inventory) holder(item int64) int32 {
	if e := &v.list.Entries[item+1]; e.Kind == dataset.HardLink {
		return e.Extra.Link
	}
	return int32(item + 1)
}

// hashData reads the entries that are in sums, and puts their hashes there.
func (v *Inventory) hashData(ctx context.Context, sums map[int32]wire.Hash, hasher *fileHasher, firstPass checks, steps *atomic.Int64) error {
	var blocks spans.Set
	for _, run := range v.layout.Runs() {
		if _, wanted := sums[run.Entry]; wanted {
			span := v.layout.Blocks(run, run.Offset, run.Offset+run.Length)
			blocks.Add(span.Lo, span.Hi)
		}
	}
	return v.readInOrder(ctx, blocks, func(block int64, data []byte) error {
		steps.Add(1)
		for piece := range v.layout.Pieces(block, len(data)) {
			if _, wanted := sums[piece.Entry]; !wanted {
				continue
			}
			e := &v.list.Entries[piece.Entry]
			hasher.write(piece.Offset, data[piece.Lo:piece.Hi])
			if ranges := e.Data(); piece.Offset+int64(piece.Hi-piece.Lo) == ranges[len(ranges)-1].Hi {
				sums[piece.Entry] = hasher.sum(e.Size)
			}
		}
		return firstPass.Put(block, crcOf(data))
	})
}

func (v *Inventory) readInOrder(ctx context.Context, blocks spans.Set, use func(block int64, data []byte) error) error {
	depth, bufs := iodepth.New(ctx), make([][]byte, diskAhead)
	if v.fetched {
		bufs = make([][]byte, serverAhead)
	}
	for len(blocks) > 0 {
		next := blocks.Lowest(int64(len(bufs)))
		blocks = blocks.Minus(next)
		numbers := slices.Collect(next.All())
		err := depth.Each(len(numbers), func(i int) error {
			bufs[i] = slices.Grow(bufs[i][:0], v.layout.BlockSize)[:v.layout.BlockSize]
			return errors.Join(v.source.ReadBlocks(numbers[i], bufs[i:i+1], depth), ctx.Err())
		})
		if err != nil {
			return err
		}
		for i, block := range numbers {
			if err := use(block, bufs[i]); err != nil {
				return err
			}
		}
	}
	return nil
}
