package inventory

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/treecast/treecast/internal/dataset"
	"github.com/treecast/treecast/internal/dataset/source"
	"github.com/treecast/treecast/internal/transport/wire"
	"github.com/treecast/treecast/internal/transport/wire/spans"
)

// readAhead blocks are read at once, for storage that takes its time.
const readAhead = 8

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
	if err := v.hashData(ctx, sums, hasher, steps); err != nil {
		return nil, err
	}
	if files, ok := v.source.(*source.Files); ok {
		if err := files.Verify(ctx); err != nil {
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

// holder returns the entry that has the item's data.
func (v *Inventory) holder(item int64) int32 {
	if e := &v.list.Entries[item+1]; e.Kind == dataset.HardLink {
		return e.Extra.Link
	}
	return int32(item + 1)
}

// hashData reads the entries that are in sums, and puts their hashes there.
func (v *Inventory) hashData(ctx context.Context, sums map[int32]wire.Hash, hasher *fileHasher, steps *atomic.Int64) error {
	var blocks spans.Set
	for _, run := range v.layout.Runs() {
		if _, wanted := sums[run.Entry]; wanted {
			span := v.layout.Blocks(run, run.Offset, run.Offset+run.Length)
			blocks.Add(span.Lo, span.Hi)
		}
	}
	return v.readInOrder(ctx, blocks, func(block int64, data []byte) {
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
	})
}

func (v *Inventory) readInOrder(ctx context.Context, blocks spans.Set, use func(block int64, data []byte)) error {
	type read struct {
		sync.WaitGroup
		block int64
		data  []byte
		err   error
	}
	var queue []*read
	var failure error
	// finish uses the oldest read, and returns its buffer.
	finish := func() []byte {
		r := queue[0]
		queue = queue[1:]
		if r.Wait(); r.err != nil {
			failure = r.err
		} else if failure == nil {
			use(r.block, r.data)
		}
		return r.data[:v.layout.BlockSize]
	}
	for block := range blocks.All() {
		r := &read{block: block}
		if len(queue) == readAhead {
			r.data = finish()
		} else {
			r.data = make([]byte, v.layout.BlockSize)
		}
		if failure != nil || ctx.Err() != nil {
			break
		}
		queue = append(queue, r)
		r.Go(func() {
			var length int
			length, r.err = v.source.ReadBlock(block, r.data)
			r.data = r.data[:length]
		})
	}
	for len(queue) > 0 {
		finish()
	}
	if failure != nil {
		return failure
	}
	return ctx.Err()
}
